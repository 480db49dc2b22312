from itertools import pairwise

import pytest
from amaranth import ClockDomain, Module, Signal, signed
from amaranth.lib.memory import Memory

from turborx import Formats, InputError, Link, Receiver
from turborx_hdl import _area, count_gates
from turborx_hdl._netlist.lowering import lower
from turborx_hdl._netlist.resources import count_operations


def used(module, inputs, output):
    module.domains.sync = domain = ClockDomain()
    graph = lower(
        module,
        {f"i{n}": each for n, each in enumerate((domain.clk, domain.rst, *inputs))},
        {"output": output},
    )
    return {name: count for name, count in count_operations(graph).items() if count}


def test_only_the_bits_that_are_kept_count():
    m, a, b, c, whole, kept = Module(), Signal(signed(26)), Signal(7), Signal(32), Signal(40), Signal(30)
    m.d.comb += whole.eq(a * b + c)
    m.d.sync += kept.eq(whole)
    assert used(m, [a, b, c], kept) == {"dsps": 2, "adder": 30, "register": 30}


@pytest.mark.parametrize(("length", "counts"), [(2, {"register": 12}), (5, {})])
def test_a_long_delay_is_a_shift_register(length, counts):
    m, first = Module(), Signal(6)
    chain = [first, *(Signal(6, reset_less=True) for _ in range(length))]
    m.d.sync += [later.eq(earlier) for earlier, later in pairwise(chain)]
    assert used(m, [first], chain[-1]) == counts


@pytest.mark.parametrize(
    ("kind", "depth", "counts"),
    [
        ("rom", 20, {"rom": 800, "small_ram_word": 40}),
        ("ram", 20, {"small_ram": 1280, "small_ram_word": 40}),
        ("ram", 500, {"ram_bits": 2 * 18432}),
    ],
)
def test_a_memory_is_luts_or_whole_blocks(kind, depth, counts):
    m, address, value, enable = Module(), Signal(range(depth)), Signal(40), Signal()
    m.submodules.memory = memory = Memory(shape=40, depth=depth, init=[])
    read = memory.read_port()
    m.d.comb += read.addr.eq(address)
    if kind == "ram":
        write = memory.write_port()
        m.d.comb += [write.addr.eq(address), write.data.eq(value), write.en.eq(enable)]
    assert used(m, [address, value, enable], read.data) == counts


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
