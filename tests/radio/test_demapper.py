"""The first pass: the model against the full search, and the Verilog against the model."""

import itertools

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx._radio.batch import _is_turned
from turborx._radio.layered import FLOOR_SHIFT, LayeredDemapper
from turborx._radio.passes import Passes, least_noise
from turborx._radio.schemes import FIRST_LEGACY, FIRST_STBC, SCHEMES
from turborx.kernels import LANES, Arithmetic
from turborx.phy import constellation
from turborx_hdl._radio.demapper import Demapper
from turborx_hdl._radio.words import AXIS_BITS


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@pytest.mark.parametrize("mcs", [0, 1, 3, 7, 8, 9, 11, 15])
def test_the_model_equals_the_full_search(rng, mcs):
    scheme, arithmetic, tones = SCHEMES[mcs], Arithmetic(None), 4
    labels = np.array(list(itertools.product(range(1 << scheme.bits), repeat=scheme.streams)))
    points = constellation(scheme)[labels] * np.sqrt(scheme.grid_energy)
    bits = (labels[..., None] >> np.arange(scheme.bits)[::-1] & 1).reshape(len(labels), -1)
    channel = gaussian(rng, LANES, tones, 2, scheme.streams) * rng.uniform(0.5, 4, (LANES, tones, 1, 1))
    sent = points[rng.integers(len(points), size=(LANES, tones))]
    received = np.einsum("ptrs,pts->ptr", channel, sent) + gaussian(rng, LANES, tones, 2)
    gram = np.einsum("ptri,ptrj->ptij", channel.conj(), channel)
    matched = np.einsum("ptri,ptr->pti", channel.conj(), received)

    metrics = (np.abs(received[..., None] - channel @ points.T) ** 2).sum(axis=2)
    expected = np.stack(
        [metrics[..., bit == 0].min(-1) - metrics[..., bit == 1].min(-1) for bit in bits.T], -1
    )
    demap = LayeredDemapper(scheme, arithmetic)
    llrs = demap(arithmetic.pack(gram, "gram"), arithmetic.pack(matched, "matched"))
    is_strong = np.einsum("ptii->pti", gram).real.min(axis=-1) >= 2.0**-FLOOR_SHIFT
    assert is_strong.mean() > 0.8
    found = arithmetic.unpack(llrs, "demapper_llr")
    np.testing.assert_allclose(found[is_strong], expected[is_strong], atol=1e-8)


def realistic(rng, design, scheme, tones):
    """Codes of the received tones, the channel and the noise, which is on either side of its floor."""
    formats, rx = design.formats, design.rx
    noise = least_noise(scheme, rx) * rng.uniform(0.5, 8, rx)
    channel = gaussian(rng, tones, rx, 2) / np.sqrt(scheme.streams)
    sent = rng.choice(constellation(scheme), (tones, scheme.streams)) * rng.choice([1, 1j])
    received = np.einsum("trs,ts->tr", channel[..., : scheme.streams], sent)
    received += gaussian(rng, tones, rx) * np.sqrt(noise)
    values = {"sample": received, "channel": channel, "noise": noise}
    return [formats[signal].quantise(value) for signal, value in values.items()]


