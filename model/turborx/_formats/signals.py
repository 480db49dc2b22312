"""Every quantised signal: its meaning, its built-in format and what it is computed from."""

from dataclasses import dataclass, replace

from .._phy.mcs import Mcs
from .format import Format


@dataclass(frozen=True)
class SignalSpec:
    """`sources` is the sum of products that is rounded into the signal; it bounds the model's word size."""

    default: Format
    meaning: str
    sources: str = ""
    #: The bits that adding up those products can gain.
    sum_bits: int = 6
    #: Only a receiver with this part has the signal.
    feature: str | None = None


def _signed(width: int, fraction: int) -> Format:
    return Format(width, fraction)


def _unsigned(width: int, fraction: int) -> Format:
    return Format(width, fraction, signed=False)


def _of(feature: str, **signals: SignalSpec) -> dict[str, SignalSpec]:
    return {name: replace(spec, feature=feature) for name, spec in signals.items()}


SIGNALS = {
    # Inputs and tables
    "sample": SignalSpec(_signed(12, 9), "FFT output, scaled to unit training power"),
    "n0": SignalSpec(_unsigned(16, 15), "noise variance on that scale"),
    "threshold": SignalSpec(_unsigned(10, 4), "puncturing constant c; the top code means none"),
    "mantissa": SignalSpec(_unsigned(8, 7), "leading bits that address the reciprocal and root tables"),
    "scale": SignalSpec(_unsigned(12, 11), "constants that bring odd-integer levels to unit energy"),
    # Demapper
    "gain": SignalSpec(_unsigned(14, 9), "whitening gain, 1 / sqrt(noise)", "noise*mantissa"),
    "grid_gain": SignalSpec(_unsigned(15, 11), "whitening gain for odd-integer levels", "gain*scale"),
    "whitened_sample": SignalSpec(_signed(13, 5), "sample over the noise's deviation", "sample*gain"),
    "whitened_channel": SignalSpec(_signed(13, 6), "channel, whitened likewise", "channel*grid_gain"),
    "gram": SignalSpec(
        _signed(18, 6), "whitened H^H H", "whitened_channel*whitened_channel + gram + pic_factor*gram"
    ),
    "matched": SignalSpec(
        _signed(19, 5),
        "whitened H^H z",
        "whitened_channel*whitened_sample + matched + gram*soft_level + pic_factor*matched",
    ),
    "demapper_llr": SignalSpec(
        _signed(6, 2), "extrinsic LLR of a demapper", "gram + matched + decoder_llr", 12
    ),
    # MMSE-PIC
    "posterior_llr": SignalSpec(
        Format(6, 1, rounding="half-even"), "LLR that MMSE-PIC cancels with", "demapper_llr + decoder_llr"
    ),
    "level_variance": SignalSpec(
        _unsigned(13, 8), "variance on the odd-integer grid", "soft_level*soft_level*scale + soft_bit*scale"
    ),
    "pic_pivot": SignalSpec(
        _unsigned(23, 7), "1 + a stream's variance times its energy", "level_variance*gram"
    ),
    "pic_shrink": SignalSpec(
        _unsigned(22, 17), "the variance over that", "level_variance*pic_pivot*mantissa"
    ),
    "pic_factor": SignalSpec(_signed(16, 11), "share of one stream taken from another", "gram*pic_shrink"),
    # Decoder
    "path_metric": SignalSpec(Format(11, 2, overflow="wrap"), "state metric, compared modulo its range"),
    "decoder_llr": SignalSpec(
        Format(6, 1, rounding="half-even"),
        "extrinsic LLR of a decoder",
        "path_metric + reliability*sova_scale + demapper_llr*sova_scale",
    ),
    "reliability": SignalSpec(_unsigned(8, 2), "SOVA's margin over the best rival", "path_metric"),
    "sova_scale": SignalSpec(_unsigned(7, 6), "factor on SOVA's extrinsic LLRs"),
    # Soft symbols
    "soft_bit": SignalSpec(_signed(9, 7), "tanh(LLR / 2), from a table"),
    "soft_level": SignalSpec(_signed(10, 7), "mean odd-integer level of an axis", "soft_bit*soft_level"),
    "soft_mean": SignalSpec(_signed(9, 7), "mean of a symbol", "soft_level*scale"),
    "soft_variance": SignalSpec(
        _unsigned(10, 8), "variance of a symbol", "soft_level*soft_level*scale + soft_bit*scale"
    ),
    # Estimator
    "channel": SignalSpec(_signed(13, 10), "channel estimate", "channel + correction + sample"),
    "noise": SignalSpec(_unsigned(17, 15), "N0 plus the estimate's error, per antenna", "n0 + n0*covariance"),
    "inverse_n0": SignalSpec(_unsigned(16, 5), "1 / N0", "n0*mantissa"),
    "channel_power": SignalSpec(_unsigned(14, 10), "squared magnitude of the estimate", "channel*channel"),
    "link_power": SignalSpec(
        _unsigned(16, 3), "expected power of a link over N0", "covariance + channel_power*inverse_n0"
    ),
    "innovation": SignalSpec(_signed(12, 9), "sample minus its prediction", "sample + soft_mean*channel"),
    "row_noise": SignalSpec(_unsigned(14, 6), "a row's noise over N0", "link_power*soft_variance"),
    "row_weight": SignalSpec(_unsigned(9, 8), "1 / row_noise", "row_noise*mantissa"),
    "weighted_symbol": SignalSpec(_signed(11, 9), "row_weight times a soft symbol", "row_weight*soft_mean"),
    "information": SignalSpec(
        _signed(16, 5),
        "N0 over the error covariance, as a matrix",
        "information + weighted_symbol*soft_mean + factor*information",
    ),
    "gradient": SignalSpec(
        _signed(15, 9),
        "weighted sum of innovations",
        "gradient + weighted_symbol*innovation + factor*gradient",
    ),
    "factor": SignalSpec(
        _signed(13, 10), "triangular factor of the information", "information*covariance + factor*factor"
    ),
    "covariance": SignalSpec(
        _unsigned(17, 16),
        "error variance over N0",
        "information*mantissa + covariance + factor*factor*covariance",
    ),
    # A finer binary point than the channel's would round each update twice, and the bias would add up.
    "correction": SignalSpec(
        _signed(12, 10), "one update of the estimate", "covariance*gradient + factor*correction"
    ),
    **_of(
        "process_noise",
        process_noise=SignalSpec(
            _unsigned(18, 24), "variance of a link's change in a symbol time, over the streams"
        ),
        drift=SignalSpec(_unsigned(16, 14), "that over N0", "process_noise*inverse_n0", 16),
        growth=SignalSpec(_unsigned(14, 8), "factor by which it raises the covariance", "drift*information"),
        shrink=SignalSpec(_unsigned(10, 9), "1 / growth", "growth*mantissa + shrink*information"),
    ),
    **_of(
        "smoother",
        turn=SignalSpec(_signed(18, 9), "correlation of neighbouring tones", "channel*channel", 9),
        phasor=SignalSpec(_signed(12, 10), "takes a stream's delay out, and puts it back", "phasor*channel"),
        basis=SignalSpec(_signed(15, 15), "shapes of a smooth channel across the tones"),
        coefficient=SignalSpec(
            _signed(16, 11),
            "a link's amount of one shape",
            "basis*channel + basis*coefficient + filter_gain*coefficient",
        ),
        energy=SignalSpec(
            _unsigned(25, 16), "of two shapes, in all links", "channel*channel + coefficient*coefficient", 16
        ),
        step_size=SignalSpec(_unsigned(12, 11), "error variance of a tone's raw estimate, over N0"),
        noise_energy=SignalSpec(_unsigned(20, 14), "what that error adds to energy", "n0*step_size", 18),
        inverse_noise=SignalSpec(_unsigned(20, 6), "1 / noise_energy", "noise_energy*mantissa"),
        shape_snr=SignalSpec(_unsigned(14, 5), "energy over noise_energy", "energy*inverse_noise", 0),
        filter_gain=SignalSpec(
            _unsigned(8, 7),
            "Wiener gain of a shape",
            "shape_snr*mantissa + filter_gain*channel + filter_gain*noise_energy",
            16,
        ),
    ),
    **_of(
        "wiener",
        row_llr=SignalSpec(
            _signed(6, 2), "posterior LLR that a row is made from", "demapper_llr + decoder_llr"
        ),
        forgetting=SignalSpec(_unsigned(9, 8), "share of the sums that is kept in a symbol time"),
        row_sum=SignalSpec(
            _signed(18, 8),
            "weighted soft symbols times soft symbols or samples, over the rows",
            "weighted_symbol*soft_mean + weighted_symbol*sample + row_sum*forgetting + row_sum*channel "
            "+ row_sum*step_size + row_sum*mantissa + soft_variance*inverse_n0",
        ),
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


def general_formats(mcs: Mcs) -> dict[str, Format]:
    formats = {name: spec.default for name, spec in SIGNALS.items()}
    for name, (width, fraction) in _BY_BITS[mcs.bits].items():
        formats[name] = replace(formats[name], width=width, fraction=fraction)
    if mcs.streams > 2:
        for name, bits in _FINER_ABOVE_TWO_STREAMS.items():
            form = formats[name]
            formats[name] = replace(form, width=form.width + bits, fraction=form.fraction + bits)
    return formats
