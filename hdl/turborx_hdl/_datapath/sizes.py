"""What a core is built to hold."""

from dataclasses import dataclass

from turborx import Design
from turborx.phy import Numerology


@dataclass(frozen=True)
class Sizes:
    """The counts that size a block's ports, counters and memories.

    A block's `mcs` says instead what arrives: the constellation, the puncturing and the known signs.
    """

    numerology: Numerology
    rx: int
    #: The columns of the channel. With STBC they are the space-time streams.
    streams: int
    #: A stream's bits on the I and on the Q axis.
    axis_bits: tuple[int, int]
    #: Trellis steps, and so data bits, in a symbol. With STBC they are those of a pair.
    steps: int
    training_symbols: int
    #: Demapper and decoder pairs.
    stages: int
    #: Coded bits on one tone, over all streams. With STBC they are those of a pair.
    tone_bits: int
    #: The symbols that the pipeline takes at each time.
    span: int = 1

    @classmethod
    def of(cls, design: Design) -> "Sizes":
        """The sizes of a core for this design's one scheme."""
        mcs = design.mcs
        return cls(
            mcs.numerology,
            design.rx,
            mcs.space_time_streams,
            mcs.axis_bits,
            mcs.span * mcs.steps,
            mcs.training_symbols,
            design.stages,
            mcs.span * mcs.tone_bits,
            design.span,
        )

    @property
    def tones(self) -> int:
        """The used tones of a symbol, pilots included."""
        return self.numerology.tones

    @property
    def data_tones(self) -> int:
        """The tones of a symbol that carry data."""
        return self.numerology.data_tones

    @property
    def pilots(self) -> int:
        """The pilot tones of a symbol."""
        return self.tones - self.data_tones
