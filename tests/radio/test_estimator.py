"""The estimator's Verilog against the model, and the model's mirrored shapes against the plain ones."""

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx import phy
from turborx._radio.reports import snr_of_code
from turborx._radio.training import estimate_channel, measure_noise, mirrored_basis
from turborx.estimators.smoothing import basis
from turborx.kernels import LANES, Arithmetic
from turborx_hdl._export import verilog
from turborx_hdl._radio.estimator import Estimator

LEGACY, ONE, TWO = phy.legacy_rate(6), phy.mcs_table(0), phy.mcs_table(8)


@pytest.mark.parametrize("layout", [phy.LEGACY, phy.HT20])
def test_mirroring_only_turns_each_shape(layout):
    overlap = basis(layout).conj().T @ mirrored_basis(layout, None)
    assert np.allclose(np.abs(overlap), np.eye(len(overlap)), atol=1e-8)


def faded(rng, scheme, rx, snr_db, level=1.0, spread=1.5):
    """Training symbols through a few echoes, [symbols, tones, rx, 2]. Each antenna may have its own SNR."""
    times = rng.uniform(-4, 8) + rng.exponential(spread, (4, 1, 1)) - 8 * np.arange(scheme.streams)
    paths = rng.normal(size=(4, rx, scheme.streams, 2)) @ [1, 1j] / np.sqrt(8 * scheme.streams)
    numbers = scheme.numerology.tone_numbers[:, None, None, None]
    channel = (paths * np.exp(-2j * np.pi * numbers * times / 64)).sum(1)
    clean = np.einsum("krt,skt->skr", channel, phy.training(scheme))
    noise = rng.normal(size=(*clean.shape, 2)) * np.sqrt(10 ** (-np.reshape(snr_db, (-1, 1)) / 10) / 2)
    return level * (np.stack([clean.real, clean.imag], -1) + noise)


def garbage(rng, scheme, rx):
    return rng.choice([-1e3, 1e3], (scheme.training_symbols, scheme.numerology.tones, rx, 2))


def check(design, sets, **options):
    """`sets` is (scheme, symbols) pairs. Gives the captures, and the timing words that were expected."""
    arithmetic, rx = Arithmetic(design.formats), design.rx
    control, bins, timing, estimates = [], [], [], []
    for scheme, symbols in sets:
        layout, codes = scheme.numerology, design.formats["sample"].quantise(symbols)
        lanes = np.ascontiguousarray(codes[:, layout.data_first, ..., None].repeat(LANES, -1), np.int32)
        if scheme == LEGACY:
            noise = measure_noise(arithmetic, scheme, lanes)
        matrices, delay = estimate_channel(arithmetic, scheme, lanes, noise)
        is_training = scheme != LEGACY or noise.is_training[0]
        is_ignored = scheme == LEGACY
        control.append((scheme == LEGACY, len(control) % 2 if is_ignored else scheme.streams == 2))
        bins += [(tone, k == layout.tones - 1) for symbol in codes for k, tone in enumerate(symbol)]
        timing.append((delay[0], is_training, snr_of_code(int(noise.mean[0, 0]), design.formats["n0"])))
        channel = np.zeros((layout.tones, rx, 2, 2), np.int64)
        channel[:, :, : scheme.streams] = np.roll(matrices[..., 0], len(layout.pilot_tones), 0)
        if is_training:
            estimates += [(tone, noise.each[:, 0], k == layout.tones - 1) for k, tone in enumerate(channel)]

    def fields(names, rows):
        return dict(zip(names.split(), map(np.array, zip(*rows, strict=True)), strict=True))

    inputs = {"control": fields("is_legacy has_two_streams", control), "i": fields("received last", bins)}
    outputs = {
        "timing": fields("delay is_training snr", timing),
        "o": fields("channel noise last", estimates),
    }
    return play(Estimator(design), inputs, outputs, **options), outputs["timing"]


