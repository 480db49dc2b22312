"""The radio's top level: samples in, and frames out on AXI4-Stream."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

from amaranth import Module, ResetSignal
from amaranth.lib import data

from turborx.toolkit.radio import SYMBOL

from .._datapath.block import Block, Pin
from .._datapath.streams import join
from . import words
from .framer import FRAME, Framer

#: The fewest clocks from one sample to the next.
SAMPLE_CLOCKS = 4
#: The slowest clock at which every verdict comes within 11 µs. The samples alone need 80 MHz.
REAL_TIME_MHZ = 95
SYMBOL_CLOCKS = SAMPLE_CLOCKS * SYMBOL
#: The clock of the timing constraints.
TARGET_MHZ = 100


class RadioTop(Block):
    """A block around the whole receiver."""

    real_time_mhz = REAL_TIME_MHZ

    def symbol_clocks(self) -> int:
        return SYMBOL_CLOCKS

    def make_receiver(self) -> Any:
        return resolve_name("turborx_hdl._radio.receiver:RadioReceiver")(self.design)


class Radio(RadioTop):
    """An 802.11a/g/n receiver: a converter's samples on `s_axis`, and a frame for each report on `m_axis`.

    Samples come at 20 MS/s, at least four clocks apart, and are always taken. `tuser` has the packet's fields
    on every beat, and the verdict and the reason on the last. A frame with a reason ends in a beat without
    `tkeep`.
    """

    name = "radio"
    clock_pin, reset_pin, resets_low = "aclk", "aresetn", True

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"s_axis": words.samples(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"m_axis": FRAME}

    def pins(self) -> Iterator[Pin]:
        yield Pin("s_axis_tdata", True, "s_axis", "payload", 0, words.samples(self).size)
        yield Pin("s_axis_tvalid", True, "s_axis", "valid")
        yield Pin("s_axis_tready", False, "s_axis", "ready")
        for name in ("data", "keep", "last"):
            yield Pin(f"m_axis_t{name}", False, "m_axis", "payload", FRAME[name].offset, FRAME[name].width)
        low = FRAME["fcs_ok"].offset
        yield Pin("m_axis_tuser", False, "m_axis", "payload", low, FRAME.size - low)
        yield Pin("m_axis_tvalid", False, "m_axis", "valid")
        yield Pin("m_axis_tready", True, "m_axis", "ready")

    def build(self, m: Module) -> None:
        receiver = self.use(m, self.make_receiver(), "receiver")
        framer = self.use(m, Framer(self.design), "framer")
        join(m, self.s_axis, receiver.i)
        join(m, receiver.packet, framer.packet)
        join(m, receiver.o, framer.i)
        join(m, framer.o, self.m_axis)
        # AXI wants `tvalid` low from a reset's first clock.
        m.d.comb += self.m_axis.valid.eq(framer.o.valid & ~ResetSignal(allow_reset_less=True))
