"""The fixed-point arithmetic that every kernel is made of, against APyTypes and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outside import apytypes_cast
from turborx import Formats
from turborx._formats.format import OVERFLOWS, ROUNDINGS, Format
from turborx._lanes import LANES, inverse_root, kernel, real_view, reciprocal, signals
from turborx._lanes.arithmetic import Arithmetic
from turborx._phy.mcs import mcs_table

EVERY_CODE = np.arange(-128, 128)


@kernel
def _operations(table, codes_, results_):
    q = signals(table)
    codes, results = real_view(codes_, q.sample), real_view(results_, q.innovation)
    for row in range(len(codes_)):
        value = total = codes[row]
        results[0, row], results[1, row] = value, -value
        results[2, row], results[3, row] = abs(value), value * value
        for _ in range(63):
            total += value
        results[4, row] = total


@kernel
def _inverses(table, codes_, results_):
    q = signals(table)
    codes, results = real_view(codes_, q.noise), real_view(results_, q.gain)
    for row in range(len(codes_)):
        results[0, row], results[1, row] = reciprocal(codes[row], q.noise), inverse_root(codes[row], q.noise)


def run(function, changes, codes, outputs):
    arithmetic = Arithmetic(Formats(changes)._table(mcs_table(11)))
    results = arithmetic.real(outputs, len(codes) // LANES)
    function(arithmetic.table, codes.astype(np.int32).reshape(-1, LANES), results)
    return results.reshape(outputs, -1), arithmetic


@given(st.integers(2, 12), st.integers(-2, 10), st.sampled_from(ROUNDINGS), st.sampled_from(OVERFLOWS))
def test_rounding_and_overflow_equal_apytypes(width, fraction, rounding, overflow):
    form = Format(width, fraction, True, rounding, overflow)
    target = {"width": width, "fraction": fraction, "rounding": rounding, "overflow": overflow}
    results, _ = run(
        _operations, {"sample": {"width": 8, "fraction": 4}, "innovation": target}, EVERY_CODE, 5
    )
    values = EVERY_CODE / 16
    for got, exact in zip(results, (values, -values, abs(values), values**2, 64 * values), strict=True):
        np.testing.assert_array_equal(got, apytypes_cast(exact, form))
        np.testing.assert_array_equal(form.quantise(exact), got)


def test_the_most_negative_code_saturates_and_is_counted():
    form = {"width": 8, "fraction": 4}
    results, arithmetic = run(_operations, {"sample": form, "innovation": form}, np.full(LANES, -128), 5)
    assert results[:, 0].tolist() == [-128, 127, 127, 127, -128]
    assert arithmetic.saturations(1)["innovation"].tolist() == [4]


@pytest.mark.parametrize(
    ("rounding", "codes"),
    [
        ("floor", [-2, -1, -1, 0, 0, 0, 1]),
        ("half-up", [-1, 0, 0, 0, 0, 1, 2]),
        ("half-even", [-2, 0, 0, 0, 0, 0, 2]),
    ],
)
def test_ties_and_values_far_below_one_step(rounding, codes):
    values = [-1.5, -0.5, -1e-300, 1e-300, np.nextafter(0.5, 0), 0.5, 1.5]
    assert Format(8, 0, rounding=rounding).quantise(values).tolist() == codes


@pytest.mark.parametrize("fraction", [7, 10])
def test_tables_are_within_a_mantissa_step_over_the_whole_range(fraction):
    codes = np.arange(1, 4097).clip(max=4095)
    changes = {"noise": {"width": 12, "fraction": fraction}, "gain": {"width": 28, "fraction": 17}}
    changes["mantissa"] = {"width": 8}
    results, _ = run(_inverses, changes, codes, 2)
    values = codes / 2**fraction
    np.testing.assert_allclose(results / 2**17, [1 / values, values**-0.5], rtol=2**-7)
