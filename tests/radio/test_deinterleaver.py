"""The radio's deinterleaver against the model's, for every scheme."""

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx._pipeline.interleaver import Interleaver
from turborx.toolkit.radio import FIRST_LEGACY, SCHEMES
from turborx_hdl._radio.deinterleaver import Deinterleaver
from turborx_hdl._radio.words import AXIS_BITS

pytestmark = pytest.mark.icarus


def run(rng, design, readings, pauses=None):
    """A reading is (scheme, steps, is_turned, ends). Gives the clocks of the words that leave."""
    top = 1 << design.formats["demapper_llr"].width - 1
    tones, steps = [], []
    for number, count, is_turned, ends in readings:
        if count:
            scheme = SCHEMES[number]
            values = rng.integers(-top, top, (scheme.numerology.data_tones, 2, 2, AXIS_BITS))
            tones += [(each, number, n == len(values) - 1) for n, each in enumerate(values)]
            axes = values[:, : scheme.span * scheme.streams, :: 1 - 2 * is_turned]
            llrs = np.concatenate([axes[:, :, n, :bits] for n, bits in enumerate(scheme.axis_bits)], axis=2)
            trellis = Interleaver(scheme).deinterleave(llrs.reshape(len(llrs), -1, 1))
            steps += [(each, 0) for each in trellis[: 2 * count].reshape(-1, 4)]
        steps += [(np.zeros(4, int), 1)] * ends
    inputs = {
        "i": dict(zip(("values", "scheme", "last"), zip(*tones, strict=True), strict=True)),
        "reading": dict(zip(("steps", "is_turned", "ends"), np.transpose(readings)[1:], strict=True)),
    }
    outputs = {"o": dict(zip(("values", "ends"), zip(*steps, strict=True), strict=True))}
    return play(Deinterleaver(design), inputs, outputs, pauses=pauses)["o"].clocks


def schemes(rx):
    return [number for number, scheme in enumerate(SCHEMES) if scheme.streams <= rx]


@pytest.mark.parametrize(
    ("rx", "formats"), [(2, None), (1, None), (1, {"demapper_llr": {"width": 4, "fraction": 1}})]
)
def test_every_scheme_equals_the_model(rng, rx, formats):
    whole = [
        (number, SCHEMES[number].span * SCHEMES[number].steps, 0, int(rng.integers(2)))
        for number in schemes(rx)
    ]
    parts = [(number, 2 * int(rng.integers(1, 12)), 0, 1) for number in rng.choice(schemes(rx), 4)]
    others = [(FIRST_LEGACY, 24, 1, 0), (FIRST_LEGACY + 1, 36, 1, 1), (0, 2, 1, 0), (7, 2, 0, 1)]
    empty = [(0, 0, 0, 1), (0, 0, 0, 0)] * 3
    readings = rng.permutation(whole + parts + others + empty).tolist()
    run(rng, radio_design(rx, formats=formats), readings)


def test_its_pace_and_latency(rng):
    clocks = run(rng, radio_design(), [(15, 520, 0, 0)] * 4, {"i": np.zeros(4 * 52, int)}).reshape(4, -1)
    assert (np.diff(clocks) == 1).all()
    assert (np.diff(clocks[:, 0]) == 261).all()
    assert clocks[0, 0] <= 51 + 8


def test_symbols_wait_for_late_readings(rng):
    readings = [(number, SCHEMES[number].steps, 0, 1) for number in (9, 16, 3, 23, 0)]
    run(rng, radio_design(), readings, {"reading": np.array([400, 0, 300, 0, 0])})
