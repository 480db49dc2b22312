"""The radio's signals. It takes every rate with one set of formats, so they do not depend on the MCS."""

from ._format import Format
from ._signals import SignalSpec, signed, unsigned

#: Those that only the radio has.
RADIO_SIGNALS = {
    # Samples to tones
    "adc": SignalSpec(signed(12, 11), "a converter's sample, where full scale is 1"),
    "dc": SignalSpec(signed(14, 13), "an antenna's DC offset", "adc", 12),
    "repetition": SignalSpec(
        signed(31, 27), "mean product of samples that are a training period apart", "dc*dc + adc*adc", 16
    ),
    "input_power": SignalSpec(unsigned(30, 27), "the signal's power on an antenna", "repetition"),
    "input_gain": SignalSpec(unsigned(17, 8), "brings that power to 1", "input_power*mantissa", 0),
    "levelled": SignalSpec(
        signed(15, 11), "a sample at unit power", "adc*input_gain + dc*input_gain + levelled*phasor"
    ),
    "fft_stage": SignalSpec(signed(15, 11), "between the FFT's stages", "levelled*phasor + fft_stage*phasor"),
    "pilot_sum": SignalSpec(signed(16, 8), "pilots times what was expected of them", "sample*channel", 9),
    # The layered demapper. Its values are over the strength of the stream that it slices.
    "layer_strength": SignalSpec(unsigned(14, 7), "the sliced stream's entry of gram, with a floor", "gram"),
    "layer_inverse": SignalSpec(
        unsigned(17, 14), "1 / layer_strength", "layer_strength*mantissa + layer_inverse*layer_newton"
    ),
    "layer_newton": SignalSpec(unsigned(16, 15), "factor that refines that", "layer_strength*layer_inverse"),
    "layer_coupling": SignalSpec(signed(18, 12), "how one stream shifts the other", "gram*layer_inverse"),
    "layer_centre": SignalSpec(signed(18, 9), "the sliced stream's sample", "matched*layer_inverse"),
    "layer_energy": SignalSpec(
        signed(21, 10),
        "what is left of the listed stream's gram",
        "gram*layer_inverse + layer_coupling*layer_coupling",
    ),
    "layer_pull": SignalSpec(
        signed(21, 7), "what is left of its matched", "matched*layer_inverse + layer_coupling*layer_centre"
    ),
    "layer_shift": SignalSpec(
        signed(14, 5), "a term of the sliced stream's sample", "layer_centre + layer_coupling"
    ),
    "layer_miss": SignalSpec(unsigned(7, 5), "from that sample to the nearest level", "layer_shift"),
    "layer_distance": SignalSpec(
        signed(12, 7),
        "a squared miss, or the step in a metric from one level to the next",
        "layer_miss*layer_miss + layer_energy + layer_pull",
        9,
    ),
    # The second pass
    "trellis_llr": SignalSpec(
        Format(4, 1, rounding="half-even"), "half of a first pass's LLR, for the BCJR", "demapper_llr"
    ),
    "search_energy": SignalSpec(unsigned(8, 5), "gram's diagonal, halved until the tone is weak", "gram"),
    "search_coupling": SignalSpec(signed(7, 4), "the entry above it, likewise", "gram"),
    "search_matched": SignalSpec(signed(9, 3), "matched, likewise", "matched"),
}

#: The formats that it gives to signals of the other receivers. It uses no others of theirs.
_BORROWED = {
    "sample": signed(14, 10),
    "n0": unsigned(19, 17),
    "mantissa": unsigned(8, 7),
    "scale": unsigned(12, 11),
    "channel": signed(14, 11),
    "noise": unsigned(19, 17),
    "turn": signed(18, 8),
    "phasor": signed(12, 10),
    "basis": signed(16, 16),
    "coefficient": signed(17, 11),
    "energy": unsigned(28, 18),
    "step_size": unsigned(12, 11),
    "noise_energy": unsigned(22, 17),
    "inverse_noise": unsigned(22, 6),
    "shape_snr": unsigned(14, 5),
    "filter_gain": unsigned(8, 7),
    "gain": unsigned(14, 8),
    "grid_gain": unsigned(14, 10),
    "whitened_sample": signed(13, 5),
    "whitened_channel": signed(13, 8),
    "gram": signed(15, 7),
    "matched": signed(17, 6),
    "demapper_llr": signed(6, 2),
    "path_metric": Format(11, 2, overflow="wrap"),
    "decoder_llr": Format(5, 1, rounding="half-even"),
}

RADIO_FORMATS = {name: spec.default for name, spec in RADIO_SIGNALS.items()} | _BORROWED
