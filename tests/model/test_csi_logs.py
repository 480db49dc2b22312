import logging
import warnings
from functools import partial

import numpy as np
import pytest

import csi_writers
from turborx import InputError, Link, Receiver, run_study
from turborx._errors import InputWarning
from turborx.channels._packets import draw_channels
from turborx.phy import HT20
from turborx_hdl import explore

pytestmark = pytest.mark.filterwarnings("error::turborx._errors.InputWarning", "error::RuntimeWarning")

QUICK = Receiver(iterations=1, estimator="preamble")
INTEL_TONES = np.array([*range(-28, -1, 2), *range(-1, 28, 2), 28])
HE_TONES = np.array([*range(-122, -1), *range(2, 123)])
BINS = np.fft.fftfreq(64, 1 / 64)
INNER = abs(HT20.tone_numbers) <= 26
DATA = ~np.isin(abs(HT20.tone_numbers), (7, 21))


def whole_numbers(rng, *shape, peak=127):
    return rng.integers(-peak - 1, peak + 1, (*shape, 2)) @ [1, 1j]


def smooth(rng, *shape, peak=100):
    """A function from tones to [..., tones, rx, tx]: two paths, in whole numbers."""
    first, second = peak * np.exp(2j * np.pi * rng.random((2, *shape[:-2], 1, *shape[-2:])))
    return lambda tones: (0.7 * first + 0.3 * second * np.exp(-0.1j * tones[:, None, None])).round()


def channels(path, count, rx, streams):
    return draw_channels(Link(mcs=8 * streams - 8, rx=rx, channel=path), 0, range(count))


@pytest.fixture
def read(tmp_path_factory):
    def from_log(contents, count, rx=1, streams=1):
        path = tmp_path_factory.mktemp("log") / "log"
        path.write_bytes(contents if isinstance(contents, bytes) else b"".join(contents))
        return channels(path, count, rx, streams)

    return from_log


def at_unit_power(matrices):
    matrices = np.asarray(matrices)
    return matrices / np.sqrt(matrices.shape[3] * np.mean(abs(matrices) ** 2, axis=(1, 2, 3), keepdims=True))


def assert_same(found, expected):
    np.testing.assert_allclose(at_unit_power(found), at_unit_power(expected), atol=1e-9)


def pico(device, **options):
    return partial(csi_writers.picoscenes, device=device, **options)


