"""From a packet's scrambled codeword to its frames, as the model's `frames` has them."""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC

from turborx.phy import SERVICE_BITS
from turborx.toolkit.radio import DELIMITER_BYTES, DELIMITER_SIGNATURE, Reason, crc8

from .._datapath.block import word
from .._datapath.streams import moves
from .words import PACKET

#: A byte of a frame, or without `keep` just its end. `fcs_ok` and `reason` are 0 but with `last`.
PIECE = word(data=8, keep=1, last=1, fcs_ok=1, reason=range(len(Reason)))
_SERVICE_BYTES = SERVICE_BITS // 8
_SIZE_BITS = 12


class Split(NamedTuple):
    """Nothing can stall these."""

    #: The PACKET that the pieces belong to, which holds until the clock after its last one.
    packet: Any
    has_piece: Signal
    piece: Any
    #: High for a clock after a good delimiter, at least two clocks before its frame's first piece.
    announces: Signal
    #: With `announces`: the frame's bytes, and those of the A-MPDU that come after them.
    size: Value
    spare: Value


def _descrambled(m: Module, port: Any, is_first: Any) -> Value:
    """The first seven SERVICE bits are zero before scrambling, so they arrive as the scrambler's state."""
    state = Signal(7, name="scrambler", reset_less=True)
    sequence, scrambled = list(state), port.payload.data
    for _ in range(8):
        sequence.append(sequence[-4] ^ sequence[-7])
    with m.If(moves(port)):
        m.d.sync += state.eq(
            Mux(is_first, Cat(scrambled[1:7], scrambled[3] ^ scrambled[0]), Cat(sequence[-7:]))
        )
    return scrambled ^ Cat(sequence[-8:])


def _delimiter_crc(head: Value) -> Value:
    """The CRC is affine, so each of its bits is the parity of some of the head's."""

    def of(number: int) -> list[int]:
        return crc8(number >> place & 1 for place in range(len(head)))

    return Cat(
        Cat(Const(constant, 1), *(bit for n, bit in enumerate(head) if of(1 << n)[place] != constant)).xor()
        for place, constant in enumerate(of(0))
    )


def _delimiters(m: Module, octet: Signal, place: Signal, left: Signal, enable: Value) -> tuple[Value, ...]:
    """Gives whether `octet` ends a delimiter, whether that is good, and its frame's `size` and `spare`."""
    head = Signal(16, name="delimiter_head", reset_less=True)
    spare = Signal(left.shape(), name="spare", reset_less=True)
    is_aligned, has_good_crc = Signal(name="is_aligned"), Signal(name="has_good_crc")
    size, ends = head[-_SIZE_BITS:], enable & is_aligned & (place == DELIMITER_BYTES - 1)
    with m.If(enable):
        with m.If(place < 2):
            m.d.sync += head.eq(Cat(head[8:], octet))
        with m.If(place == 2):
            m.d.sync += [has_good_crc.eq(octet == _delimiter_crc(head)), spare.eq(left - size)]
        # The padding after a frame never has the first place.
        m.d.sync += is_aligned.eq((place == 0) | is_aligned & (place != DELIMITER_BYTES - 1))
    return ends, has_good_crc & (octet == DELIMITER_SIGNATURE) & ~spare[-1], size, spare[:-1]


