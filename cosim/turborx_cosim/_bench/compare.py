"""Judging what a stream gave: bit-exact against fixed point, and within limits against float."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._reports.result import Mismatch, StageResult, place_text, time_text
from .._stimulus.plan import Expected, Probe


@dataclass(frozen=True)
class Capture:
    """The words that moved on one stream."""

    clocks: NDArray[np.int64]
    times_ns: NDArray[np.float64]
    #: By field, [words, values].
    values: dict[str, NDArray[np.int64]]
    #: Words with an X or Z in them.
    unknown: NDArray[np.bool_]


# Faults that happen at a clock come first, in the order of their times. A stream that stops short is
# usually their consequence, and an error against float matters only if the hardware is otherwise right.
TIMED, MISSING, UNTAKEN, INEXACT = range(4)
#: The ways to break the stream rules.
BREACHES = UNKNOWN_HANDSHAKE, UNSTEADY = (
    "valid or ready is X",
    "its word changed or was withdrawn during a stall",
)


class Finding(NamedTuple):
    kind: int
    time_ns: float
    message: str


def breach(path: str, clock: int, time_ns: float, what: str) -> Finding:
    return Finding(TIMED, time_ns, f"stream {path} at clock {clock}: {what}, at {time_text(time_ns)}")


def earliest(mismatches: Iterable[Mismatch | None]) -> Mismatch | None:
    return min(filter(None, mismatches), key=lambda each: each.time_ns, default=None)


@dataclass
class Score:
    """The running figures of one stage."""

    values: int = 0
    mismatches: int = 0
    signal_energy: float = 0.0
    error_energy: float = 0.0
    #: The largest share of its limit that the error against float reached, in any field and packet.
    limit_used: float = 0.0
    first_mismatch: Mismatch | None = None

    def merge(self, other: "Score") -> None:
        self.values += other.values
        self.mismatches += other.mismatches
        self.signal_energy += other.signal_energy
        self.error_energy += other.error_energy
        self.limit_used = max(self.limit_used, other.limit_used)
        self.first_mismatch = earliest([self.first_mismatch, other.first_mismatch])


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


def judge(watched: Sequence[tuple[Probe, Capture]], found: Iterable[Finding]) -> Verdict:
    """`found` has what went wrong with the handshakes."""
    verdict, findings = Verdict(), list(found)
    for probe, capture in watched:
        score = verdict.scores.setdefault(probe.stage, Score())
        findings += _check_words(probe, capture, score)
        for name in probe.fields:
            findings += _check_field(probe, name, capture, score)
        verdict.clocks = max(verdict.clocks, int(capture.clocks.max(initial=0)))
        if probe.pace:
            verdict.clocks_per_symbol = _pace(probe, capture)
        if "." not in probe.path:
            verdict.outputs[probe.path] = capture
    if not any(probe.words for probe, _ in watched):
        findings.append(
            Finding(MISSING, 0, "nothing was compared: no monitor has a field and a word to check")
        )
    if findings:
        kind, _, verdict.failure = min(findings, key=lambda finding: finding[:2])
        verdict.is_faulty = kind != INEXACT
    return verdict


def stage_results(verdicts: Iterable[Verdict]) -> tuple[StageResult, ...]:
    """Each stage's figures over all these runs."""
    scores: dict[str, Score] = {}
    for verdict in verdicts:
        for name, score in verdict.scores.items():
            scores.setdefault(name, Score()).merge(score)
    return tuple(
        StageResult(
            name=name,
            values=score.values,
            mismatches=score.mismatches,
            sqnr_db=_sqnr_db(score),
            float_limit_used=round(score.limit_used, 3),
            first_mismatch=score.first_mismatch,
        )
        for name, score in scores.items()
    )


def _place(probe: Probe, word: int) -> str:
    expected = next(iter(probe.fields.values()))
    indices = expected.order[word][expected.order[word] >= 0]
    return place_text(expected.place(int(indices[0]))) if len(indices) else f"word {word}"


def _check_words(probe: Probe, capture: Capture, score: Score) -> Iterator[Finding]:
    """Whether the stream gave as many words as it should, and all of them known."""
    count, times = len(capture.clocks), capture.times_ns
    score.mismatches += abs(count - probe.words) * sum(probe.slots[name].length for name in probe.fields)
    if count > probe.words:
        message = f"{probe.stage} gave more than its {probe.words} words"
        yield Finding(TIMED, times[probe.words], f"{message}, at {time_text(times[probe.words])}")
    elif count < probe.words:
        message = f"the hardware hangs: {probe.stage} stopped after {count} of {probe.words} words"
        last = f"; its last word was at {time_text(times[-1])}" if count else ""
        yield Finding(MISSING, times.max(initial=0), f"{message}, before {_place(probe, count)}{last}")
    for word in np.flatnonzero(capture.unknown[: probe.words])[:1]:
        message = f"{probe.stage} gave an X at {_place(probe, word)}"
        yield Finding(TIMED, times[word], f"{message}, at {time_text(times[word])}")


def _mismatch(probe: Probe, name: str, capture: Capture, word: int, index: int, code: int) -> Mismatch:
    expected, is_known = probe.fields[name], not capture.unknown[word]
    place, wanted = expected.place(index), int(expected.codes.ravel()[index])
    numbers = {axis: at for axis, at in place.items() if isinstance(at, int)}
    return Mismatch(
        time_ns=float(capture.times_ns[word]),
        stage=probe.stage,
        port=probe.path,
        word=word,
        field=name,
        packet=numbers.get("packet"),
        symbol=numbers.get("symbol", numbers.get("symbol time")),
        tone=numbers.get("tone"),
        place=place,
        hardware_code=code if is_known else None,
        hardware_value=code * expected.step if is_known else None,
        model_code=wanted,
        model_value=wanted * expected.step,
    )


def _check_field(probe: Probe, name: str, capture: Capture, score: Score) -> Iterator[Finding]:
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
        first = _mismatch(probe, name, capture, word, int(order[word, lane]), int(got[word, lane]))
        score.first_mismatch = earliest([score.first_mismatch, first])
        yield Finding(TIMED, first.time_ns, str(first))
    if expected.reference is not None and matters.any():
        yield from _check_against_float(
            f"{probe.stage} {name}", expected, got[matters], order[matters], score
        )


def _check_against_float(
    label: str, expected: Expected, got: NDArray[np.int64], order: NDArray[np.intp], score: Score
) -> Iterator[Finding]:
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
        yield Finding(INEXACT, 0, f"{message}: RMS error {rms[packet]:.3g}, limit {limit[packet]:.3g}")


def _pace(probe: Probe, capture: Capture) -> int | None:
    """The most clocks for a symbol, within a packet if any has more than one.

    It is the mean of two, because a stage holds two symbols, and long and short times can alternate. With
    LDPC it is the mean of more, since a codeword holds several.
    """
    ends = capture.clocks[: probe.words][probe.pace - 1 :: probe.pace]
    symbols = probe.words // probe.pace // len(next(iter(probe.fields.values())).codes)
    span = max(min(probe.window, symbols - 1 - probe.settling * (probe.window > 2)), 1)
    intervals = ends[span:] - ends[:-span]
    if symbols > 1:
        first = np.arange(len(intervals)) % symbols
        intervals = intervals[(probe.settling <= first) & (first < symbols - span)]
    return -(-int(intervals.max()) // (span * probe.span)) if len(intervals) else None


def _sqnr_db(score: Score) -> float | None:
    """None where hardware and float are equal."""
    if not score.error_energy:
        return None
    return round(10 * math.log10(max(score.signal_energy / score.error_energy, 1e-30)), 2)
