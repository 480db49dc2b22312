"""The fixed-point arithmetic that every kernel is made of, against APyTypes and closed forms."""

from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outside import apytypes_cast
from turborx import Formats
from turborx.formats._format import OVERFLOWS, ROUNDINGS, Format
from turborx.kernels import LANES, Arithmetic, Reals, each, inverse_root, kernel, reciprocal, total_over
from turborx.phy._mcs import mcs_table

EVERY_CODE = np.arange(-128, 128)


@kernel
def _operations(q, codes: Annotated[Reals, "sample"], results: Annotated[Reals, "innovation"]):
    for row in each(codes.shape[0]):
        value = codes[row]
        results[0, row], results[1, row] = value, -value
        results[2, row], results[3, row] = abs(value), value * value
        results[4, row] = total_over(64, lambda _, value=value: value)


@kernel
def _inverses(q, codes: Annotated[Reals, "noise"], results: Annotated[Reals, "gain"]):
    for row in each(codes.shape[0]):
        results[0, row], results[1, row] = reciprocal(codes[row]), inverse_root(codes[row])


def run(function, changes, codes, outputs):
    """The compiled engine's results and arithmetic, once the python engine has agreed with them."""
    table, found = Formats(changes)._table(mcs_table(11)), []
    for engine in ("python", "compiled"):
        arithmetic = Arithmetic(table, engine)
        results = arithmetic.real(outputs, len(codes) // LANES)
        arithmetic.bind(function)(codes.astype(np.int32).reshape(-1, LANES), results)
        found.append([results, arithmetic.saturations(LANES)])
    np.testing.assert_equal(*found)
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


@pytest.mark.parametrize("width", [15, 16, 17, 25, 26, 27])
@pytest.mark.parametrize("fraction", [0, 4, 9])
def test_extreme_codes_are_exact_on_either_side_of_32_bits(width, fraction):
    codes = np.resize([-(1 << width - 1), (1 << width - 1) - 1, 1 - (1 << width - 1), 12345], LANES)
    changes = {"sample": {"width": width, "fraction": 2}, "innovation": {"width": 16, "fraction": fraction}}
    results, _ = run(_operations, changes, codes, 5)
    values, form = codes / 4, Format(16, fraction)
    for got, exact in zip(results, (values, -values, abs(values), values**2, 64 * values), strict=True):
        np.testing.assert_array_equal(got, apytypes_cast(exact, form))


def test_a_value_that_is_known_only_at_run_time_cannot_decide_an_if():
    @kernel
    def careless(q, count: int, results: Annotated[Reals, "sample"]):
        if count > 1:
            results[0] = results[1]

    with pytest.raises(TypeError, match="known only at run time"):
        Arithmetic(None).bind(careless)(2, np.zeros((2, LANES)))
