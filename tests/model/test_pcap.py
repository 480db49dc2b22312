"""`turborx decode --pcap`, as Wireshark reads it."""

import shutil
import subprocess
import tarfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from radios import delimited, frame, heard, legacy
from recorded import SAMPLES, as_integers, lines, write_sigmf
from turborx import transmit

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not on PATH")


def tshark(path, *fields):
    """A list for each field, with its value in every frame."""
    command = ["tshark", "-n", "-r", path, "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    command += ["-o", "wlan_radio.tsf_at_end:FALSE", *(f"-e{name}" for name in fields)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = output.replace("True", "1").replace("False", "0").splitlines()
    return [list(column) for column in zip(*(row.split("\t") for row in rows), strict=True)]


@needs_tshark
def test_tshark_reads_the_pcap(cli, rng):
    bad_ack = bytes.fromhex("d4000000020000000001") + bytes(4)
    more = heard(transmit(delimited(bad_ack), 0, aggregation=True), rng, rx=2)
    write_sigmf("g", as_integers(np.hstack([SAMPLES, more])), "ci16_le")
    starts = [each["start_sample"] for each in lines(cli("decode g.sigmf-meta --json --pcap out/g.pcap")[1])]
    times, rates, begins, *rest, checks = tshark(
        "out/g.pcap",
        *("frame.time_epoch", "wlan_radio.data_rate", "wlan_radio.start_tsf", "radiotap.channel.freq"),
        *("radiotap.flags.badfcs", "radiotap.mcs.index", "radiotap.ampdu.reference", "wlan.fcs.status"),
    )
    assert list(map(float, times)) == pytest.approx([start / 20e6 for start in starts])
    assert list(map(float, rates)) == pytest.approx([28.9, 24, 26, 6.5], abs=0.05)
    # Wireshark takes its own figure for each preamble off the TSFT.
    assert list(map(int, begins[:3])) == [start // 20 for start in starts[:3]]
    assert rest == [4 * ["5180"], ["0", "0", "0", "1"], ["9", "", "3", "0"], ["", "", "", str(starts[3])]]
    assert [checks[n] for n in (0, 2, 3)] == ["1", "1", "0"]


@needs_tshark
def test_each_packet_has_its_captures_frequency_and_time(cli, rng):
    packet = np.pad(legacy(frame(rng, 30), 24), ((0, 0), (0, 2000)))[:, :2000]
    captures = [
        {"frequency": 2.412e9, "datetime": "2024-02-29T23:59:59.123456789Z", "global_index": 7},
        {"frequency": 5.18e9, "datetime": "2024-03-01T00:00:01Z", "global_index": 5000},
        {"global_index": 5000 + 2000 + 20_000},
    ]
    captures = [capture | {"sample_start": 500 + 2000 * n} for n, capture in enumerate(captures)]
    turns = np.exp(2j * np.pi * np.arange(6000) / 20)
    write_sigmf("a", as_integers(np.tile(packet, 3) * turns), "ci16_le", captures, num_channels=1, offset=500)
    write_sigmf("b", as_integers(packet * turns[:2000]), "ci16_le", num_channels=1)
    with tarfile.open("x.sigmf", "w") as archive:
        for path in sorted(Path().glob("*.sigmf-*")):
            archive.add(path)
    assert cli("decode x.sigmf --offset 1e6 --pcap x.pcap")[0] == 0
    times, timers, carriers, bands = tshark(
        "x.pcap",
        "frame.time_epoch",
        "radiotap.mactime",
        "radiotap.channel.freq",
        "radiotap.channel.flags.5ghz",
    )
    midnight = 1709251200
    assert [Decimal(time) - midnight for time in times] == [
        *map(Decimal, ["-0.876543211", 1, "1.0011", "1.0012"])
    ]
    assert list(map(int, timers)) == [20, 1876563, 1877663, 1877763]
    assert (carriers, bands) == (["2413", "5181", "", "5181"], ["0", "1", "", "1"])


@needs_tshark
@pytest.mark.parametrize(
    ("bandwidth", "rate", "flags"), [(20, "9", ["", ""]), (10, "4.5", "10"), (5, "2.5", "01")]
)
def test_narrow_channels_and_the_frames_of_an_aggregate(cli, rng, bandwidth, rate, flags):
    aggregate = transmit(delimited(frame(rng, 100)) + delimited(frame(rng, 30)), 1, aggregation=True)
    first = np.pad(legacy(frame(rng, 30), 9), ((0, 0), (0, 2000)))[:, :2000]
    np.save("a.npy", np.hstack([first, aggregate]))
    assert cli(f"decode a.npy --bandwidth {bandwidth} --pcap a.pcap")[0] == 0
    timers, rates, half, quarter = tshark(
        "a.pcap",
        "radiotap.mactime",
        "radiotap.datarate",
        *(f"radiotap.channel.flags.{n}" for n in ("half", "quarter")),
    )
    # A symbol of MCS 1 has 52 bits. The second frame begins at bit 16 + 8 x 108, which is in symbol 16.
    assert [int(timer) * bandwidth / 20 for timer in timers] == [20, 100 + 36, 100 + 36 + 16 * 4]
    assert (rates[0], half, quarter) == (rate, 3 * [flags[0]], 3 * [flags[1]])


def test_only_its_own_unchanged_pcap_is_replaced(cli):
    np.save("a.npy", SAMPLES)
    pcap = Path("a.pcap")
    pcap.write_text("mine")
    status, output, errors = cli("decode a.npy --pcap a.pcap")
    assert (status, output, "--force" in errors, pcap.read_text()) == (2, "", True, "mine")
    assert [cli("decode a.npy --pcap a.pcap", *more)[0] for more in (["--force"], [])] == [0, 0]
    written = pcap.read_bytes()
    pcap.write_bytes(written[:-1])
    assert "was changed" in cli("decode a.npy --pcap a.pcap")[2]
    # An earlier turborx kept no record of its files.
    Path("old.pcap").write_bytes(written)
    assert cli("decode a.npy --pcap old.pcap")[0] == 0


def test_no_link_lets_the_pcap_replace_the_recording(cli):
    np.save("a.npy", SAMPLES)
    Path("soft.pcap").symlink_to("a.npy")
    Path("hard.pcap").hardlink_to("a.npy")
    assert [cli(f"decode a.npy --force --pcap {name}.pcap")[0] for name in ("soft", "hard")] == [2, 2]
    np.testing.assert_array_equal(np.load("a.npy"), SAMPLES)
