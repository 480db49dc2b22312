import pytest
from amaranth import Module, Signal
from amaranth.lib.memory import Memory

from turborx import Formats, InputError, Link, Receiver
from turborx_hdl import _area, count_gates


def used(module, *ports):
    return {name: bits for name, bits in _area.resources(module, ports)[0].items() if bits}


def test_a_registered_product_counts_only_the_bits_that_are_kept():
    m, a, b, c, whole, kept = Module(), Signal(5), Signal(7), Signal(12), Signal(13), Signal(9)
    m.d.comb += whole.eq(a * b + c)
    m.d.sync += kept.eq(whole)
    # The reset is half a multiplexer on each bit.
    assert used(m, a, b, c, kept) == {"multiplier": 35, "adder": 9, "register": 9, "multiplexer": 4.5}
    assert used(m, a, b, c) == {}


@pytest.mark.parametrize("kind", ["ram", "rom"])
def test_a_memory_counts_its_bits(kind):
    m = Module()
    m.submodules.memory = memory = Memory(shape=6, depth=20, init=range(20))
    read = memory.read_port()
    ports = [read.addr, read.data]
    if kind == "ram":
        write = memory.write_port()
        ports += [write.addr, write.data, write.en]
    assert used(m, *ports) == {kind: 120}


def test_a_block_grows_with_its_own_signals_only(monkeypatch):
    def gates(**widths):
        formats = Formats({name: {"width": width} for name, width in widths.items()})
        return count_gates(Link(mcs=3), Receiver(formats=formats), block="demapper")

    narrow, wide = gates(sample=10), gates(sample=16)
    assert narrow < wide
    assert gates(sample=10, covariance=9) == narrow
    # The counts that are remembered must be those of a fresh start.
    monkeypatch.setattr(_area, "_counted", {})
    assert gates(sample=16) == wide


def test_what_has_no_hardware_has_no_area():
    with pytest.raises(InputError, match="perfect"):
        count_gates(receiver=Receiver(estimator="perfect"))
    with pytest.raises(InputError, match="decoder"):
        count_gates(block="decodr")
