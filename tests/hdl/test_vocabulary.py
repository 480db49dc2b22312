"""The same expressions in the hardware's language and in the model's give the same codes."""

from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest
from amaranth import Module, Shape, Signal
from amaranth.sim import Simulator

from turborx import Formats, Link, Receiver, kernels
from turborx.formats import format_table
from turborx.kernels import LANES, Arithmetic, Complexes, Reals, Signals, kernel
from turborx_hdl import datapath

TABLE = format_table(
    Link(),
    Receiver(
        formats=Formats(
            {
                "sample": {"width": 7, "fraction": 4},
                "n0": {"width": 6, "fraction": 3},
                "gram": {"width": 14, "fraction": 7},
            }
        )
    ),
)


def expressions(v, a, b, u):
    """`v` is a language, `a` and `b` are complex samples, and `u` is unsigned."""
    x, y = a.real, b.imag
    complexes = [
        *(a + b, a - b, a * b, -a, a * u, u * a, 3 * a, a * -2, v.conj(a) * b),
        *(v.scaled(a, 5, 3), v.compose(x, 0), v.compose(u, y), v.where(x < y, a, b)),
        v.total(z * z for z in (a, b, a)),
    ]
    return [
        *(v.inner(a, b), v.abs2(a), abs(x), abs(u), abs(x) - u, 1 - x, 2 + x * y),
        *(v.scaled(x, n, shift) for n, shift in ((1, 1), (7, 2), (-3, 4), (0, 0))),
        *(v.maximum(x, u), v.minimum(x, u), v.maximum(x, 0), v.minimum(x, -1)),
        *(v.where(x > y, x, u), v.where(x < 1, y, 0), v.where(x < y, v.constant(2), u)),
        *(v.total([x, y, u]), v.largest(z * y for z in (x, y, u))),
        *(v.quantise(x * y, "n0"), v.reciprocal(u), v.inverse_root(u)),
        *(part for z in complexes for part in (z.real, z.imag)),
    ]


def in_model(samples, levels, count):
    @kernel
    def run(
        q: Signals,
        z: Annotated[Complexes, "sample"],
        u: Annotated[Reals, "n0"],
        results: Annotated[Reals, "gram"],
    ):
        language = SimpleNamespace(**vars(kernels))
        language.quantise = lambda value, signal: kernels.quantise(value, getattr(q, signal))
        for case in kernels.each(u.shape[0]):
            for index, value in enumerate(expressions(language, z[case, 0], z[case, 1], u[case])):
                results[case, index] = value

    arithmetic = Arithmetic(TABLE, "python", 1)
    results = arithmetic.real(len(levels), count)
    arithmetic.bind(run)(
        *(np.repeat(x[..., None], LANES, -1).astype(np.int32) for x in (samples, levels)), results
    )
    return results[..., 0]


def in_hardware(samples, levels):
    m = Module()
    path = datapath.Path(m, TABLE)
    parts, level = [Signal(Shape(7, True)) for _ in range(4)], Signal(6)
    on_path = {name: getattr(path, name) for name in ("quantise", "reciprocal", "inverse_root", "constant")}
    a, b = path.complex(parts[:2], "sample"), path.complex(parts[2:], "sample")
    exact = expressions(SimpleNamespace(**vars(datapath), **on_path), a, b, path.real(level, "n0"))
    nets = [path.quantise(net, "gram") for net in exact]
    lag = max(net.time or 0 for net in nets)
    nets, results = [net.at(lag) for net in nets], []

    async def bench(context):
        for case in range(len(levels) + lag):
            codes = [*samples[case % len(levels)].ravel(), levels[case % len(levels)]]
            for wire, code in zip([*parts, level], codes, strict=True):
                context.set(wire, int(code))
            results.append([context.get(net.value) for net in nets])
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(results[lag:])


def test_both_languages_give_the_same_codes():
    samples = np.random.default_rng(0).integers(-64, 64, (64, 2, 2))
    samples[:4] = np.array([-64, 63, 0, -1])[:, None, None]
    levels = np.arange(64)
    hardware = in_hardware(samples, levels)
    np.testing.assert_array_equal(hardware, in_model(samples, levels, hardware.shape[1]))
    # The third is |x|, which moves from 4 fraction bits to 7.
    np.testing.assert_array_equal(hardware[:, 2], 8 * abs(samples[:, 0, 0]))


@pytest.mark.parametrize(
    ("slip", "advice"), [(lambda x: x * 0.5, "Path.constant"), (lambda x: max(x, -x), "use `where`")]
)
def test_what_would_give_wrong_logic_is_refused(slip, advice):
    m = Module()
    m._MustUse__silence = True
    with pytest.raises(TypeError, match=advice):
        slip(datapath.Path(m, TABLE).real(Signal(6), "n0"))


def test_every_name_is_documented():
    assert [name for name in dir(datapath) if not getattr(datapath, name).__doc__] == []
