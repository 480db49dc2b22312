"""A block as an Amaranth component, for a user's own design and for Amaranth's simulator."""

from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring

from turborx import Link, Receiver
from turborx.formats import FormatTable

from ._datapath.block import Block
from ._datapath.streams import join
from ._export import block_data_sheet
from ._manifest import symbol_clocks
from ._registry import build_block


class BlockComponent(wiring.Component):
    """One of turborx's blocks, as `turborx_hdl.component` gives it."""

    def __init__(self, block: Block) -> None:
        self._block = block
        members = {name: wiring.In(stream.Signature(layout)) for name, layout in block.inputs().items()}
        members |= {name: wiring.Out(stream.Signature(layout)) for name, layout in block.outputs().items()}
        super().__init__(members | {name: wiring.Out(1) for name, _ in block.flags})

    @property
    def formats(self) -> FormatTable:
        """Every signal's format, by name."""
        return self._block.formats

    @property
    def cycles_per_symbol(self) -> int:
        """The most clocks for each OFDM symbol, with no stalls."""
        return symbol_clocks(self._block)

    @property
    def latency(self) -> int | None:
        """Clocks from the last word that a result needs to that result. None for a block made of blocks."""
        return self._block.latency

    def data_sheet(self) -> str:
        """The page that `write_verilog` writes for this block, as Markdown."""
        return block_data_sheet(self._block)

    def elaborate(self, platform: Any) -> Module:
        m, block = Module(), self._block
        m.submodules[block.name], inner = block._whole(block.name)
        for name in block.inputs():
            join(m, getattr(self, name), inner[name])
        for name in block.outputs():
            join(m, inner[name], getattr(self, name))
        m.d.comb += [getattr(self, name).eq(inner[name]) for name, _ in block.flags]
        return m


def component(
    block: str, link: Link | None = None, receiver: Receiver | None = None, *, folding: int = 1
) -> BlockComponent:
    """One block of the receiver as an `amaranth.lib.wiring.Component`, with the logic of its Verilog.

    `block` is `demapper`, `deinterleaver`, `decoder`, `interleaver`, `soft_symbols`, `initial_estimate`,
    `estimator`, `descrambler`, `stage`, `pipeline` or `core`. `link` gives the MCS and the antennas, and
    `receiver` the stages, their options and the formats. It is fixed point, whatever the receiver's `arith`.
    A `folding` of 2 or 4 gives smaller hardware that takes about that many times the clocks. With
    `Receiver(radio=True)` the blocks are the radio's, as for `write_verilog`.

    Each stream is an `amaranth.lib.stream` interface. Its payload is a struct of integer codes, and a code
    stands for code x 2^-fraction. A complex number is an array of two, the real part first. The core's
    `s_axis` and `m_axis` are such streams too. The logic takes its clock and reset from the domain `sync`.

        demapper = component("demapper", Link(mcs=11))
        m.submodules.demapper = demapper
        wiring.connect(m, tones, demapper.i)

    Besides its ports it has `formats`, `cycles_per_symbol`, `latency`, and `data_sheet()`, which gives the
    order of the words and the meaning of each field. Each call gives a new copy, for one place in a design.
    """
    link, receiver = Link() if link is None else link, Receiver() if receiver is None else receiver
    return BlockComponent(build_block(block, link, receiver, folding))
