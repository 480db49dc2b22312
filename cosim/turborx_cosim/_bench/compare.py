"""Judging what a run captured: bit-exact against fixed point, and within limits against float."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._stimulus.plan import Expected, Plan, Probe
from .harness import Capture


@dataclass
class Score:
    """The running figures of one stage."""

    values: int = 0
    mismatches: int = 0
    signal_energy: float = 0.0
    error_energy: float = 0.0
    #: The largest share of its limit that the error against float reached, in any field and packet.
    limit_used: float = 0.0

    def merge(self, other: "Score") -> None:
        self.values += other.values
        self.mismatches += other.mismatches
        self.signal_energy += other.signal_energy
        self.error_energy += other.error_energy
        self.limit_used = max(self.limit_used, other.limit_used)


@dataclass
class Verdict:
    """One run's outcome."""

    clocks: int = 0
    clocks_per_symbol: int | None = None
    scores: dict[str, Score] = field(default_factory=dict)
    #: The earliest thing that went wrong.
    failure: str | None = None
    #: Whether that is more than a distance from float.
    is_faulty: bool = False
    #: The words of each of the block's outputs.
    outputs: dict[str, Capture] = field(default_factory=dict)


# Faults that happen at a clock come first, in the order of their clocks. A stream that stops short is
# usually their consequence, and an error against float matters only if the hardware is otherwise right.
_TIMED, _MISSING, _INEXACT = range(3)
_Finding = tuple[int, int, str]


def judge(plan: Plan, captures: Sequence[Capture], faults: Sequence[tuple[int, str, str]]) -> Verdict:
    verdict = Verdict()
    findings = [(_TIMED, clock, f"stream {path} at clock {clock}: {what}") for clock, path, what in faults]
    for probe, capture in zip(plan.probes, captures, strict=True):
        score = verdict.scores.setdefault(probe.stage, Score())
        findings += _check_words(probe, capture, score)
        for name in probe.fields:
            findings += _check_field(probe, name, capture, score)
        verdict.clocks = max(verdict.clocks, int(capture.clocks.max(initial=0)))
        if probe.pace:
            verdict.clocks_per_symbol = _pace(probe, capture)
        if "." not in probe.path:
            verdict.outputs[probe.path] = capture
    if findings:
        kind, _, verdict.failure = min(findings, key=lambda finding: finding[:2])
        verdict.is_faulty = kind != _INEXACT
    return verdict


def _place(probe: Probe, word: int) -> str:
    expected = next(iter(probe.fields.values()))
    indices = expected.order[word][expected.order[word] >= 0]
    return expected.place(int(indices[0])) if len(indices) else f"word {word}"


def _check_words(probe: Probe, capture: Capture, score: Score) -> Iterator[_Finding]:
    """Whether the stream gave as many words as it should, and all of them known."""
    count = len(capture.clocks)
    score.mismatches += abs(count - probe.words) * sum(probe.slots[name].length for name in probe.fields)
    if count > probe.words:
        yield _TIMED, capture.clocks[probe.words], f"{probe.stage} gave more than its {probe.words} words"
    elif count < probe.words:
        message = f"the hardware hangs: {probe.stage} stopped after {count} of {probe.words} words"
        yield _MISSING, int(capture.clocks.max(initial=0)), f"{message}, before {_place(probe, count)}"
    for word in np.flatnonzero(capture.unknown[: probe.words])[:1]:
        yield _TIMED, capture.clocks[word], f"{probe.stage} gave an X at {_place(probe, word)}"


def _check_field(probe: Probe, name: str, capture: Capture, score: Score) -> Iterator[_Finding]:
    expected = probe.fields[name]
    got = capture.values[name][: probe.words]
    order = expected.order[: len(got)]
    if expected.is_relative:
        half = 1 << probe.slots[name].width - 1
        got = (got - got[:, :1] + half) % (2 * half) - half
    matters = order >= 0
    wrong = matters & ((got != expected.codes.ravel()[order]) | capture.unknown[: len(got), None])
    score.values += int(matters.sum())
    score.mismatches += int(wrong.sum())
    if wrong.any():
        word, lane = divmod(int(wrong.argmax()), wrong.shape[1])
        both = (
            f"{who} {code}" + (f" ({code * expected.step:g})" if expected.step != 1 else "")
            for who, code in (
                ("hardware", got[word, lane]),
                ("model", expected.codes.ravel()[order[word, lane]]),
            )
        )
        place = expected.place(order[word, lane])
        yield _TIMED, capture.clocks[word], f"{probe.stage} {name} differs at {place}: {', '.join(both)}"
    if expected.reference is not None and matters.any():
        yield from _check_against_float(
            f"{probe.stage} {name}", expected, got[matters], order[matters], score
        )


def _check_against_float(
    label: str, expected: Expected, got: NDArray[np.int64], order: NDArray[np.intp], score: Score
) -> Iterator[_Finding]:
    assert expected.reference is not None
    reference = expected.reference.ravel()[order].astype(np.float64)
    squared_error = ((got - reference) * expected.step) ** 2
    score.signal_energy += float(((reference * expected.step) ** 2).sum())
    score.error_energy += float(squared_error.sum())
    packets = order // expected.codes[0].size
    rms, level = (
        np.sqrt(np.bincount(packets, energy) / np.bincount(packets).clip(1))
        for energy in (squared_error, (reference * expected.step) ** 2)
    )
    limit = expected.limit.absolute + expected.limit.share * level
    if expected.limit.absolute:
        score.limit_used = max(score.limit_used, float((rms / limit).max()))
    for packet in np.flatnonzero(~(rms <= limit))[:1]:
        message = f"{label} is too far from float in packet {packet}"
        yield _INEXACT, 0, f"{message}: RMS error {rms[packet]:.3g}, limit {limit[packet]:.3g}"


def _pace(probe: Probe, capture: Capture) -> int | None:
    """The most clocks for a symbol, within a packet if any has more than one.

    It is the mean of two, because a stage holds two symbols, and long and short times can alternate.
    """
    ends = capture.clocks[: probe.words][probe.pace - 1 :: probe.pace]
    symbols = probe.words // probe.pace // len(next(iter(probe.fields.values())).codes)
    span = 2 if symbols > 2 else 1
    intervals = ends[span:] - ends[:-span]
    if symbols > 1:
        first = np.arange(len(intervals)) % symbols
        intervals = intervals[(probe.settling <= first) & (first < symbols - span)]
    return -(-int(intervals.max()) // span) if len(intervals) else None


def sqnr_db(score: Score) -> float | None:
    """None where hardware and float are equal."""
    if not score.error_energy:
        return None
    return round(10 * math.log10(max(score.signal_energy / score.error_energy, 1e-30)), 2)
