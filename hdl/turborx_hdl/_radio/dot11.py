"""The radio behind the sample, header and byte ports of openofdm's module `dot11`."""

from collections.abc import Iterator, Mapping
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx.phy import SERVICE_BITS, TAIL_BITS
from turborx.toolkit.radio import (
    DELIMITER_BYTES,
    FIRST_LEGACY,
    FIRST_STBC,
    FORMATS,
    RATE_FIELDS,
    SCHEMES,
    Reason,
)

from .._datapath.block import Pin, word
from .._datapath.streams import join, leaves, moves, new_stream
from . import words
from .radio import RadioTop
from .splitter import Split, split

#: The bits of I, and of Q.
PART_BITS = 16
#: By antenna.
SAMPLE_PORTS = ("sample_in", "sample_in_2")
_STROBES = {
    "sample": "sample_in_strobe",
    "header": "pkt_header_valid_strobe",
    "octet": "byte_out_strobe",
    "verdict": "fcs_out_strobe",
}
_HEADER = word(
    pkt_header_valid=1,
    pkt_rate=8,
    pkt_len=16,
    ht_unsupport=1,
    ht_sgi=1,
    ht_aggr=1,
    ht_aggr_last=1,
    n_ofdm_sym=15,
)
_LEGACY, _HT_MIXED = FORMATS.index("legacy"), FORMATS.index("ht_mixed")


def _with_symbols(m: Module, source: Any) -> tuple[Any, Value]:
    """The packets, each held while its data symbols are counted by long division, and that count."""
    counted = new_stream("counted", words.PACKET)
    packet, most = source.payload, max(scheme.steps for scheme in SCHEMES)
    steps, rest = (Signal(range(most + 1), name=name, reset_less=True) for name in ("steps", "rest"))
    # The dividend leaves at its top as the quotient comes in.
    bits = Signal(len(packet.length) + 4, name="bits", reset_less=True)
    clock = Signal(range(len(bits) + 2), name="division_clock")
    is_done = Signal(name="is_counted")
    join(m, source, counted)
    m.d.comb += [counted.valid.eq(is_done), source.ready.eq(is_done)]
    table = Array(Const(scheme.span * scheme.steps, steps.shape()) for scheme in SCHEMES)
    with m.If(clock == 0):
        scheme = Mux(
            packet.format == _LEGACY,
            FIRST_LEGACY + packet.rate[:3],
            packet.rate[:4] | Mux(packet.stbc[0], FIRST_STBC, 0),
        )
        m.d.sync += [
            steps.eq(table[scheme]),
            bits.eq(Cat(Const(0, 3), packet.length) + SERVICE_BITS - 1 + Mux(packet.is_ldpc, 0, TAIL_BITS)),
        ]
        m.d.sync += [rest.eq(0), clock.eq(source.valid & counted.ready)]
    with m.Elif(is_done):
        m.d.sync += [is_done.eq(0), clock.eq(0)]
    with m.Else():
        shifted = Cat(bits[-1], rest)
        less = shifted - steps
        m.d.sync += [rest.eq(Mux(less[-1], shifted, less)), bits.eq(Cat(~less[-1], bits))]
        m.d.sync += [clock.eq(clock + 1), is_done.eq(clock == len(bits))]
    return counted, (bits + 1) << packet.stbc[0]


