from pathlib import Path

import numpy as np
import pytest
import sigmf

from outside import HT_VECTORS
from turborx import InputError, transmit
from turborx._waveforms.air import through_air
from turborx._waveforms.headers import header_bits
from turborx.phy import PacketMode


@pytest.mark.parametrize("mcs", HT_VECTORS)
def test_it_equals_the_outside_waveform_with_its_halved_edges(data, mcs):
    vectors = np.load(data / "ht_vectors" / f"mcs{mcs:02}.npz")
    waveform = transmit(vectors["psdu"], mcs, scrambler_seed=vectors["scrambler_seed"].item())
    joins = np.array([160, *range(320, waveform.shape[1], 80)])
    waveform[:, [*joins, *joins - 1]] /= 2
    np.testing.assert_allclose(waveform, 64 * vectors["waveform"], atol=1e-5)


def test_short_guards_shorten_only_the_data_and_l_sig_rounds_up():
    long, short = (transmit(bytes(138), 0, short_gi=is_short) for is_short in (False, True))
    np.testing.assert_array_equal(short[:, 560:720], long[:, 560:720])
    np.testing.assert_array_equal(short[0, 720:].reshape(44, 72), long[0, 720:].reshape(44, 80)[:, 8:])
    l_sig, _ = header_bits(PacketMode(0, 138, short_gi=True))
    # 44 symbols of 3.6 microseconds end within 40 of 4, after HT-SIG, the HT-STF and one HT-LTF.
    assert l_sig[5:17] @ 2 ** np.arange(12) == 3 * (4 + 40) - 3


@pytest.mark.parametrize("ending", ["npy", "sigmf-meta", "sigmf-data", "sigmf"])
def test_the_command_writes_what_other_readers_open(cli, ending):
    Path("frame").write_bytes(b"some bytes")
    for _ in range(2):
        assert cli(f"transmit --mcs 20 --psdu frame --scrambler-seed 5 --out new/a.b.{ending}")[0] == 0
    path = f"new/a.b.{ending}"
    read = np.load(path) if ending == "npy" else sigmf.fromfile(path).read_samples().T
    np.testing.assert_array_equal(read, transmit(b"some bytes", 20, scrambler_seed=5))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--psdu absent --out w.npy", "cannot read absent"),
        ("--psdu empty --out w.npy", "empty is empty"),
        ("--psdu long --out w.npy --mcs 0", "at most 5.484 ms"),
        ("--psdu long --out w.npy --mcs 0 --bandwidth 5", "at most 21.936 ms"),
        ("--psdu long --out w.npy --bandwidth 7", "must be 5, 10, 20 or 40"),
        ("--psdu long --out w.wav", "must end in .npy"),
        ("--psdu long --out w.npy --scrambler-seed 0", "from 1 to 127"),
        ("--psdu long --out w.npy --mcs 32", "from 0 to 31"),
    ],
)
def test_bad_input_is_named(cli, words, cause):
    Path("empty").touch()
    Path("long").write_bytes(bytes(4424))
    status, _, errors = cli(f"transmit {words}")
    assert (status, cause in errors, Path("w.npy").exists()) == (2, True, False)


def test_a_narrow_channel_has_the_same_samples_on_a_slower_clock(cli):
    Path("frame").write_bytes(b"some bytes")
    assert cli("transmit --mcs 2 --psdu frame --bandwidth 10 --out a.sigmf-meta")[0] == 0
    written = sigmf.fromfile("a.sigmf-meta")
    assert written.get_global_field("core:sample_rate") == 10e6
    np.testing.assert_array_equal(written.read_samples(), transmit(b"some bytes", 2)[0])


@pytest.mark.parametrize(
    ("out", "changed"), [("a.npy",) * 2, ("a.sigmf",) * 2, ("a.sigmf-meta", "a.sigmf-data")]
)
def test_only_its_own_unchanged_file_is_replaced(cli, out, changed):
    Path("frame").write_bytes(b"some bytes")
    Path(changed).write_text("mine")
    words = f"transmit --psdu frame --out {out}"
    for _ in ("another's", "changed"):
        status, _, errors = cli(words)
        assert (status, "--force" in errors, Path(changed).read_text()) == (2, True, "mine")
        assert [cli(words, *more)[0] for more in (["--force"], ["--mcs", 1])] == [0, 0]
        Path(changed).write_text("mine")


@pytest.mark.parametrize("psdu", [[256], [[1]], [0.5], "text", b""])
def test_only_bytes_are_sent(psdu):
    with pytest.raises(InputError, match="psdu"):
        transmit(psdu)


def test_the_air_delays_stretches_and_turns_a_pulse(rng):
    def pulse(times):
        return np.exp(-(((times - 3000) / 400) ** 2) + 2j * times)

    path = {"cfo_hz": 1e5, "clock_ppm": 100, "delay": 20.25}
    arrived = through_air(pulse(np.arange(6000))[None], np.array([[[0, 2j]]]), 200, rng, **path)[0]
    times = np.arange(len(arrived)) * 1.0001 - 20.25
    np.testing.assert_allclose(arrived, 2j * pulse(times - 1) * np.exp(0.01j * np.pi * times), atol=1e-6)
    noise = through_air(np.zeros((1, 50_000)), np.ones((1, 1, 1)), 10, rng)
    assert noise.var() == pytest.approx(0.1 * 64 / 56, rel=0.02)
