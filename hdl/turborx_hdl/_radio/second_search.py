"""The second pass's max-log search with priors, for up to 16-QAM, in two clocks a tone.

Each clock lists one stream's 16 points. For each, an axis of the other stream has the sample u that is left
of its `matched`. With g for that stream's energy, h for half the prior of the axis's sign, and p for the
prior of its inner levels, the axis's best metric is, but for a constant,

    max(|2u + h| + 8g + p, |6u + h|)

A smaller constellation is the inner levels alone. BPSK is QPSK with a real coupling, which parts the axes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Value

from turborx.toolkit.radio import HALVING_STRENGTHS

from .._datapath.net import Net, aligned, flag, in_step, select, where
from .._datapath.path import Path
from .second_parts import BITS, halved, narrowed

_LEVELS = (-3, -1, 1, 3)


class _Axis(NamedTuple):
    """2y + h, 6y + h and 8g + p, where y is the axis's part of `matched`."""

    inner: Net
    outer: Net
    bonus: Net


class _Metric(NamedTuple):
    """A number that is still to have one added to its code if the flag `carry` is set."""

    net: Net
    carry: Net


def _times(net: Net, factor: int) -> Net:
    """By a power of two or an odd multiple of one, with no low bits that are always 0."""
    twos = (factor & -factor).bit_length() - 1
    return halved(net if factor >> twos == 1 else (net * (factor >> twos)).registered(), -twos)


def _plus_or_minus(net: Net, term: Net, sign: int) -> Net:
    return (net + term if sign > 0 else net - term).registered()


def _plus(metric: _Metric, term: Net) -> Net:
    """With one adder. The carry's worth is one step of `metric`, which `term` is no finer than."""
    a, b = aligned(metric.net, term)
    assert a.fraction == metric.net.fraction
    carry = metric.carry.at(a.time).value
    value = (_with_low_bit(a, Const(1)) + _with_low_bit(b, carry)).shift_right(1)
    return Net(a.m, value, a.low + b.low, a.high + b.high + 1, a.fraction, a.time).delayed("sum")


def _with_low_bit(net: Net, bit: Value) -> Value:
    return Cat(bit, net.value).as_signed() if net.value.shape().signed else Cat(bit, net.value)


def _nearly_abs(net: Net) -> _Metric:
    sign, most = net.value[-1], max(net.high, -net.low - 1)
    value = net.value[:-1] ^ sign.replicate(len(net.value) - 1)
    return _Metric(Net(net.m, value, 0, most, net.fraction, net.time), flag(net.m, sign, net.time))


def _larger(a: Net, b: Net, takes_first: Net | None = None) -> tuple[Net, Net]:
    """The larger, or `a` while the flag `takes_first` is set, and the flag that it is `b`."""
    a, b = aligned(a, b)
    is_second = ~(b.value - a.value)[-1]
    if takes_first is not None:
        is_second &= ~takes_first.at(a.time).value
    value = Mux(is_second, b.value, a.value)
    chosen = Net(a.m, value, min(a.low, b.low), max(a.high, b.high), a.fraction, a.time)
    return chosen.delayed("larger"), flag(a.m, is_second, a.time)


def _weakened(path: Path, word: Any, stream: Net) -> tuple[Net, list[Net], Net]:
    """That stream's energy and `matched`, and the real part of the coupling and then its imaginary part."""
    m, gram = path.m, [path.real(part, "gram") for part in word.gram]
    strength = (gram[0] + gram[1]).delayed("strength")
    halvings: Value = Const(0)
    for times, least in enumerate(HALVING_STRENGTHS, 1):
        # They are powers of two, so only the bits from there up matter.
        upper = strength.value.shift_right(least.bit_length() - 1 + strength.fraction)
        halvings = Mux(~strength.value[-1] & upper.any(), times, halvings)
    index = Net(m, halvings, 0, len(HALVING_STRENGTHS), 0, strength.time).delayed("halvings")

    def weak(options: Sequence[Net], narrow: str, signal: str) -> Net:
        net = select(stream, options).delayed(signal).at(index.time)
        shifted = select(index, [halved(net, times) for times in range(index.high + 1)])
        return narrowed(path, shifted, narrow, signal)

    matched = [[path.real(word.matched[t][axis], "matched") for t in range(2)] for axis in range(2)]
    return (
        weak(gram[:2], "search_energy", "gram"),
        [weak(options, "search_matched", "matched") for options in matched],
        weak(gram[2:], "search_coupling", "gram"),
    )


