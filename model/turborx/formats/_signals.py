"""The quantised signals that stages share: their meanings, built-in formats and sources."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from .._errors import InputError
from ..phy._mcs import Mcs
from ..phy._numerology import HT40
from ._format import Format


@dataclass(frozen=True)
class SignalSpec:
    """A quantised signal: the format that it has unless a word-length file gives another, and its meaning.

    `sources` is the sum of products of signals that is rounded into it, as in "sample + soft_mean*channel".
    With it, formats that would overflow the model's 64-bit words are refused when they are read.
    """

    default: Format
    meaning: str
    sources: str = ""
    #: The bits that adding up those products can gain.
    sum_bits: int = 6
    #: An option of the stage. The signal exists only where that option differs from its default.
    only_with: str | None = None
    #: The signal exists only where the formats name it. Without it, the stage keeps those values exact.
    is_optional: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.default, Format):
            raise InputError(f"a signal's default must be a Format, not {self.default!r}")
        # It goes into comments in TOML and Verilog.
        object.__setattr__(self, "meaning", " ".join(str(self.meaning).split()))

    def _products(self) -> list[list[str]]:
        return [
            [name.strip() for name in term.split("*")] for term in self.sources.split("+") if term.strip()
        ]


def signed(width: int, fraction: int) -> Format:
    return Format(width, fraction)


def unsigned(width: int, fraction: int) -> Format:
    return Format(width, fraction, signed=False)


#: The signals that every receiver's table has. A stage may declare more.
SHARED_SIGNALS = {
    # Inputs and tables
    "sample": SignalSpec(signed(12, 9), "FFT output, scaled to unit training power"),
    "n0": SignalSpec(unsigned(16, 15), "noise variance on that scale"),
    "threshold": SignalSpec(unsigned(10, 4), "puncturing constant c; the top code means none"),
    "mantissa": SignalSpec(unsigned(8, 7), "leading bits that address the reciprocal and root tables"),
    "scale": SignalSpec(unsigned(12, 11), "constants that bring odd-integer levels to unit energy"),
    # Demapper
    "gain": SignalSpec(unsigned(14, 9), "whitening gain, 1 / sqrt(noise)", "noise*mantissa"),
    "grid_gain": SignalSpec(unsigned(15, 11), "whitening gain for odd-integer levels", "gain*scale"),
    "whitened_sample": SignalSpec(signed(13, 5), "sample over the noise's deviation", "sample*gain"),
    "whitened_channel": SignalSpec(signed(13, 6), "channel, whitened likewise", "channel*grid_gain"),
    "gram": SignalSpec(
        signed(18, 6), "whitened H^H H", "whitened_channel*whitened_channel + gram + pic_factor*gram"
    ),
    "matched": SignalSpec(
        signed(19, 5),
        "whitened H^H z",
        "whitened_channel*whitened_sample + matched + gram*soft_level + pic_factor*matched",
    ),
    "demapper_llr": SignalSpec(
        signed(6, 2), "extrinsic LLR of a demapper", "gram + matched + decoder_llr", 12
    ),
    # MMSE-PIC
    "posterior_llr": SignalSpec(
        Format(6, 1, rounding="half-even"), "LLR that MMSE-PIC cancels with", "demapper_llr + decoder_llr"
    ),
    "level_variance": SignalSpec(
        unsigned(13, 8), "variance on the odd-integer grid", "soft_level*soft_level*scale + soft_bit*scale"
    ),
    "pic_pivot": SignalSpec(
        unsigned(23, 7), "1 + a stream's variance times its energy", "level_variance*gram"
    ),
    "pic_shrink": SignalSpec(unsigned(22, 17), "the variance over that", "level_variance*pic_pivot*mantissa"),
    "pic_factor": SignalSpec(signed(16, 11), "share of one stream taken from another", "gram*pic_shrink"),
    # Decoder
    "path_metric": SignalSpec(Format(11, 2, overflow="wrap"), "state metric, compared modulo its range"),
    "decoder_llr": SignalSpec(
        Format(6, 1, rounding="half-even"),
        "extrinsic LLR of a decoder",
        "path_metric + reliability*sova_scale + demapper_llr*sova_scale",
    ),
    "reliability": SignalSpec(unsigned(8, 2), "SOVA's margin over the best rival", "path_metric"),
    "sova_scale": SignalSpec(unsigned(7, 6), "factor on SOVA's extrinsic LLRs"),
    # Soft symbols
    "soft_bit": SignalSpec(signed(9, 7), "tanh(LLR / 2), from a table"),
    "soft_level": SignalSpec(signed(10, 7), "mean odd-integer level of an axis", "soft_bit*soft_level"),
    "soft_mean": SignalSpec(signed(9, 7), "mean of a symbol", "soft_level*scale"),
    "soft_variance": SignalSpec(
        unsigned(10, 8), "variance of a symbol", "soft_level*soft_level*scale + soft_bit*scale"
    ),
    # Estimator
    "channel": SignalSpec(signed(13, 10), "channel estimate", "channel + correction + sample"),
    "noise": SignalSpec(unsigned(17, 15), "N0 plus the estimate's error, per antenna", "n0 + n0*covariance"),
    "inverse_n0": SignalSpec(unsigned(16, 5), "1 / N0", "n0*mantissa"),
    "channel_power": SignalSpec(unsigned(14, 10), "squared magnitude of the estimate", "channel*channel"),
    "link_power": SignalSpec(
        unsigned(16, 3), "expected power of a link over N0", "covariance + channel_power*inverse_n0"
    ),
    "innovation": SignalSpec(signed(12, 9), "sample minus its prediction", "sample + soft_mean*channel"),
    "row_noise": SignalSpec(unsigned(14, 6), "a row's noise over N0", "link_power*soft_variance"),
    "row_weight": SignalSpec(unsigned(9, 8), "1 / row_noise", "row_noise*mantissa"),
    "weighted_symbol": SignalSpec(signed(11, 9), "row_weight times a soft symbol", "row_weight*soft_mean"),
    "information": SignalSpec(
        signed(16, 5),
        "N0 over the error covariance, as a matrix",
        "information + weighted_symbol*soft_mean + factor*information",
    ),
    "gradient": SignalSpec(
        signed(15, 9),
        "weighted sum of innovations",
        "gradient + weighted_symbol*innovation + factor*gradient",
    ),
    "factor": SignalSpec(
        signed(13, 10), "triangular factor of the information", "information*covariance + factor*factor"
    ),
    "covariance": SignalSpec(
        unsigned(17, 16),
        "error variance over N0",
        "information*mantissa + covariance + factor*factor*covariance",
    ),
    # A finer binary point than the channel's would round each update twice, and the bias would add up.
    "correction": SignalSpec(
        signed(12, 10), "one update of the estimate", "covariance*gradient + factor*correction"
    ),
}

# Denser constellations work at higher SNR. The range of `gain` sets the floor on N0, and with it these
# keep the whitened channel in one range for every modulation.
_BY_BITS = {
    1: {"gain": (13, 9), "whitened_sample": (12, 5)},
    2: {"gain": (13, 9), "whitened_sample": (12, 5)},
    4: {},
    6: {
        "n0": (18, 17),
        "noise": (19, 17),
        "inverse_n0": (17, 4),
        "gain": (15, 9),
        "whitened_sample": (14, 5),
        "whitened_channel": (15, 8),
        "gram": (21, 9),
        "matched": (21, 6),
        "level_variance": (15, 8),
        "pic_pivot": (26, 7),
        "pic_shrink": (25, 18),
        "soft_level": (11, 7),
        "soft_mean": (11, 9),
        "soft_variance": (12, 10),
        "link_power": (17, 2),
        "basis": (17, 17),
        "coefficient": (18, 13),
        "energy": (28, 19),
        "noise_energy": (23, 17),
        "inverse_noise": (23, 6),
        "row_sum": (20, 10),
    },
}

# Taking streams out subtracts nearly equal terms, so MMSE-PIC's arrays get these many more fraction bits.
_FINER_ABOVE_TWO_STREAMS = {"mantissa": 3, "whitened_channel": 1, "gram": 2, "matched": 1}
# These are sums over all tones.
_LARGER_AT_40_MHZ = ("turn", "coefficient", "energy")


def general_formats(mcs: Mcs, signals: Mapping[str, SignalSpec]) -> dict[str, Format]:
    """`signals` must hold those of all built-in stages."""
    formats = {name: spec.default for name, spec in signals.items()}
    for name, (width, fraction) in _BY_BITS[mcs.bits].items():
        formats[name] = replace(formats[name], width=width, fraction=fraction)
    for name in _LARGER_AT_40_MHZ if mcs.numerology == HT40 else ():
        formats[name] = replace(formats[name], width=formats[name].width + 1)
    if mcs.demapped_streams > 2:
        for name, bits in _FINER_ABOVE_TWO_STREAMS.items():
            form = formats[name]
            formats[name] = replace(form, width=form.width + bits, fraction=form.fraction + bits)
    return formats