# Each format's writer, the tones that it stores, and which of the used tones it keeps exactly.
FORMATS = {
    "atheros": (csi_writers.atheros, HT20.tone_numbers, HT20.tone_numbers),
    "atheros, big-endian": (partial(csi_writers.atheros, order=">"), HT20.tone_numbers, HT20.tone_numbers),
    "intel": (csi_writers.intel_5300, INTEL_TONES, INTEL_TONES),
    "feitcsi": (csi_writers.feitcsi, HT20.tone_numbers, HT20.tone_numbers[DATA]),
    "feitcsi, legacy": (csi_writers.feitcsi, HT20.tone_numbers[INNER], HT20.tone_numbers[DATA & INNER]),
    "feitcsi, 802.11ax": (csi_writers.feitcsi, HE_TONES / 4, HT20.tone_numbers[abs(HT20.tone_numbers) != 12]),
    **{
        f"pico {v}, atheros": (pico(0x9300, version=v), HT20.tone_numbers, HT20.tone_numbers)
        for v in range(1, 6)
    },
    "pico, 5300": (pico(0x5300), INTEL_TONES, INTEL_TONES),
    "pico, ax210": (pico(0x2100), HT20.tone_numbers, HT20.tone_numbers[DATA]),
    "pico, usrp": (pico(0x1234, tones=HT20.tone_numbers), HT20.tone_numbers, HT20.tone_numbers),
    "pico, usrp off centre": (
        pico(0x1234, tones=HT20.tone_numbers + 32, precision="F"),
        HT20.tone_numbers,
        HT20.tone_numbers,
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_log_of_mixed_sizes_keeps_each_link_and_tone_in_its_place(read, rng, name):
    write, stored, exact = FORMATS[name]
    records = [whole_numbers(rng, len(stored), r, t) for r in (3, 1, 2) for t in (2, 3, 1)]
    log = b"".join(map(write, records))
    for rx, streams in (1, 1), (2, 1), (2, 2), (3, 2), (3, 3):
        large = [h for h in records if h.shape[1] >= rx and h.shape[2] >= streams]
        with warnings.catch_warnings(record=True, action="always") as told:
            found = read(log, len(large), rx, streams)
        expected = [h[np.isin(stored, exact), :rx, :streams] for h in large]
        assert_same(found[:, np.isin(HT20.tone_numbers, exact)], expected)
        skipped = f"skipped {9 - len(large)} with fewer than {rx} rx or {streams} tx antennas"
        assert [str(each.message).endswith(skipped) for each in told] == [True] * (len(large) < 9)


def test_atheros_values_have_ten_bits(read, rng):
    matrix = whole_numbers(rng, 56, 2, 2, peak=511)
    matrix[0, 0] = 511 - 512j, -512 + 511j
    assert_same(read(csi_writers.atheros(matrix), 1, 2, 2), [matrix])


@pytest.mark.parametrize("antennas", [(1, 2, 0), (2, 0, 1), (2, 0), (1, 2)])
def test_the_intel_5300s_rows_are_in_the_order_of_its_antennas(read, rng, antennas):
    matrix = whole_numbers(rng, 30, 3, 2)
    found = read(csi_writers.intel_5300(matrix[:, antennas], antennas), 1, len(antennas), 2)
    assert_same(found[:, np.isin(HT20.tone_numbers, INTEL_TONES)], [matrix[:, sorted(antennas)]])


@pytest.mark.parametrize("write", [csi_writers.feitcsi, pico(0x2000)])
def test_the_weak_pilots_of_the_intel_ax_cards_are_bridged(read, rng, write):
    matrix = smooth(rng, 2, 2, peak=1000)(HT20.tone_numbers)
    found = read(write(np.where(DATA[:, None, None], matrix, 1)), 1, 2, 2)
    np.testing.assert_allclose(found, at_unit_power([matrix]), atol=0.005)


def with_junk(rng, matrix, edge, tones=BINS):
    is_null = (tones == 0) | (abs(tones) > edge)
    return np.where(is_null[:, None, None], whole_numbers(rng, *matrix.shape, peak=8000), matrix)


@pytest.mark.parametrize(("chip", "order", "link"), [(0xDEAD, "<", 1), (0x006A, ">", 113)])
@pytest.mark.parametrize("step", [0, 1])
def test_nexmon_packets_are_gathered_into_frames(read, rng, chip, order, link, step):
    truth = smooth(rng, 4, 3, 2)
    payloads = [b"other traffic"]
    for number, matrix in enumerate(truth(BINS)):
        payloads += csi_writers.nexmon(with_junk(rng, matrix, 28), step * number, chip)
    assert_same(read(csi_writers.pcap(payloads, order, link), 4, 3, 2), truth(HT20.tone_numbers))


def test_a_raspberry_pis_log_mixes_legacy_and_ht_frames(read, rng):
    truth = smooth(rng, 2, 1, 1)
    legacy, ht = (with_junk(rng, matrix, edge) for matrix, edge in zip(truth(BINS), (26, 28), strict=True))
    ht[28] = 9000
    found = read(csi_writers.pcap(csi_writers.nexmon(legacy, 1) + csi_writers.nexmon(ht, 2)), 2)
    expected = truth(HT20.tone_numbers)
    assert_same(found[:1, INNER], expected[:1, INNER])
    assert_same(found[1:, :-1], expected[1:, :-1])
    np.testing.assert_allclose(found, at_unit_power(expected), atol=0.12)


@pytest.mark.parametrize("tool", [False, True])
def test_each_layout_of_the_esp32_gives_the_channel(read, rng, tool):
    truth, line = smooth(rng, 1, 1), partial(csi_writers.esp32, tool=tool)
    legacy, rising = (truth(bins) * (abs(bins) <= 26)[:, None, None] for bins in (BINS, np.sort(BINS)))
    legacy[:2] = rising[:2] = 90 - 120j
    lines = [
        line([legacy, truth(BINS)]),
        line(rising, ht=0, secondary=1),
        line([rising, legacy, legacy], wide=1, secondary=2),
        line(legacy, ht=0),
        line(legacy, length=384),
    ]
    found, expected = read([b"I (20) boot: ready\r\n", *lines], 5), truth(HT20.tone_numbers)[None]
    assert_same(found[:1], expected)
    assert_same(found[1:3, INNER], expected[[0, 0]][:, INNER])
    assert_same(
        found[3:, INNER & (HT20.tone_numbers != 1)], expected[[0, 0]][:, INNER & (HT20.tone_numbers != 1)]
    )
    np.testing.assert_allclose(found, at_unit_power(expected[[0] * 5]), atol=0.12)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\ufeff" + text).encode("utf-16-be"),
        lambda text: text.replace(",", ";").encode("utf-8-sig"),
        lambda text: ('12:00:01.5 -> "' + text.replace(",", '","').strip() + '"').encode(),
        lambda text: text.replace(",", "\t").encode(),
        lambda text: ("len,CSI_DATA,\n" + text.replace("CSI_DATA", "\x1b[32mCSI_DATA\x1b[0m")).encode(),
        lambda text: text.replace(",", " , ").encode(),
    ],
)
def test_an_esp32_log_as_other_programs_save_it(read, rng, saved):
    line = csi_writers.esp32(whole_numbers(rng, 128), tool=True)
    np.testing.assert_array_equal(read(saved(line.decode()), 1), read(line, 1))