class Dot11(RadioTop):
    """An 802.11a/g/n receiver with the sample, header and byte ports of openofdm's `dot11`.

    Nothing has a ready: a word moves on each clock where its strobe is high. Samples come at 20 MS/s, at
    least four clocks apart.

    Each frame has a header, its bytes, and two clocks after the last of them its verdict. Each frame of an
    A-MPDU has its own header, after its delimiter. A packet that cannot be decoded has only a header, which
    is not valid. A frame that is cut short gets its verdict early. An A-MPDU that is cut short or damaged
    before its last frame ends in a bad verdict, with `ht_aggr_last` high.
    """

    name = "dot11"
    clock_pin, reset_pin = "clock", "reset"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "sample": word(**dict.fromkeys(SAMPLE_PORTS[: self.design.rx], 2 * PART_BITS), rssi_half_db=11)
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"header": _HEADER, "octet": word(byte_out=8, byte_count=16), "verdict": word(fcs_ok=1)}

    def pins(self) -> Iterator[Pin]:
        for port, layout in {**self.inputs(), **self.outputs()}.items():
            is_input = port in self.inputs()
            for name, field in layout:
                yield Pin(str(name), is_input, port, "payload", field.offset, field.width)
            yield Pin(_STROBES[port], is_input, port, "valid")

    def build(self, m: Module) -> None:
        receiver = self.use(m, self.make_receiver(), "receiver")
        given = (self.sample.payload[port] for port in SAMPLE_PORTS[: self.design.rx])
        parts = [part for sample in given for part in (sample[PART_BITS:], sample[:PART_BITS])]
        # Dropping the low bits adds only a DC offset, which the receiver removes.
        for code, part in zip(leaves(receiver.i.payload["values"]), parts, strict=True):
            m.d.comb += code.eq(part[-len(code) :])
        m.d.comb += [receiver.i.valid.eq(self.sample.valid), self.sample.ready.eq(1)]
        packets, symbols = _with_symbols(m, receiver.packet)
        found = split(m, packets, receiver.o)
        self._headers(m, packets, symbols, found)
        self._frames(m, packets, found)

    def _headers(self, m: Module, packets: Any, symbols: Value, found: Split) -> None:
        header, packet = self.header.payload, packets.payload
        fields = {rate: field for field, rate in RATE_FIELDS.items()}
        legacy_rate = Array(Const(fields[rate], 4) for rate in sorted(fields))[packet.rate[:3]]
        m.d.sync += [self.header.valid.eq(0), header.pkt_header_valid.eq(0), header.ht_unsupport.eq(0)]
        with m.If(moves(packets)):
            is_good = packet.reason == Reason.NONE
            is_damaged = packet.reason.matches(int(Reason.BAD_L_SIG), int(Reason.BAD_HT_SIG))
            rate = Mux(packet.format == _LEGACY, legacy_rate, Cat(packet.rate, packet.format == _HT_MIXED))
            m.d.sync += [
                self.header.valid.eq(~is_good | ~packet.aggregation),
                header.pkt_header_valid.eq(is_good & ~packet.aggregation),
                header.ht_unsupport.eq(~is_good & ~is_damaged),
                header.pkt_rate.eq(rate),
                header.pkt_len.eq(packet.length),
                header.ht_sgi.eq(packet.short_gi),
                header.ht_aggr.eq(packet.aggregation),
                header.ht_aggr_last.eq(0),
                header.n_ofdm_sym.eq(Mux(is_good, symbols, 0)),
            ]
        with m.If(found.announces):
            padding = (-found.size[:2])[:2]
            m.d.sync += [
                self.header.valid.eq(1),
                header.pkt_header_valid.eq(1),
                header.pkt_len.eq(found.size),
                header.ht_aggr_last.eq(found.spare <= DELIMITER_BYTES + padding),
            ]

    def _frames(self, m: Module, packets: Any, found: Split) -> None:
        header, octet, piece = self.header.payload, self.octet.payload, found.piece
        # `is_open`: the packet has yet to give its final verdict.
        is_open, closes, is_good, is_cut = (
            Signal(name=name) for name in ("is_open", "closes", "is_good", "is_cut")
        )
        count = Signal.like(octet.byte_count, name="bytes_given")
        ends = found.has_piece & piece.last & is_open
        m.d.comb += [
            self.octet.valid.eq(found.has_piece & piece.keep),
            octet.byte_out.eq(piece.data),
            octet.byte_count.eq(count),
        ]
        m.d.sync += [closes.eq(ends), is_good.eq(ends & piece.fcs_ok), is_cut.eq(ends & ~piece.keep)]
        m.d.sync += [self.verdict.valid.eq(closes), self.verdict.payload.fcs_ok.eq(is_good)]
        m.d.sync += count.eq(Mux(closes, 0, count + self.octet.valid))
        with m.If(is_cut):
            m.d.sync += header.ht_aggr_last.eq(header.ht_aggr)
        with m.If(moves(packets)):
            m.d.sync += is_open.eq(packets.payload.reason == Reason.NONE)
        with m.Elif(ends & (~header.ht_aggr | header.ht_aggr_last)):
            m.d.sync += is_open.eq(0)
