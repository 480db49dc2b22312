"""Sums whose sign is known only at run time, each on a single adder."""

from amaranth import Mux

from .._datapath.net import Net, aligned, in_step, latest


def plus_or_minus(a: Net, b: Net, subtracts: Net) -> Net:
    a, b, subtracts = in_step(a, b, subtracts)
    a, b = aligned(a, b)
    # A place below the lowest makes the carry that completes the negation.
    doubled = (a.value.shift_left(1) | 1) + (b.value.shift_left(1) ^ subtracts.value.as_signed())
    most = max(b.high, -b.low)
    return Net(a.m, doubled.shift_right(1), a.low - most, a.high + most, a.fraction, latest(a, b), "sum")


def ordered_sizes(a: Net, b: Net) -> tuple[Net, Net]:
    """The greater and the lesser of |a| and |b|, two clocks later."""
    a, b = (_size(net).delayed("size") for net in aligned(a.registered(), b.registered()))
    exceeds, high = (a > b).delayed(), max(a.high, b.high)
    a, b = a.delayed(), b.delayed()
    larger, smaller = (
        Net(a.m, Mux(exceeds.value, x.value, y.value), 0, high, a.fraction, a.time, name)
        for x, y, name in ((a, b, "larger"), (b, a, "smaller"))
    )
    return larger, smaller


def _size(net: Net) -> Net:
    is_negative = net.value < 0
    value = (net.value ^ is_negative.as_signed()) + is_negative
    return Net(net.m, value, 0, max(net.high, -net.low), net.fraction, net.time)
