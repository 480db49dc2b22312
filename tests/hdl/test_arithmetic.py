"""The hardware's arithmetic on every code, in generated Verilog, against APyTypes."""

from itertools import product

import numpy as np
import pytest

from hardware import ICARUS
from outside import apytypes_cast
from turborx import Formats, Link, Receiver
from turborx.formats._format import OVERFLOWS, ROUNDINGS
from turborx_cosim._cosim import simulate
from turborx_cosim._simulation.simulators import find_simulator
from turborx_cosim._stimulus.benches import _probe, _source, connections
from turborx_cosim._stimulus.plan import Expected, Plan
from turborx_hdl._datapath.block import Block, word
from turborx_hdl._datapath.net import maximum, where
from turborx_hdl._datapath.path import Path
from turborx_hdl._datapath.streams import Outlet, fold
from turborx_hdl._export import export
from turborx_hdl._manifest import read_sources
from turborx_hdl._registry import hardware_design

# Any signed signals will do, one for each way to round and to overflow.
TARGETS = ("gram", "matched", "channel", "innovation", "gradient", "factor")
CHANGES = {
    "sample": {"width": 6, "fraction": 3},
    "n0": {"width": 6, "fraction": 3},
    **{
        name: {"width": 4, "fraction": 1, "rounding": rounding, "overflow": overflow}
        for name, (rounding, overflow) in zip(TARGETS, product(ROUNDINGS, OVERFLOWS), strict=True)
    },
}


def operations(a, u, maximum, where):
    """`a` is signed and `u` is unsigned."""
    return [a, -a, a * a, maximum(a, -a), a * u, a - u, maximum(a, u), where(a > u, a, -u), a * -3 + u]


class Operations(Block):
    name = "operations"

    def inputs(self):
        return {"i": word(a=self.array("sample"), u=self.array("n0"))}

    def outputs(self):
        return {"o": word(**{name: self.array(name, 9) for name in TARGETS})}

    def symbol_clocks(self):
        return 1

    def build(self, m):
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        working, _ = fold(m, self.i, 1, outlet.room)
        exact = operations(
            path.real(self.i.payload.a, "sample"), path.real(self.i.payload.u, "n0"), maximum, where
        )
        fields = {name: [path.quantise(net, name) for net in exact] for name in TARGETS}
        return outlet.connect(working.value, working, fields)


@pytest.mark.parametrize("sim", ["verilator", ICARUS])
def test_every_pair_of_codes(tmp_path, sim):
    block = Operations(hardware_design(Link(), Receiver(formats=Formats(CHANGES))))
    a, u = np.array(list(product(range(-32, 32), (0, 1, 4, 31, 32, 33, 63)))).T
    exact = np.stack(operations(a / 8, u / 8, np.maximum, np.where), axis=1)
    axes, order = (("pair", None), ("operation", None)), np.arange(exact.size).reshape(exact.shape)
    fields = {
        name: Expected(apytypes_cast(exact, block.formats[name]).astype(int), axes, order) for name in TARGETS
    }
    plan = Plan(
        block.module_name, connections(block), [_source(block, "i", a=a, u=u)], [_probe(block, "o", fields)]
    )

    export(block, tmp_path)
    for verdict in simulate(plan, read_sources(tmp_path), find_simulator(sim), tmp_path).values():
        assert verdict.failure is None
        assert verdict.scores["operations"].values == exact.size * len(TARGETS)
