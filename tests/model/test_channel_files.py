import struct

import numpy as np
import pytest
from scipy.io import savemat

import textbook
from turborx import InputError, Link, make_packets
from turborx._errors import InputWarning
from turborx.channels._models import loaded
from turborx.channels._packets import draw_channels
from turborx.phy import HT20


def test_a_file_is_scaled_cut_to_size_and_taken_in_turn(tmp_path, rng):
    matrices = 1e4 * textbook.complex_normal(rng, 3, 56, 3, 3)
    np.savez(tmp_path / "h.npz", H=matrices)
    used = matrices[[0, 1, 2, 0], :, :2, :2]
    expected = used / np.sqrt(2 * np.mean(np.abs(used) ** 2, axis=(1, 2, 3), keepdims=True))
    np.testing.assert_allclose(
        make_packets(Link(bytes=1, channel=tmp_path / "h.npz"), 0, 4).channel, expected
    )


def test_another_tone_grid_is_interpolated_through_a_timing_offset(tmp_path):
    grid = np.arange(28, -29, -2)
    np.savez(tmp_path / "h.npz", H=np.exp(0.7j * grid)[:, None, None], tones=grid)
    channel = make_packets(Link(mcs=0, bytes=1, channel=tmp_path / "h.npz"), 0).channel
    np.testing.assert_allclose(channel.ravel(), np.exp(0.7j * HT20.tone_numbers), atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"G": np.ones((56, 2, 2))}, "no array named H"),
        ({"H": np.ones((56, 2))}, "H must be numbers shaped"),
        ({"H": np.ones((56, 1, 2))}, "the link needs 2 and 2"),
        ({"H": np.full((56, 2, 2), np.nan)}, "NaN"),
        ({"H": np.array([{}], object)}, "plain arrays"),
        ({"H": np.ones((3, 2, 2)), "tones": [-1, 1]}, "tones must be 3 real numbers"),
        ({"H": np.ones((3, 2, 2)), "tones": [0, 1, 2]}, "numbered from the carrier"),
        ({"H": np.ones((3, 2, 2)), "tones": [-8.75e6, 0, 8.75e6]}, "steps of 312.5 kHz"),
        ({"H": np.ones((128, 2, 2))}, "128 tones, as a channel wider than 20 MHz"),
        ({"H": np.ones((242, 2, 2))}, "242 tones, .* add an array named tones"),
    ],
)
def test_bad_channel_files_name_their_fault(tmp_path, arrays, message):
    np.savez(tmp_path / "h.npz", **arrays)
    with pytest.raises(InputError, match=message):
        make_packets(Link(channel=tmp_path / "h.npz"), 0)


def channels(path, count=3, **link):
    return draw_channels(Link(channel=path, **link), 0, range(count))


@pytest.mark.parametrize("shape", [(3, 56, 2, 2), (56, 2, 2), (3, 30, 2, 1), (3, 56, 1, 1), (56, 1, 1)])
def test_a_matlab_file_is_read_without_its_last_axes_of_one(tmp_path, rng, shape):
    matrices, tones = textbook.complex_normal(rng, *shape), np.linspace(-27, 28, shape[-3])
    np.savez(tmp_path / "h.npz", H=matrices, tones=tones)
    stored = matrices.reshape(np.trim_zeros(np.array(shape) - 1, "b") + 1)
    savemat(
        tmp_path / "h.mat",
        {"H": stored, "tones": tones, "note": "text"},
        do_compression=True,
        oned_as="column",
    )
    link = {"mcs": 8 * shape[-1] - 8, "rx": shape[-2]}
    np.testing.assert_allclose(channels(tmp_path / "h.mat", **link), channels(tmp_path / "h.npz", **link))


@pytest.mark.parametrize(("chip", "records"), [("atheros", 100), ("intel5300", 540)])
def test_a_raw_log_gives_the_matrices_of_other_parsers(data, tmp_path, chip, records):
    raw, expected = (
        data / "csi" / f"{chip}_3x2_raw.dat",
        channels(data / "csi" / f"{chip}_3x2.npz", records, rx=3),
    )
    np.testing.assert_array_equal(channels(raw, records, rx=3), expected)
    (tmp_path / "cut").write_bytes(raw.read_bytes()[:-10])
    with pytest.warns(InputWarning, match=f"used {records - 1} of {records} .* skipped 1 cut short"):
        cut = channels(tmp_path / "cut", records, rx=3)
    np.testing.assert_array_equal(cut, [*expected[:-1], expected[0]])
    with pytest.raises(InputError, match="3 rx and 2 tx antennas at most, and the link needs 3 and 3"):
        channels(raw, mcs=16)


def test_a_big_endian_atheros_log_with_a_leading_byte(data, tmp_path):
    record = (data / "csi" / "atheros_3x2_raw.dat").read_bytes()[:1907]
    header = struct.unpack_from("<HQHH11BH", record)
    (tmp_path / "log").write_bytes(b"\xff" + struct.pack(">HQHH11BH", *header) + record[27:])
    np.testing.assert_allclose(channels(tmp_path / "log", 1), channels(data / "csi" / "atheros_3x2.npz", 1))


@pytest.mark.filterwarnings("ignore::turborx._errors.InputWarning")
@pytest.mark.parametrize("chip", ["atheros", "intel5300"])
def test_a_damaged_log_is_read_or_refused(data, tmp_path, rng, chip):
    whole = np.frombuffer((data / "csi" / f"{chip}_3x2_raw.dat").read_bytes()[:4000], np.uint8)
    outcomes = set()
    for trial in range(100):
        damaged = whole.copy()
        damaged[rng.integers(27, size=2)] = rng.integers(256, size=2)
        damaged.tofile(path := tmp_path / str(trial))
        try:
            outcomes.add(bool(np.isfinite(channels(path)).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "not a whole .npz"),
        (b"PK\3\4", "not a whole .npz"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"MATLAB 5.0", "not a readable MATLAB"),
    ],
)
def test_other_files_are_refused(tmp_path, contents, message):
    (tmp_path / "h").write_bytes(contents)
    with pytest.raises(InputError, match=message):
        channels(tmp_path / "h")


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("atheros_2x2.npz", "8cecd7d2a6808b10"),
        ("intel5300_3x2.npz", "d0a8d19e1fade69d"),
        ("intel5300_3x2_raw.dat", "d0a8d19e1fade69d"),
    ],
)
def test_stored_studies_still_know_the_files_that_were_read_rightly(data, name, digest):
    """These are the digests that version 0.1.0 wrote into its checkpoints."""
    assert loaded(Link(channel=data / "csi" / name)).channel.digest == digest
