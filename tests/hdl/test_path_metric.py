"""The bound on path metrics, against the LLRs that drive them furthest apart."""

from dataclasses import replace

import numpy as np
import pytest

from turborx import Formats, Link, Receiver, decode
from turborx.formats._path_metric import PENALTY, metric_spread, narrowest_metric
from turborx.phy.code import BRANCHES, STATES
from turborx_cosim._cosim import simulate
from turborx_cosim._simulation.simulators import find_simulator
from turborx_cosim._stimulus.benches import _probe, _source, connections
from turborx_cosim._stimulus.plan import Expected, Plan
from turborx_hdl._blocks.words import coded_positions
from turborx_hdl._export import export
from turborx_hdl._manifest import read_sources
from turborx_hdl._registry import hardware_design, make_part

SHORTEST, STEPS, WIDTH = 30, 52, 5
LEAST = -(2 ** (WIDTH - 1))


def widest_gap(llrs):
    """Between any two sums that the output unit compares, in exact integers. Both ends are in state 0."""
    before, _, after, label = np.array(BRANCHES).T
    gamma = llrs.reshape(-1, 2) @ [label >> 1, label & 1]
    alpha, beta = np.full((2, len(gamma) + 1, STATES), -(10**6))
    alpha[0] = beta[-1] = np.where(np.arange(STATES), PENALTY * LEAST, 0)
    for forward, backward in enumerate(reversed(range(len(gamma)))):
        np.maximum.at(alpha[forward + 1], after, alpha[forward, before] + gamma[forward])
        np.maximum.at(beta[backward], before, beta[backward + 1, after] + gamma[backward])
    sums = alpha[:-1, before] + beta[1:, after]
    return max(np.ptp(each, axis=1).max() for each in (sums, sums + gamma))


def test_the_bound_holds_and_the_worst_case_nearly_meets_it(rng):
    worst, bound = widest_gap(np.full(2 * SHORTEST, LEAST)), -LEAST * metric_spread()
    assert bound + 2 * LEAST <= worst <= bound < 2 ** (narrowest_metric(WIDTH) - 1)
    for _ in range(200):
        assert widest_gap(rng.choice([LEAST, -LEAST - 1], 2 * rng.integers(SHORTEST, STEPS))) <= bound


@pytest.mark.icarus
@pytest.mark.parametrize("shortfall", [0, 1])
def test_the_worst_case_passes_the_narrowest_verilog_and_no_narrower(tmp_path, rng, monkeypatch, shortfall):
    width = narrowest_metric(WIDTH) - shortfall
    monkeypatch.setattr("turborx.formats._table.narrowest_metric", lambda llr_width: width)
    form = {"width": WIDTH, "fraction": 0}
    formats = Formats({"demapper_llr": form, "decoder_llr": form}, f"with {width}-bit metrics")
    block = make_part("decoder", hardware_design(Link(mcs=1), Receiver(formats=formats)))
    tails = np.array([SHORTEST, STEPS, SHORTEST, STEPS])
    llrs = np.concatenate([np.full((2, 2 * STEPS), LEAST), rng.choice([LEAST, -LEAST - 1], (2, 2 * STEPS))])
    exact = np.array([decode(row, tail=tail)[0] for row, tail in zip(llrs, tails, strict=True)])

    order = (
        np.arange(exact.size).reshape(exact.shape)[:, coded_positions(block.output_steps())].reshape(-1, 4)
    )
    expected = Expected(exact.clip(LEAST, -LEAST - 1).astype(int), (("case", None), ("bit", None)), order)
    sources = [
        _source(block, "control", first=np.ones(4), tail=tails),
        _source(block, "edge_in", values=np.zeros((0, STATES))),
        _source(block, "i", values=llrs[:, coded_positions(block.input_steps())].reshape(-1, 4)),
    ]
    plan = Plan(block.module_name, connections(block), sources, [_probe(block, "o", {"llrs": expected})])
    wired = {pin: wires for pin, wires in plan.connections.items() if not pin.startswith("edge_out")}
    export(block, tmp_path)
    steady = simulate(
        replace(plan, connections=wired), read_sources(tmp_path), find_simulator("icarus"), tmp_path
    )
    assert steady["steady"].scores["decoder"].values == exact.size
    assert bool(steady["steady"].scores["decoder"].mismatches) == bool(shortfall)
