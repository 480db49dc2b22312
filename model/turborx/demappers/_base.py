"""What every demapper is given, and what it gives."""

from .._settings import Design
from ..kernels import Arithmetic, Lanes


class Demapper:
    """From one symbol's samples, a channel estimate and priors to extrinsic LLRs, ln P(1) / P(0).

    On each tone, received = channel s + noise, where s holds a point of unit mean energy for each stream.
    One object serves every symbol and iteration of a batch, and must keep nothing from call to call.
    """

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self.design, self.arithmetic = design, arithmetic

    @classmethod
    def uses_earlier(cls, design: Design) -> bool:
        """Whether it reads `earlier`. Only then do traces and the hardware carry those LLRs."""
        return False

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        """The LLRs, [data tones, streams x bits], as the signal `demapper_llr`.

        | Argument | Shape | Signal |
        |---|---|---|
        | `received` | [tones, rx], complex | `sample` |
        | `channel` | [tones, rx, streams], complex | `channel` |
        | `noise`, a variance | [tones, rx] | `noise` |
        | `prior`, from the decoder | as the result | `decoder_llr` |
        | `earlier`, which that decoder was given | as the result | `demapper_llr` |

        The first three may have more tones than `prior`. Those are pilots, and are to be ignored.
        """
        raise NotImplementedError
