"""What the radio's streams and fields mean. Its blocks give their own rules, in their descriptions."""

from typing import Any

from turborx.toolkit.radio import ANGLE_BITS, FORMATS, SNR_STEP_DB, Reason

from .._datapath.block import Block
from .._markdown import plain
from .._radio.dot11 import PART_BITS, SAMPLE_PORTS
from .._radio.framer import BUFFER_BYTES, BUFFER_REPORTS
from .._radio.words import TIME_BITS
from .blocks import Protocol, Words

_PACKET = {
    "start": f"The packet's first sample, counted from the reset modulo 2^{TIME_BITS}",
    "format": "The packet's format, as under Codes",
    "rate": "The MCS, or a legacy rate's place, from 0 for 6 Mb/s to 7 for 54",
    "length": "The bytes that the header announces, which for an A-MPDU are those of the whole",
    "short_gi": "1 for the short guard interval",
    "aggregation": "1 for an A-MPDU",
    "is_wide": "1 for a packet of 40 MHz",
    "is_ldpc": "1 for a packet with LDPC",
    "stbc": "HT-SIG's field for space-time coding",
    "frequency": f"The carrier offset, in steps of 20 MHz / 2^{ANGLE_BITS}",
    "snr": f"The SNR, in steps of {SNR_STEP_DB} dB",
    "reason": "Why it cannot be decoded, as under Codes",
}
_FRAME = _PACKET | {
    "data": "A byte of the frame, whose FCS is included",
    "keep": "0 if the word holds no byte",
    "last": "1 on a frame's last word",
    "fcs_ok": "With `last`: the frame is whole, and ends in its CRC-32",
    "reason": "With `last`: why there is no whole frame, as under Codes",
    "subframe": "How many of the packet's frames came before this one",
}
_PAYLOAD = {
    "data": "Eight decoded bits, still scrambled, with the first lowest",
    "ends": "1 in the word after a codeword, which holds no bits",
    "is_overrun": "With `ends`: the samples came too fast",
}
_DOT11 = {
    **{
        port: f"A sample of antenna {n}: signed I above signed Q, {PART_BITS} bits each. The top 12 are used"
        for n, port in enumerate(SAMPLE_PORTS, 1)
    },
    "rssi_half_db": "Not used, since packets are found from the samples alone",
    "pkt_header_valid": "High with the strobe if a frame follows",
    "pkt_rate": "128 plus the MCS, or the rate field of a legacy packet's L-SIG",
    "pkt_len": "The frame's bytes, with its FCS",
    "ht_unsupport": "High with the strobe if the header is sound, but the packet cannot be decoded",
    "ht_sgi": _PACKET["short_gi"],
    "ht_aggr": _PACKET["aggregation"],
    "ht_aggr_last": "1 if the A-MPDU has no room for another frame",
    "n_ofdm_sym": "The whole packet's data symbols, but for LDPC's extra one",
    "byte_out": _FRAME["data"],
    "byte_count": "The frame's bytes before this one",
    "fcs_ok": "High with the strobe if the frame is whole, and ends in its CRC-32",
}
_SAMPLES = Words(1, "for each sample", "", {"values": "The sample, by antenna and then I and Q"})
_PACKETS = Words(1, "for each packet", "", _PACKET)
_CODEWORDS = Words(None, None, "", _PAYLOAD)
_FRAMES = Words(
    None,
    None,
    f"Up to {BUFFER_BYTES} bytes of {BUFFER_REPORTS} frames can wait here. A frame that does not fit ends "
    f"with reason {Reason.STALLED:d}. One with that reason and no bytes stands for all that were lost up to "
    "the next.",
    _FRAME,
)
_STREAMS = {
    "radio": {"s_axis": _SAMPLES, "m_axis": _FRAMES},
    "dot11": dict.fromkeys(("sample", "header", "octet", "verdict"), Words(None, None, "", _DOT11)),
    "radio_receiver": {"i": _SAMPLES, "packet": _PACKETS, "o": _CODEWORDS},
    "radio_framer": {"packet": _PACKETS, "i": _CODEWORDS, "o": _FRAMES},
}

TERMS = {
    "Sample": "One complex value from each antenna's converter, at 20 MS/s.",
    "Packet": "One transmission, from its preamble to its last OFDM symbol.",
    "Frame": "A packet's bytes, or one MPDU of an A-MPDU. Each thing that was lost has a frame too.",
    "Codeword": "A packet's decoded bits, from its SERVICE field on.",
    "LLR": "ln(P(1) / P(0)) of a bit, so it is positive for a 1. An LLR of 0 says nothing.",
}


def radio_protocol(block: Block) -> Protocol:
    return Protocol([*map(plain, block.description().split("\n\n")[1:])], _STREAMS.get(block.name, {}))


def describe_codes() -> dict[str, Any]:
    """By field, what each code from 0 up stands for."""
    return {"format": list(FORMATS), "reason": [reason.text or "none" for reason in Reason]}
