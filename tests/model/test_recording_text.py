"""Samples saved as text by people, MATLAB, NumPy, spreadsheets and instruments."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turborx import InputError
from turborx._recordings.sources import open_source

RNG = np.random.default_rng(5)
VALUES = (RNG.integers(-2000, 2000, (2, 300)) + 1j * RNG.integers(-2000, 2000, (2, 300))) / 16


def table(line, heading="", values=VALUES):
    """`line` can use the index n, the time t at 40 MS/s, and two antennas' i, q and k, r."""
    return heading + "".join(
        line.format(n=n, t=n / 40e6, us=n / 40, i=a.real, q=a.imag, k=b.real, r=b.imag) + "\n"
        for n, (a, b) in enumerate(values.T)
    )


def opened(folder, text, encoding="utf-8"):
    (folder / "a.txt").write_bytes(text.encode(encoding))
    source = open_source(folder / "a.txt", None, None, None)
    return source, source.read(0, source.samples)


ONE_ANTENNA = {
    "spaces": table("  {i:12}   {q:12} "),
    "Windows": table("{i},{q}\r", "\ufeffI,Q\r\n"),
    "old Mac": table("{i}\t{q}").replace("\n", "\r"),
    "MATLAB ascii": table("   {i:.7e}  {q:.7e}", "% made by hand\n\n"),
    "MATLAB complex": table("{i}{q:+}i"),
    "MATLAB display": table("  {i} {q:+}i").replace(" +", " + ").replace(" -", " - ").replace("  - ", " -"),
    "C++": table("({i},{q})"),
    "semicolons": table("{i};{q};", "Messung 3, Tag 2;;\n;;\nI;Q;\n").replace(".", ",") + ";;\n",
    "decimal commas and spaces": table("{i} {q}").replace(".", ","),
    "quoted decimal commas": table('"{i}","{q}"').replace(".", ","),
    "typeset": table("{i},\xa0{q}").replace("-", "\u2212"),
    "accounts": re.sub(r"-([\d.]+)", r"(\1)", table("{i},{q}")),
    "notes": table("{q},{i},not checked", "Q,I,Remark\n"),
    "pandas": table("{n},{q},{i}", ",imag,real\n"),
    "index": table("{n} {i} {q}"),
    "named among others": table("{n},0,{k},{q},{i}", "Sample in Buffer,TRIGGER,rssi,rx_q[15:0],rx_i[15:0]\n"),
}
TWO_ANTENNAS = {
    "pairs": table("{i}, {q}, {k}, {r}"),
    "named": table("{i},{k},{r},{q}", "I0,I1,Q1,Q0\n"),
    "complex": table("{i}{q:+}j,{k}{r:+}j"),
}


@pytest.mark.parametrize("kind", [*ONE_ANTENNA, *TWO_ANTENNAS])
def test_columns(tmp_path, kind):
    source, samples = opened(tmp_path, (ONE_ANTENNA | TWO_ANTENNAS)[kind])
    np.testing.assert_array_equal(samples, VALUES[: 1 + (kind in TWO_ANTENNAS)])
    assert (source.sample_rate, source.damage) == (20e6, ())


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    _, samples = opened(tmp_path, table("{i}\t{q}", "I (\xb5V)\tQ (\xb5V)\n"), encoding)
    np.testing.assert_array_equal(samples, VALUES[:1])


def test_thousands_are_not_fractions(tmp_path):
    for line in ("{i:,.0f}\t{q:,.0f}", '"{i:,.0f}","{q:,.0f}"'):
        np.testing.assert_array_equal(opened(tmp_path, table(line, values=16 * VALUES))[1], 16 * VALUES[:1])
    fractions = table("{i:.3f};{q:.3f}", values=2 * VALUES).replace(".", ",")
    np.testing.assert_array_equal(opened(tmp_path, fractions)[1], 2 * VALUES[:1])


@pytest.mark.parametrize(
    "text",
    [
        table("{t:g},{i},{q}"),
        table("{us},{i},{q}", "Time (\xb5s),I,Q\n"),
        table("{i}\t{q}", "InputZoom\tTRUE\nInputCenter\t2412000000\nXDelta\t2.5E-08\nY\n"),
        table("{i} {q}", "# Sample rate: 40 MHz\n"),
    ],
    ids=["seconds", "microseconds", "interval", "rate"],
)
def test_the_file_may_give_its_rate(tmp_path, text):
    source, samples = opened(tmp_path, text)
    np.testing.assert_array_equal(samples, VALUES[:1])
    assert source.sample_rate == 40e6


@given(st.integers(0, 99), st.sampled_from([" ", ",", ", ", ";", "\t"]), st.booleans(), st.booleans())
def test_what_numpy_saves_comes_back(tmp_path_factory, seed, delimiter, is_complex, in_rows):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("text") / "a.csv"
    parts = rng.normal(size=(2 * rng.integers(1, 3), rng.choice([100, 900, 6000]))) * 10.0 ** rng.integers(
        -9, 9
    )
    samples = parts[::2] + 1j * parts[1::2]
    saved = samples if is_complex else parts
    np.savetxt(path, saved if in_rows else saved.T, delimiter=delimiter)
    source = open_source(path, None, None, None)
    np.testing.assert_array_equal(source.read(0, source.samples), samples)


def test_a_cut_off_line_or_a_footer_ends_the_samples(tmp_path):
    for end in ("12.5", "End of data\nChecksum 7\n"):
        source, samples = opened(tmp_path, table("{i},{q}") + end)
        np.testing.assert_array_equal(samples, VALUES[:1])
        assert "line 301" in source.damage[0]


@pytest.mark.parametrize("line", ["#DIV/0!,5", ",5", "n/a,5"])
def test_a_damaged_first_sample_does_not_pass_for_a_heading(tmp_path, line):
    source, samples = opened(tmp_path, table("{i},{q}", f"I,Q\n{line}\n"))
    np.testing.assert_array_equal(samples, VALUES[:1])
    assert "line 2" in source.damage[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("{i} {q}") + "7\n" + table("{i} {q}"), "line 301: '7' is not 2 numbers"),
        (100 * table("{i},{q}") + "1,x\n" + table("{i},{q}"), "line 30,001: '1,x'"),
        (table("{i}"), "has one column"),
        (table("{i} {q} {k}"), "has 3 columns"),
        (table("{i},{q}", "Magnitude,Phase\n"), "must be given as I and Q"),
        ("ff3a 00c1\n" * 9, "no columns of decimal numbers; it has lines such as 'ff3a 00c1'"),
        ("I,Q\n", "no columns"),
        ("1,2,3,4\0\0" * 9, "is not text"),
        ("1 " * 999, "has long lines"),
    ],
    ids=range(9),
)
def test_a_fault_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, text)


@pytest.mark.parametrize("line", ["-1.25000000 2.50000000\n", "-1.25000000+2.5000000i,"])
def test_a_long_file_is_not_held(tmp_path, line):
    (tmp_path / "a.txt").write_text(line * 400_000)
    tracemalloc.start()
    source = open_source(tmp_path / "a.txt", None, None, None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (source.samples, source.read(399_999, 1).item(), peak < 6_000_000) == (400_000, -1.25 + 2.5j, True)
