"""No block holds a count of tones of its own: a core for another numerology equals the model too."""

from dataclasses import replace

import numpy as np
import pytest

from amaranth_bench import exchange
from turborx import Link, Receiver
from turborx._pipeline.batches import Inputs
from turborx._pipeline.receiver import run_receiver
from turborx.phy._mcs import LEGACY_RATES
from turborx_hdl._component import BlockComponent
from turborx_hdl.toolkit import hardware_design, make_part


@pytest.mark.long
@pytest.mark.parametrize("estimator", ["kalman", "smoothed", "wiener"])
def test_a_pipeline_for_48_data_tones_equals_the_model(rng, estimator):
    design = hardware_design(Link(mcs=0), Receiver(iterations=2, estimator=estimator))
    design, length = replace(design, mcs=LEGACY_RATES[6]), 12
    # The bytes that noise decodes to depend on every word inside.
    shape = (1, design.mcs.training_symbols + design.mcs.symbols(length), 52, 1)
    samples = rng.normal(size=shape) + 1j * rng.normal(size=shape) + 1
    modelled = run_receiver(design, length, Inputs(samples, np.ones(1)), trace=True)

    pipeline, trace = BlockComponent(make_part("pipeline", design)), modelled.trace
    symbols = np.concatenate([trace["input.training"][0], trace["input.data"][0]])
    tones = symbols[:, np.argsort(design.mcs.numerology.data_first)].reshape(-1, 1, 2).tolist()
    header = {"length": length, "n0": trace["input.n0"].item(), "threshold": design.threshold_code}
    given = {
        "header": [pipeline.header.payload.shape().const(header).as_bits()],
        "i": [pipeline.i.payload.shape().const({"received": tone}).as_bits() for tone in tones],
    }
    found = exchange(pipeline, given, {"o": length})["o"]
    assert [word & 0xFF for word in found] == modelled.psdu[0].tolist()
