"""The detector's Verilog against the model's triggers."""

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx import Link
from turborx._radio import detector as model
from turborx._radio.air import send
from turborx._radio.radio import converted
from turborx_hdl._datapath.block import word
from turborx_hdl._datapath.streams import Outlet, fold
from turborx_hdl._radio.detector import Detector


def _samples(design, rng):
    """A packet on the first sample, one at the limit of detection, and repeats and noise at full scale."""
    adc, link = design.formats["adc"], Link(mcs=0, rx=design.rx, channel="awgn", bytes=10)
    loud, faint = (converted(design, send(link, snr, 0, 0).samples) for snr in (30, -1))
    rails = rng.choice([adc.low, adc.high], (16, design.rx, 2))
    diagonal = np.exp(2j * np.pi * (1 / 8 + 1 / 217) * np.arange(120)) * np.ones((design.rx, 1))
    stretches = [loud[200:440], faint[200:440], np.tile(rails, (8, 1, 1)), np.zeros((40, design.rx, 2), int)]
    noise = rng.integers(adc.low, adc.high + 1, (70, design.rx, 2))
    # It ends in the middle of a repeat, which the second run's reset must forget.
    return np.concatenate([*stretches, converted(design, diagonal), noise, np.tile(rails, (6, 1, 1))])


@pytest.mark.icarus
@pytest.mark.parametrize("rx", [1, 2])
def test_the_verilog_equals_the_model(rng, rx):
    design = radio_design(rx)
    samples = _samples(design, rng)
    triggers, flags = model.triggers(samples), np.zeros((2, len(samples)), int)
    assert len(triggers) >= 3
    assert {trigger.is_strong for trigger in triggers} == {False, True}
    for time, is_strong in triggers:
        flags[:, time] = 1, is_strong
    found = play(
        Detector(design), {"i": {"values": samples}}, {"o": {"is_trigger": flags[0], "is_strong": flags[1]}}
    )
    assert set(np.diff(found["o"].clocks)) == {2 * rx}


class Likeness(Detector):
    """Shows on every sample what the triggers show only near their thresholds."""

    def outputs(self):
        return {"o": word(likeness=model.LIKENESS_BITS)}

    def build(self, m):
        outlet = Outlet(m, self.o)
        working, phase = fold(m, self.i, 4, outlet.room)
        is_last = working & phase.equals(3)
        fields = {"likeness": self._likeness(m, working, phase, is_last)}
        return outlet.connect(is_last.value, is_last, fields, 4)


@pytest.mark.icarus
def test_the_likeness_equals_the_model(rng):
    design = radio_design()
    samples = _samples(design, rng)
    likeness = model.likeness(samples)
    assert len(set(likeness)) == 1 << model.LIKENESS_BITS
    play(Likeness(design), {"i": {"values": samples}}, {"o": {"likeness": likeness}})