def _listed_and_other(net: Net, stream: Net) -> tuple[Net, Net]:
    """`net` has stream 0's value and then stream 1's. Gives them a clock later, and in the other order."""
    assert net.time is not None
    listed = net.delayed()
    return listed, where(stream, listed.delayed().retimed(-1), net.retimed(1)).delayed("other")


def _best_of_other(
    axis: _Axis, shifts: dict[int, Net], turns: dict[int, Net], sign: int, is_small: Net
) -> dict[tuple[int, int], _Metric]:
    """By the listed levels along and across this axis, where u = y - shift x along + sign x turn x across."""
    best = {}
    for along in _LEVELS:
        inner, outer = (
            _plus_or_minus(start, shifts[abs(along) * size], -along)
            for start, size in ((axis.inner, 1), (axis.outer, 3))
        )
        for across in _LEVELS:
            near, far = (
                _nearly_abs(_plus_or_minus(start, turns[abs(across) * size], sign * across))
                for start, size in ((inner, 1), (outer, 3))
            )
            larger, is_far = _larger(_plus(near, axis.bonus), far.net.delayed("far"), is_small)
            best[along, across] = _Metric(larger, (is_far & far.carry).delayed("carry"))
    return best


def search(
    path: Path, word: Any, stream: Net, priors: Sequence[Net], is_small: Net, is_real: Net
) -> list[Net]:
    """The extrinsic LLRs of `stream`, by axis and bit.

    `word` is held for two clocks, on which `stream` is 0 and then 1, and `priors` are that stream's. The
    flag `is_small` is for QPSK and BPSK, and `is_real` for BPSK.
    """
    energy, matched, coupling = _weakened(path, word, stream)
    pairs = []
    for axis, y in enumerate(matched):
        sign_prior, inner_prior = priors[axis * BITS : (axis + 1) * BITS]
        terms = [_times(y, size) + halved(sign_prior) for size in (2, 6)] + [_times(energy, 8) + inner_prior]
        fraction = max(0, coupling.fraction - 1, *(term.fraction for term in terms))
        together = in_step(*(term.with_fraction(fraction).registered() for term in terms))
        pairs.append([_listed_and_other(term, stream) for term in together])
    listed, other = ([_Axis(*(pair[side] for pair in terms)) for terms in pairs] for side in range(2))

    earlier, sooner = coupling.delayed(), coupling.retimed(1)
    real = where(stream, earlier.delayed().retimed(-1), earlier).delayed("shift")
    # Stream 0 reaches stream 1 through the conjugate.
    imag = where(stream, earlier, -sooner)
    imag = where(is_real, replace(imag.lift(0), fraction=imag.fraction), imag).delayed("turn")
    shifts, turns = ({size: _times(part, 2 * size) for size in (1, 3, 9)} for part in (real, imag))
    on_i, on_q = (
        _best_of_other(axis, shifts, turns, sign, is_small) for axis, sign in zip(other, (1, -1), strict=True)
    )

    own = [
        {-3: (-axis.outer).registered(), 3: axis.outer}
        | {level: _plus_or_minus(axis.bonus, axis.inner, level) for level in (-1, 1)}
        for axis in listed
    ]
    points = {
        (a, b): (_plus(on_i[a, b], own[0][a]) + _plus(on_q[b, a], own[1][b])).delayed("point")
        for a in _LEVELS
        for b in _LEVELS
    }

    def larger(a: Net, b: Net, takes_first: Net | None = None) -> Net:
        return _larger(a, b, takes_first)[0]

    llrs = []
    for axis, metrics in enumerate((points, {(b, a): metric for (a, b), metric in points.items()})):
        best = {
            level: larger(
                larger(metrics[level, -1], metrics[level, 1]),
                larger(metrics[level, -3], metrics[level, 3]),
                is_small,
            )
            for level in _LEVELS
        }
        margins = (
            larger(best[1], best[3], is_small) - larger(best[-1], best[-3], is_small),
            larger(best[-1], best[1]) - larger(best[-3], best[3]),
        )
        for margin, prior in zip(margins, priors[axis * BITS : (axis + 1) * BITS], strict=True):
            llrs.append(path.quantise(margin.delayed("margin") - prior, "demapper_llr"))
    return llrs