def test_csiread_finds_the_same_values_in_the_written_logs(tmp_path, rng):
    """This checks the writers, and so the readers, against a parser that has met real logs."""
    csiread = pytest.importorskip("csiread")

    def parsed(kind, contents, *options, **named):
        (tmp_path / "log").write_bytes(contents)
        log = kind(str(tmp_path / "log"), *options, if_report=False, **named)
        log.read()
        return log

    matrix = whole_numbers(rng, 64, 3, 2)
    same = np.testing.assert_array_equal
    same(parsed(csiread.Intel, csi_writers.intel_5300(matrix[:30]), 3, 2).csi[0], matrix[:30])
    same(parsed(csiread.ESP32, csi_writers.esp32(matrix[:, 0, 0], tool=True)).csi[0], matrix[:, 0, 0])
    for chip, name in (0x0065, "43455c0"), (0xDEAD, "4358"), (0x006A, "4366c0"):
        log = parsed(csiread.Nexmon, csi_writers.pcap(csi_writers.nexmon(matrix, 1, chip)), name, 20)
        assert_same(log.csi[..., None, None], matrix[:, log.core, log.spatial].T[..., None, None])
    for version in range(1, 5):
        for device, tones in (0x9300, 56), (0x5300, 30):
            frame = csi_writers.picoscenes(matrix[:tones], device, version)
            log = parsed(csiread.Picoscenes, 2 * frame, {"CSI": (tones, 3, 2)})
            same(log.raw["CSI"]["CSI"][0], matrix[:tones])


def good_and_bad(tool, rng):
    """Two good records with bad ones between them, and the reasons for skipping those."""
    h = partial(whole_numbers, rng)
    wide = "1 wider than 20 MHz"
    if tool == "Nexmon":
        frames = [h(64, 2, 2), h(256, 2, 2), h(64, 2, 2), h(64, 2, 2), h(64, 2, 2)]
        chips = 0x0065, 0x0065, 0x0065, 0x7777, 0x0065
        payloads = [p for n, frame in enumerate(frames) for p in csi_writers.nexmon(frame, n, chips[n])]
        del payloads[9]
        return csi_writers.pcap(payloads), f"{wide}; 1 with a packet missing; 1 from an unknown chip"
    if tool == "ESP32":
        line = csi_writers.esp32(h(64))
        newer = b'CSI_DATA,7,02:00:00:00:00:01,-23,11,-96,32,4,11,372852,47,0,4,0,"[1,2,3,4]"\n'
        bad = line[:150] + b"\n" + line[:150] + line[170:] + csi_writers.esp32(h(128), wide=1, secondary=1)
        return line + bad + newer + line, f"2 damaged; {wide}; 1 from an ESP32-C5 or C6"
    write, tones, bad = {
        "Atheros": (csi_writers.atheros, 56, csi_writers.atheros(h(114, 1, 1))),
        "Intel 5300": (csi_writers.intel_5300, 30, csi_writers.intel_5300(h(30, 1, 1), wide=True)),
        "FeitCSI": (csi_writers.feitcsi, 56, csi_writers.feitcsi(h(242, 1, 1), width=2)),
        "PicoScenes": (pico(0x2000), 56, csi_writers.picoscenes(h(114, 1, 1), 0x2000, width=40)),
    }[tool]
    good, empty = write(h(tones, 1, 1)), write(0 * h(tones, 1, 1))
    reasons = f"{wide}; 1 with no CSI; 1 cut short, with the last {len(good) - 1} bytes"
    return good + bad + empty + good + good[:-1], reasons


TOOLS = "Atheros", "Intel 5300", "FeitCSI", "PicoScenes", "Nexmon", "ESP32"


@pytest.mark.parametrize("tool", TOOLS)
def test_skipped_records_are_counted_by_reason(read, rng, tool):
    log, reasons = good_and_bad(tool, rng)
    with pytest.warns(InputWarning, match=rf"used 2 of \d {tool} records, and skipped {reasons}"):
        found = read(log, 3)
    np.testing.assert_array_equal(found[2], found[0])


