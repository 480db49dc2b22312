"""The payloads that pass between the radio's blocks.

A build takes as many streams as it has antennas, and STBC's two on any. With one stream in a packet, the
second's fields mean nothing. `scheme` is a place in `SCHEMES`, and `last` marks a symbol's last tone.
"""

from enum import IntEnum

from amaranth import Value, signed
from amaranth.lib import data

from turborx.phy import MAX_BYTES
from turborx.toolkit.radio import ANGLE_BITS, FIRST_LEGACY, FIRST_STBC, FORMATS, SCHEMES, STF_PERIOD, Reason

from .._datapath.block import Block, word

#: Samples are counted from the reset, modulo 2 to this power.
TIME_BITS = 32
#: The samples that are kept for the FFT to read.
STORE_DEPTH = 2048
SCHEME = range(len(SCHEMES))
#: The angle in a sample. The L-STF tells up to half a turn in its period, and the L-LTF adds a little.
FREQUENCY = signed(ANGLE_BITS - STF_PERIOD.bit_length() + 2)
SNR = signed(10)
#: The most bits on one axis of a constellation.
AXIS_BITS = 3
#: The channel's columns, and the points that a tone's LLRs are for.
STREAMS = 2


class Request(IntEnum):
    """What is asked of the block `spectra`."""

    #: `time` is a trigger. Measure the DC, the gain and the carrier offset, and keep them.
    ACQUIRE = 0
    #: `time` is a window's first sample. Give its used tones from the lowest up.
    TRAINING = 1
    #: The same, but give the pilots first and then the data tones, each from the lowest up.
    SYMBOL = 2


#: One for each sample.
DETECTION = word(is_trigger=1, is_strong=1)
REQUEST = word(kind=range(len(Request)), is_legacy=1, time=TIME_BITS)
ACQUIRED = word(frequency=FREQUENCY)
#: What the next training symbols are: two for a legacy packet, and else one for each stream.
TRAINING = word(is_legacy=1, has_two_streams=1)
#: HT training is always taken to be real, and repeats the SNR of the L-LTF before it.
TIMING = word(delay=signed(7), is_training=1, snr=SNR)
#: Whether a symbol's BPSK lies on the Q axis.
TURNED = word(is_turned=1)
#: The first `steps` of the next symbol go to the decoder, from its Q axis if `is_turned`. With no steps, no
#: symbol is taken. After them, `ends` closes the codeword. With `is_ldpc`, a step is two LLRs in the order of
#: their sending.
READING = word(steps=range(max(scheme.steps for scheme in SCHEMES) + 1), is_turned=1, ends=1, is_ldpc=1)
#: An LDPC packet's, and what it makes of its length.
LDPC_HEADER, LDPC_PLAN = word(length=range(MAX_BYTES + 1), scheme=SCHEME), word(has_extra_symbol=1)
#: Eight decoded bits, the first lowest. A codeword's whole bytes are followed by one word that has only
#: `ends`.
BITS = word(data=8, ends=1)
#: The same after the control, which says with `ends` whether it was too slow for the samples.
PAYLOAD = word(data=8, ends=1, is_overrun=1)
#: One for each packet. `rate` is the MCS, or a legacy rate's place from 0 for 6 Mb/s. Fields that the header
#: did not give are 0. A packet with no `reason` has a codeword, from its SERVICE field on.
PACKET = word(
    start=TIME_BITS,
    format=range(len(FORMATS)),
    rate=7,
    length=range(MAX_BYTES + 1),
    short_gi=1,
    aggregation=1,
    is_wide=1,
    is_ldpc=1,
    stbc=2,
    frequency=FREQUENCY,
    snr=SNR,
    reason=range(len(Reason)),
)


def is_legacy(scheme: Value) -> Value:
    return scheme[3:] == FIRST_LEGACY >> 3


def is_stbc(scheme: Value) -> Value:
    return scheme[3:] == FIRST_STBC >> 3


def samples(block: Block) -> data.StructLayout:
    return word(values=block.array("adc", block.design.rx, 2))


def bins(block: Block) -> data.StructLayout:
    """One tone of every antenna."""
    return word(received=block.array("sample", block.design.rx, 2), last=1)


def estimate(block: Block) -> data.StructLayout:
    """One tone's channel, in the order of `Request.SYMBOL`. `noise` has no floor yet."""
    rx = block.design.rx
    return word(channel=block.array("channel", rx, STREAMS, 2), noise=block.array("noise", rx), last=1)


#: These are the same on all of a symbol's tones. `iterates` asks for the second pass, and `is_first` marks a
#: packet's first data symbol.
_TAGS = {"scheme": SCHEME, "iterates": 1, "is_first": 1}


def tone(block: Block) -> data.StructLayout:
    """A data tone, for the demapper. `is_doubtful` asks it whether the symbol is turned.

    `is_second` marks the second symbol of an STBC pair.
    """
    return word(**{**bins(block).members, **estimate(block).members, **_TAGS}, is_doubtful=1, is_second=1)


def llrs(block: Block) -> data.StructLayout:
    """`values` is by stream, axis and bit, whatever the scheme.

    With one stream of BPSK, the Q axis has the LLR that the tone would give if it were turned. With STBC the
    two streams are the two symbols of a pair.
    """
    return word(values=block.array("demapper_llr", STREAMS, 2, AXIS_BITS), scheme=SCHEME, last=1)


def demapped(block: Block) -> data.StructLayout:
    """With what the second pass needs. `gram` is its diagonal, and then the parts of the entry above that."""
    more = {"gram": block.array("gram", 4), "matched": block.array("matched", 2, 2), **_TAGS}
    return word(**{**llrs(block).members, **(more if block.design.iterations > 1 else {})})


def steps(block: Block) -> data.StructLayout:
    """A and B of one trellis step, and of the next. After a codeword comes a word with only `ends`."""
    return word(values=block.array("demapper_llr", 4), ends=1)
