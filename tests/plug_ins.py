"""Stages that a user might write, in plain NumPy and as variations on the built-in ones."""

import turborx
from turborx import Option, Stage
from turborx.decoders import Decoded, Decoder
from turborx.estimators import PreambleEstimator
from turborx.formats import Format, SignalSpec


class Shrunk(PreambleEstimator):
    """The preamble's estimate times a factor, by way of a signal of its own."""

    def __init__(self, design, arithmetic, batch):
        super().__init__(design, arithmetic, batch)
        channel = arithmetic.unpack_complex(self.estimate.channel, "channel") * design.options.shrink_by
        rounded = arithmetic.unpack_complex(arithmetic.pack(channel, "shrunk"), "shrunk")
        self.estimate = self.estimate._replace(channel=arithmetic.pack(rounded, "channel"))


class WholePacket(Decoder):
    """It has no edges, and leaves the work to the built-in decoder."""

    def decode(self, llrs, tail):
        extrinsic, bits = turborx.decode(self.arithmetic.unpack(llrs, "demapper_llr"), tail=tail)
        return Decoded(self.arithmetic.pack(extrinsic, "decoder_llr"), bits.T)


SHRUNK = Stage(
    "shrunk",
    "estimator",
    Shrunk,
    options=[Option("shrink_by", 1.0, "Factor on the estimate", low=0, high=1)],
    signals={"shrunk": SignalSpec(Format(16, 13), "the estimate\ntimes the factor", "channel*scale")},
)
WHOLE_PACKET = Stage("whole-packet", "decoder", WholePacket, fixed=False, schedules=["block"])
