"""The Verilog of the acquisition and the FFT against the model's, and how soon it answers."""

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx import Link
from turborx._radio.acquisition import LTF_OFFSET, PERIOD, acquire
from turborx._radio.air import send
from turborx._radio.fft import Fft, tone_numbers
from turborx._radio.radio import converted
from turborx.kernels import LANES, Arithmetic
from turborx.phy import HT20, LEGACY
from turborx_hdl._datapath.block import word
from turborx_hdl._radio import words
from turborx_hdl._radio.fft import BUFFERS
from turborx_hdl._radio.spectra import Spectra

ACQUIRE, TRAINING, SYMBOL = words.Request
SILENCE = 300
OTHER_FORMATS = {
    "dc": {"width": 11, "fraction": 10},
    "levelled": {"width": 12, "fraction": 10},
    "fft_stage": {"width": 13, "fraction": 11},
    "phasor": {"width": 10, "fraction": 9},
    "sample": {"width": 11, "fraction": 9},
    "repetition": {"width": 20, "fraction": 19},
}

pytestmark = pytest.mark.icarus


def _play(design, samples, requests, pauses=None):
    """`requests` are (kind, is_legacy, time). The ports that `pauses` leaves out have none."""
    padded, arithmetic = np.pad(samples, ((SILENCE, 0), (0, 0), (0, 0))), Arithmetic(design.formats)
    frequencies, tones, lasts = [], [], []
    for kind, is_legacy, time in requests:
        times, layout = np.full(LANES, time + SILENCE), LEGACY if is_legacy else HT20
        if kind == ACQUIRE:
            acquired = acquire(arithmetic, padded, times)
            fft = Fft(arithmetic, padded, times, acquired)
            frequencies.append(acquired.frequency[0])
            continue
        numbers = tone_numbers(layout)
        is_data = ~np.isin(numbers, layout.pilot_tones)
        tones.extend(fft(times, layout)[np.lexsort([numbers, is_data & (kind == SYMBOL)]), ..., 0])
        lasts.extend(np.arange(layout.tones) == layout.tones - 1)
    kinds, legacies, times = np.transpose(requests)
    return play(
        Spectra(design),
        {
            "i": {"values": samples},
            "request": {"kind": kinds, "is_legacy": legacies, "time": times % (1 << words.TIME_BITS)},
        },
        {"acquired": {"frequency": frequencies}, "o": {"received": np.array(tones), "last": lasts}},
        pauses=pauses,
        patience=4,
    )


def _packet(design, cfo=0.0):
    """From its first sample on."""
    samples = send(Link(mcs=0, rx=design.rx, bytes=10), 25, 0, 0).samples[:, 205:765]
    return converted(design, samples * np.exp(2j * np.pi * cfo * np.arange(samples.shape[1])) + 0.03 - 0.02j)


@pytest.mark.parametrize(("rx", "formats"), [(2, None), (1, OTHER_FORMATS)])
def test_the_verilog_equals_the_model(rng, rx, formats):
    design = radio_design(rx, formats=formats)
    adc = design.formats["adc"]
    rails = rng.choice([adc.low, adc.high], (PERIOD, rx, 2))
    faint = rng.integers(-2, 3, (250, rx, 2))
    samples = np.concatenate(
        [_packet(design, -0.02), faint, np.tile(rails, (4, 1, 1)), np.full_like(rails, adc.low)]
    )
    requests = [
        *[(ACQUIRE, 0, 100), (TRAINING, 1, -20)],
        *[(ACQUIRE, 1, 200), (SYMBOL, 1, 330), (TRAINING, 0, 411)],
        # The faint noise's gain makes the loud samples saturate.
        *[(ACQUIRE, 0, 700), (SYMBOL, 0, 790), (SYMBOL, 1, len(samples) - PERIOD)],
        *[(ACQUIRE, 0, 950), (SYMBOL, 0, 900)],
    ]
    _play(design, samples, requests)


def test_it_answers_soon_and_keeps_windows_through_a_long_stall():
    design, clocks_a_sample, stalled = radio_design(), 4, BUFFERS + 1
    samples, trigger, window = _packet(design), 200, 400
    requests = [(ACQUIRE, 0, trigger), (SYMBOL, 1, window), *[(SYMBOL, 1, 3 * n) for n in range(stalled + 1)]]
    requests += [(ACQUIRE, 0, trigger + 1)]
    stalls = np.zeros(LEGACY.tones * (stalled + 2), int)
    stalls[2 * LEGACY.tones] = 140 * (stalled + 1)
    pauses = {
        "i": np.full(len(samples), clocks_a_sample - 1),
        "request": np.array([clocks_a_sample * trigger] + [0] * (len(requests) - 1)),
        "o": stalls,
    }
    found = _play(design, samples, requests, pauses)
    acquired, tones = found["acquired"].clocks, found["o"].clocks
    assert acquired[0] - clocks_a_sample * (trigger + LTF_OFFSET + 2 * PERIOD) <= 50
    assert tones[0] - clocks_a_sample * (window + PERIOD) <= 175
    assert tones[LEGACY.tones - 1] - tones[0] == LEGACY.tones - 1
    assert tones[LEGACY.tones] - tones[0] == 2 * PERIOD + 3


def test_an_acquisition_waits_until_the_last_is_taken():
    design = radio_design()
    requests = [(ACQUIRE, 0, 200), (ACQUIRE, 0, 260), (ACQUIRE, 0, 30), (SYMBOL, 0, 0)]
    found = _play(design, _packet(design), requests, {"acquired": np.array([1200, 0, 0])})
    assert np.diff(found["acquired"].clocks).max() <= 390


@pytest.mark.long
def test_times_wrap(rng, monkeypatch):
    """With a shorter counter. Windows straddle its top bit and its end, long after their triggers."""
    bits = 14
    monkeypatch.setattr(words, "TIME_BITS", bits)
    monkeypatch.setattr(words, "REQUEST", word(**{**words.REQUEST.members, "time": bits}))
    half, end = 1 << bits - 1, 1 << bits
    requests = [(ACQUIRE, 0, 500), (SYMBOL, 0, 7000), (SYMBOL, 1, half - 30), (ACQUIRE, 0, half + 900)]
    requests += [
        (SYMBOL, 0, end - 2000),
        (TRAINING, 0, end - 30),
        (ACQUIRE, 0, end + 50),
        (SYMBOL, 0, end - 9),
    ]
    _play(
        radio_design(), rng.integers(-500, 500, (end + 200, 2, 2)), requests, {"i": np.zeros(end + 200, int)}
    )