def test_the_delay_follows_the_echo(rng):
    arithmetic, times = Arithmetic(radio_design(1).formats), np.arange(LANES) - LANES // 2
    tones = phy.training(LEGACY)[..., None] * np.exp(
        -2j * np.pi * phy.LEGACY.tone_numbers[:, None, None] * times / 64
    )
    codes = arithmetic.formats["sample"].quantise(np.stack([tones.real, tones.imag], -2))
    periods = np.ascontiguousarray(codes[:, phy.LEGACY.data_first])
    found = estimate_channel(arithmetic, LEGACY, periods, measure_noise(arithmetic, LEGACY, periods))
    assert ((found.delay - times) % 64 == 0).all()


def mixture(rng, rx):
    """Every kind of set, from noise to a clean one that clips."""
    return [
        (LEGACY, garbage(rng, LEGACY, rx)),
        (LEGACY, faded(rng, LEGACY, rx, [15, 25][:rx])),
        (TWO, faded(rng, TWO, rx, 15)),
        (LEGACY, faded(rng, LEGACY, rx, 50, level=2)),
        (TWO, garbage(rng, TWO, rx)),
        (ONE, faded(rng, ONE, rx, 45, level=4, spread=8)),
    ]


def unpaused(sets):
    return {"control": np.zeros(len(sets), np.int64)}


@pytest.mark.icarus
@pytest.mark.parametrize("rx", [1, 2])
def test_the_verilog_equals_the_model(rng, rx):
    sets = mixture(rng, rx)
    captures, timing = check(radio_design(rx), sets)
    assert timing["is_training"].tolist() == [0, 1, 1, 1, 1, 1]

    # A set's first tone comes three clocks after the end of the set before.
    ends, clocks = captures["timing"].clocks[0], captures["o"].clocks
    for (scheme, symbols), timed in zip(sets[1:], captures["timing"].clocks[1:], strict=True):
        last_in, (own, clocks) = ends + 2 + symbols[..., 0, 0].size, np.split(clocks, [symbols.shape[1]])
        pilots, whole = [[(190, 270), (255, 420)], [(255, 380), (375, 630)]][rx - 1][scheme.streams - 1]
        assert timed - last_in <= 42
        assert own[3] - last_in <= pilots
        assert own[-1] - last_in <= whole
        ends = own[-1]


@pytest.mark.icarus
def test_with_one_pass_it_has_fewer_multipliers_and_the_same_results(rng):
    lean, usual = (verilog(Estimator(radio_design(2, passes))).count(" * ") for passes in (1, 2))
    assert lean == usual - 12
    sets = mixture(rng, 2)[1:]
    check(radio_design(2, 1), sets, pauses=unpaused(sets))


@pytest.mark.long
@pytest.mark.icarus
def test_any_order_of_sets(rng):
    sets = [(LEGACY, np.zeros((2, phy.LEGACY.tones, 2, 2)))]
    for scheme in [TWO, *rng.choice(np.array([LEGACY, LEGACY, ONE, TWO]), 30)]:
        snr_db, level, spread = rng.uniform(-10, 60, 2), 2 ** rng.uniform(-6, 4), rng.uniform(0, 6)
        sets.append((scheme, faded(rng, scheme, 2, snr_db, level, spread)))
    check(radio_design(2), sets, pauses=unpaused(sets))


@pytest.mark.icarus
def test_other_formats(rng):
    formats = {
        "sample": {"width": 17, "fraction": 13},
        "channel": {"width": 18, "fraction": 14, "rounding": "half-even"},
        "basis": {"width": 10, "fraction": 11, "rounding": "floor"},
        "coefficient": {"width": 20, "fraction": 15},
        "n0": {"width": 14, "fraction": 13},
        "turn": {"width": 15, "fraction": 6},
        "filter_gain": {"width": 6, "fraction": 6},
    }
    sets = [(scheme, faded(rng, scheme, 2, 12)) for scheme in (LEGACY, TWO)]
    check(radio_design(2, formats=formats), sets, pauses=unpaused(sets))


@pytest.mark.icarus
@pytest.mark.parametrize(("signal", "fraction"), [("basis", 0), ("coefficient", -8)])
def test_a_format_so_coarse_that_it_holds_only_zero(rng, signal, fraction):
    sets = [(LEGACY, faded(rng, LEGACY, 2, 12))]
    check(radio_design(2, formats={signal: {"width": 2, "fraction": fraction}}), sets, pauses=unpaused(sets))