def split(m: Module, packets: Any, codeword: Any) -> Split:
    """Takes the streams of PACKET and PAYLOAD. A piece comes three clocks after its byte."""
    packet: Any = Signal(PACKET, name="current", reset_less=True)
    is_busy, is_taking = Signal(name="is_busy"), Signal(name="is_taking")
    # The SERVICE bytes that have been taken, as that many ones.
    service = Signal(_SERVICE_BYTES, name="service")
    octet = Signal(8, name="octet", reset_less=True)
    has_word, is_psdu, is_overrun = (Signal(name=name) for name in ("has_word", "is_psdu", "is_overrun"))
    ends, has_ended = Signal(name="ends"), Signal(name="has_ended")
    m.d.comb += [packets.ready.eq(~is_busy), codeword.ready.eq(is_taking)]
    m.d.sync += [has_word.eq(0), ends.eq(0), has_ended.eq(ends)]
    plain = _descrambled(m, codeword, ~service[0])
    with m.If(moves(codeword)):
        m.d.sync += [octet.eq(plain), service.eq(Cat(1, service)), is_psdu.eq(service[-1])]
        with m.If(codeword.payload.ends):
            m.d.sync += [ends.eq(1), is_overrun.eq(codeword.payload.is_overrun), is_taking.eq(0)]
        with m.Else():
            m.d.sync += has_word.eq(1)
    with m.If(has_ended):
        m.d.sync += is_busy.eq(0)

    # The bytes to come after `octet` and the next one. It is -1 on the PSDU's last byte, and then -2.
    left = Signal(signed(len(packet.length) + 1), name="left", reset_less=True)
    place = Signal(range(DELIMITER_BYTES), name="place")
    wanted = Signal(_SIZE_BITS, name="wanted", reset_less=True)
    in_frame, has_frame, is_damaged, announces, has_early = (
        Signal(name=name) for name in ("in_frame", "has_frame", "is_damaged", "announces", "has_early")
    )
    early: Any = Signal(PIECE, name="early", reset_less=True)
    is_whole = left[-1] & ~left[0]
    has_byte = has_word & is_psdu & ~is_whole
    ends_delimiter, is_good, size, spare = _delimiters(m, octet, place, left, has_byte & ~in_frame)
    m.d.sync += [has_early.eq(0), early.eq(0), announces.eq(0)]
    with m.If(has_word & ~is_whole):
        m.d.sync += [left.eq(left - 1), place.eq(place + is_psdu)]
    with m.If(ends_delimiter):
        opens = is_good & size.any()
        m.d.sync += [wanted.eq(size), in_frame.eq(opens), announces.eq(opens)]
        m.d.sync += is_damaged.eq(is_damaged | ~is_good)
    with m.If(has_byte & in_frame):
        is_last = Mux(packet.aggregation, wanted == 1, left[-1])
        m.d.sync += [has_early.eq(1), early.data.eq(octet), early.keep.eq(1), early.last.eq(is_last)]
        m.d.sync += [wanted.eq(wanted - 1), in_frame.eq(~is_last), has_frame.eq(has_frame | is_last)]
    with m.If(ends):
        cut = Mux(is_overrun, Reason.OVERRUN, Reason.COLLISION)
        reason = Mux(is_whole, Mux(packet.aggregation, Reason.BAD_DELIMITER, Reason.NONE), cut)
        m.d.sync += [has_early.eq(~is_whole | is_damaged | ~has_frame), early.last.eq(1)]
        m.d.sync += early.reason.eq(Mux(packet.reason.any(), packet.reason, reason))
    with m.If(moves(packets)):
        given = packets.payload
        m.d.sync += [packet.eq(given), left.eq(given.length), in_frame.eq(~given.aggregation)]
        m.d.sync += [is_busy.eq(1), is_taking.eq(given.reason == 0), ends.eq(given.reason != 0)]
        m.d.sync += [each.eq(0) for each in (service, place, has_frame, is_damaged)]

    # Fewer than four bytes never leave the CRC's residue, so the length needs no check.
    m.submodules.fcs = fcs = CRC32_ISO_HDLC(8).create()
    m.d.comb += [fcs.start.eq(announces | ~is_busy), fcs.data.eq(octet), fcs.valid.eq(has_byte & in_frame)]
    has_piece = Signal(name="has_piece")
    piece: Any = Signal(PIECE, name="piece", reset_less=True)
    m.d.sync += [has_piece.eq(has_early), piece.eq(early)]
    m.d.sync += piece.fcs_ok.eq(early.keep & early.last & fcs.match_detected)
    return Split(packet, has_piece, piece, announces, size, spare)