def extreme(rng, design, scheme, tones):
    """The formats' ends, and codes of every size."""

    def codes(signal, *shape):
        form = design.formats[signal]
        sized = rng.integers(form.low, form.high + 1, shape) >> rng.integers(0, form.width // 2, shape)
        return np.where(rng.random(shape) < 0.3, rng.choice([form.low, 0, form.high], shape), sized)

    rx = design.rx
    channel = codes("channel", tones, rx, 2, 2) >> rng.choice([0, 0, 3, 6, 20], (tones, 1, 2, 1))
    return codes("sample", tones, rx, 2), channel, codes("noise", rx) >> rng.integers(12)


def symbol(rng, design, number, received, channel, noise):
    """The words of `i`, `o` and `turned`."""
    scheme, arithmetic, tones = SCHEMES[number], Arithmetic(design.formats), len(received)

    def lanes(codes):
        return np.repeat(codes[..., None], LANES, axis=-1).astype(np.int32)

    passes = Passes(design, arithmetic, scheme, lanes(channel[:, :, : scheme.streams]), lanes(noise))
    gram, matched = passes.matched(lanes(received))
    demap = LayeredDemapper(scheme, arithmetic)
    llrs = demap(gram, matched)[..., 0].reshape(tones, scheme.streams, scheme.bits)
    values, (i_bits, q_bits) = np.ma.masked_all((tones, 2, 2, AXIS_BITS), int), scheme.axis_bits
    values[:, : scheme.streams, 0, :i_bits] = llrs[..., :i_bits]
    values[:, : scheme.streams, 1, :q_bits] = llrs[..., i_bits:]
    is_doubtful = number == FIRST_LEGACY
    if scheme.tone_bits == 1:
        values[:, 0, 1, 0] = demap(gram, matched[:, :, ::-1].copy())[:, 0, 0]

    tags = {"scheme": np.full(tones, number), "last": np.arange(tones) == tones - 1}
    more = {name: np.full(tones, rng.integers(2)) for name in ("iterates", "is_first")}
    given = {"received": received, "channel": channel, "noise": np.tile(noise, (tones, 1)), **tags, **more}
    expected = {"values": values, **tags}
    if design.iterations > 1:
        expected |= more | {"gram": np.ma.masked_all((tones, 4), int)}
        expected["matched"] = np.ma.masked_all((tones, 2, 2), int)
        if scheme.streams == 2:
            expected["gram"][:] = gram[:, [0, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1], 0]
            expected["matched"][:] = matched[..., 0]
    turned = {"is_turned": _is_turned(matched)[: int(is_doubtful)]}
    return given | {"is_doubtful": np.full(tones, is_doubtful)}, expected, turned


def played(design, symbols, **options):
    i, o, turned = (
        {name: np.ma.concatenate([each[name] for each in port]) for name in port[0]}
        for port in zip(*symbols, strict=True)
    )
    block = Demapper(design)
    return block, play(block, {"i": i}, {"o": o, "turned": turned}, **options)


def mixture(rng, design, numbers, tones):
    return [
        symbol(rng, design, number, *make(rng, design, SCHEMES[number], int(rng.integers(1, 2 * tones))))
        for number in rng.permutation([n for n in numbers if SCHEMES[n].streams <= design.rx])
        for make in (realistic, extreme)
    ]


@pytest.mark.icarus
@pytest.mark.parametrize(("rx", "latency"), [(1, 24), (2, 53)])
def test_the_verilog_equals_the_model_at_its_pace(rng, rx, latency):
    design = radio_design(rx)
    steady = [
        symbol(rng, design, number, *realistic(rng, design, SCHEMES[number], tones))
        for number, tones in ((16, 48), (8 * rx - 1, 40))
    ]
    symbols = steady + mixture(rng, design, [0, 1, 3, 7, 8, 9, 11, 15, 16], 4)
    block, captures = played(design, symbols)
    clocks = captures["o"].clocks
    assert set(np.diff(clocks[:48])) == {2}
    assert set(np.diff(clocks[48:88])) == {2 * rx}
    asks = np.concatenate([given["last"] & given["is_doubtful"] for given, _, _ in symbols])
    assert (captures["turned"].clocks < clocks[asks]).all()
    # The first tone waits for its gains.
    assert block.latency == latency < clocks[0] <= latency + 14


OTHER_FORMATS = {
    "tables": {
        "gram": {"width": 14, "fraction": 6, "rounding": "half-even"},
        "matched": {"width": 15, "fraction": 5, "rounding": "floor"},
        "layer_shift": {"width": 10, "fraction": 3},
        "layer_miss": {"width": 6, "fraction": 3},
        "layer_distance": {"width": 11, "fraction": 5},
        "demapper_llr": {"width": 8, "fraction": 3},
    },
    "multipliers": {
        "noise": {"width": 16, "fraction": 14},
        "layer_inverse": {"width": 20, "fraction": 16},
        "layer_shift": {"width": 16, "fraction": 8},
        "layer_miss": {"width": 9, "fraction": 7, "overflow": "wrap"},
    },
}


@pytest.mark.icarus
@pytest.mark.parametrize("kind", ["tables", pytest.param("multipliers", marks=pytest.mark.long)])
def test_other_formats(rng, kind):
    design = radio_design(2, 1, OTHER_FORMATS[kind])
    played(design, mixture(rng, design, [7, 8, 9, 11, 15, 16], 3))


@pytest.mark.long
def test_many_symbols_of_every_scheme(rng):
    design = radio_design()
    played(design, mixture(rng, design, [*range(FIRST_STBC), 16, 16] * 8, 26), sim="verilator")
