"""The second pass's Verilog against the model."""

from dataclasses import replace

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx import phy
from turborx._radio import passes
from turborx._radio.layered import LayeredDemapper
from turborx.kernels import Arithmetic
from turborx.toolkit.radio import SCHEMES
from turborx_hdl._radio.second_pass import SecondPass

pytestmark = pytest.mark.icarus

OTHER_FORMATS = {
    "demapper_llr": {"width": 5, "fraction": 0},
    "decoder_llr": {"width": 6, "fraction": 2},
    "gram": {"width": 12, "fraction": 4},
    "search_coupling": {"width": 8, "fraction": 4, "rounding": "floor"},
}

COARSE_FORMATS = OTHER_FORMATS | {
    name: {"width": 5, "fraction": -2}
    for name in ("decoder_llr", "search_coupling", "search_matched", "search_energy")
}


def codes(rng, form, style, *shape):
    if style == "ends":
        return rng.choice([form.low, form.high], shape)
    return rng.integers(form.low, form.high + 1, shape) >> rng.integers(0, form.width - 3, (shape[0], 1))


def received(rng, scheme, strength):
    """`gram` and `matched` of a code word's symbol, as real numbers."""
    sent = phy.encode(rng.integers(0, 2, scheme.steps))[phy.tone_map(scheme)]
    points = phy.map_bits(sent, scheme) * np.sqrt(scheme.grid_energy)
    noise = rng.normal(size=(len(sent), 2, 3, 2)).view(complex)[..., 0] / np.sqrt(2)
    channel = noise[..., :2] * np.sqrt(strength / 2)
    gram = channel.conj().swapaxes(1, 2) @ channel
    return gram, (gram @ points[..., None] + channel.conj().swapaxes(1, 2) @ noise[..., 2:])[..., 0]


def traffic(rng, design, symbols):
    """Each symbol is (scheme, role, style). A style is a tone's mean strength, `any`, `ends` or `sure`."""
    formats, arithmetic, given, wanted = design.formats, Arithmetic(design.formats), [], []

    def lanes(array, like):
        return np.broadcast_to(array[..., None], like.shape).astype(like.dtype, order="C")

    for index, role, style in symbols:
        scheme = SCHEMES[index]
        tones, iterates = scheme.numerology.data_tones, role != "once"
        values = codes(rng, formats["demapper_llr"], style, tones, 12).reshape(tones, 2, 2, 3)
        gram, matched = (codes(rng, formats[name], style, tones, 4) for name in ("gram", "matched"))
        if not isinstance(style, str):
            whole, filtered = received(rng, scheme, style)
            gram = formats["gram"].quantise(whole).reshape(tones, 8)[:, [0, 6, 2, 3]]
            matched = formats["matched"].quantise(filtered).reshape(tones, 4)
        elif style == "sure":
            # A code word at full scale spreads the metrics the most.
            values[:] = formats["demapper_llr"].low
        result = np.ma.array(values.copy())
        if iterates:
            square = np.zeros((tones, 8), int)
            square[:, [0, 6, 2, 3]] = gram
            pair = (
                lanes(square.reshape(tones, 2, 2, 2), arithmetic.complex(tones, 2, 2)),
                lanes(matched.reshape(tones, 2, 2), arithmetic.complex(tones, 2)),
            )
            is_used = np.broadcast_to(np.arange(3) < np.array(scheme.axis_bits)[:, None], (2, 2, 3))
            if not isinstance(style, str):
                values[:, is_used] = LayeredDemapper(scheme, arithmetic)(*pair)[..., 0]
            if role == "first":
                model = passes.SecondPass(replace(design, mcs=scheme), arithmetic)
            llrs = lanes(values[:, is_used], arithmetic.llrs(tones, scheme.tone_bits))
            result[:] = np.ma.masked
            result[:, is_used] = model(*pair, llrs)[..., 0]
        tags = {"scheme": np.full(tones, index), "last": np.arange(tones) == tones - 1}
        roles = {"iterates": np.full(tones, iterates), "is_first": np.full(tones, role == "first")}
        given.append({"values": values, "gram": gram, "matched": matched, **tags, **roles})
        wanted.append({"values": result, **tags})
    return [
        {port: {name: join([symbol[name] for symbol in side]) for name in side[0]}}
        for port, side, join in (("i", given, np.concatenate), ("o", wanted, np.ma.concatenate))
    ]


def test_every_scheme_equals_the_model(rng):
    design = radio_design()
    symbols = [
        (16, "once", "any"),
        (11, "first", 2),
        (11, "next", "any"),
        (11, "once", "any"),
        (8, "first", 1),
        (8, "next", "any"),
        (8, "next", "ends"),
        (8, "next", 0.3),
        (8, "next", 20),
        (9, "first", "sure"),
        (9, "next", 1),
        (15, "once", "ends"),
        (10, "first", 2),
        (10, "next", "any"),
    ]
    play(SecondPass(design), *traffic(rng, design, symbols), patience=20)


@pytest.mark.long
@pytest.mark.parametrize("formats", [OTHER_FORMATS, COARSE_FORMATS])
def test_other_formats_equal_the_model(rng, formats):
    design = radio_design(formats=formats)
    symbols = [(11, "first", "any"), (9, "first", "sure"), (9, "next", 2), (0, "once", "any")]
    inputs, outputs = traffic(rng, design, symbols)
    play(SecondPass(design), inputs, outputs, pauses={"i": np.zeros(4 * 52, int)}, patience=20)


def test_pace_and_latency(rng):
    """A packet's last symbol comes early, and a header leads. The input never waits."""
    design = radio_design()
    symbols = [(0, "once", "any"), (11, "first", "ends"), (11, "next", "sure"), (11, "next", 20)]
    inputs, outputs = traffic(rng, design, [*symbols, (11, "once", "any")])
    pauses = np.zeros((5, 52), int)
    pauses[2:4, 0] = 288 - 52
    clocks = play(SecondPass(design), inputs, outputs, pauses={"i": pauses.ravel()}, patience=20)["o"].clocks
    latency = (clocks - np.cumsum(pauses + 1)).reshape(5, 52)
    assert (latency[0] == 5).all()
    assert (latency[1:, -1] == 457).all()
    assert (np.diff(clocks[-52:]) == 1).all()