@pytest.mark.parametrize("tool", [*TOOLS, "USRP"])
def test_a_log_that_is_damaged_anywhere_is_read_or_refused_by_name(read, rng, tool):
    radio = csi_writers.picoscenes(whole_numbers(rng, 4, 1, 1), 0x1234, tones=(-9, -3, 3, 9))
    whole = np.frombuffer(2 * radio if tool == "USRP" else good_and_bad(tool, rng)[0], np.uint8)
    outcomes = set()
    for _ in range(150):
        damaged = whole.copy()
        damaged[rng.integers(min(rng.choice([120, 9999]), len(whole)), size=3)] = rng.integers(256, size=3)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                found = read(damaged[: rng.choice([rng.integers(200), 9999])].tobytes(), 1)
            outcomes.add(round(np.mean(abs(found) ** 2), 6))
        except InputError as error:
            outcomes.add("unforeseen" if "not a readable" in str(error) else "refused")
    assert outcomes == {1, "refused"}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (csi_writers.feitcsi(np.ones((114, 1, 1)), 1), "no FeitCSI record that can be used: 1 wider than 20"),
        (csi_writers.picoscenes(np.ones((56, 1, 1)), 0x2000, 9), "1 with a CSI segment newer than version 5"),
        (csi_writers.pcap([b"other traffic"]), "no Nexmon record"),
        (csi_writers.pcap([], link=127), "link type 127"),
        (b"\n\r\r\n" + bytes(24), "editcap -F pcap"),
        (csi_writers.esp32(np.ones(64)), "1 rx and 1 tx antennas at most, and the link needs 2 and 2"),
    ],
    ids=range(6),
)
def test_a_log_with_nothing_to_use_says_why(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(contents, 1, 2, 2)


def test_a_log_with_nothing_skipped_is_accounted_for_without_a_warning(read, rng, caplog):
    with caplog.at_level(logging.INFO, "turborx"):
        read(3 * csi_writers.atheros(whole_numbers(rng, 56, 1, 1)), 1)
    (message,) = caplog.messages
    assert message.endswith("log: used 3 of 3 Atheros records, and skipped none")


@pytest.mark.parametrize(
    ("sizes", "account"),
    [
        ((2, 1, 2), "used 2 of 3 Atheros records, and skipped 1 with fewer than 2 rx or 2 tx antennas"),
        ((2, 3), "used 2 of 2 Atheros records, and skipped none"),
    ],
)
def test_a_study_tells_once_of_the_records_that_its_links_use(cli, tmp_path, rng, sizes, account):
    records = [csi_writers.atheros(whole_numbers(rng, 56, size, size)) for size in sizes]
    (tmp_path / "log").write_bytes(b"".join(records))
    status, _, errors = cli(
        "study --channel log --mcs 8,9 --bytes 10 --iterations 1 --estimator preamble --arith float "
        "--snr 10,11 --packets 2 --workers 1"
    )
    assert status == 0
    assert [line.split("log: ")[1] for line in errors.splitlines() if "channel file" in line] == [account]


def test_a_receive_chains_gain_moves_a_row_of_a_real_atheros_log(data):
    matrices = channels(data / "csi" / "atheros_3x2_raw.dat", 100, 3, 2)
    together = np.corrcoef(np.log((abs(matrices) ** 2).mean(axis=1)).reshape(100, 6).T)
    same_row = np.equal.outer(np.arange(6) // 2, np.arange(6) // 2)
    assert together[same_row].min() > 0.5 > together[~same_row].max()


@pytest.fixture
def unscramble(tmp_path, rng):
    """`log` holds matrices with their antennas scrambled, until this is called and gives the right ones."""
    right = whole_numbers(rng, 8, 56, 3, 2)
    right[:, :, 2] *= 4
    with (tmp_path / "log").open("wb") as file:
        np.savez(file, H=right.swapaxes(2, 3).reshape(right.shape))
    return lambda: (tmp_path / "log").write_bytes(b"".join(map(csi_writers.atheros, right)))


def test_a_stored_study_never_mixes_the_counts_of_two_antenna_orders(tmp_path, unscramble):
    def counts(packets, out=None):
        link = Link(bytes=100, channel=tmp_path / "log")
        (point,) = run_study(link, QUICK, 12, packets, out=out, workers=1)
        return point.packets, point.packet_errors, point.bit_errors

    old = counts(32, tmp_path / "out")
    unscramble()
    assert counts(32) != old
    for packets in (32, 48):
        try:
            assert counts(packets, tmp_path / "out") == counts(packets)
        except InputError as error:
            assert "channel" in str(error)


def test_a_stored_exploration_is_refused_with_another_antenna_order(tmp_path, unscramble):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    def start():
        link = Link(bytes=40, channel=tmp_path / "log")
        explore(0.5, link, QUICK, packets=16, workers=1, out=tmp_path / "out", progress=stop)

    with pytest.raises(KeyboardInterrupt):
        start()
    unscramble()
    with pytest.raises(InputError, match="channel"):
        start()
