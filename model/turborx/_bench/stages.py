"""Where a packet's time goes, and how near each kernel is to the pace of the vector units."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._lanes.arithmetic import WATCHER, Arithmetic, workspace
from .._lanes.native import register_bits
from ..channels._packets import make_packets
from ..kernels import LANES, Kernel, Plains, Signals, each, kernel, maximum, plain_scratch
from ..studies._simulation import Task, simulate

_STAGES = {
    "soft_symbols": "soft symbols",
    "demappers": "demappers",
    "decoders": "decoders",
    "estimators": "estimator",
}
_SENDING, _REST = "random numbers, transmitter, channel", "gain control, interleavers, schedule, counts"
# Enough independent chains to fill every vector unit, and few enough to stay in registers.
_CHAINS, _PEAK_PASSES = 12, 500_000


@dataclass(frozen=True, kw_only=True)
class KernelTime:
    """For one packet."""

    name: str
    stage: str
    ms: float
    #: Additions, multiplications, shifts, comparisons, logic and table look-ups on the CPU's vector
    #: registers.
    operations: float
    #: Their time at the rate that this core reaches on additions and maxima in registers.
    limit_ms: float


@kernel
def _busy(q: Signals, passes: int, values: Plains) -> None:
    chains, step, floor = plain_scratch(values[0], _CHAINS), values[_CHAINS], values[_CHAINS + 1]
    for chain in range(_CHAINS):
        chains[chain] = values[chain]
    for _ in each(passes):
        for chain in range(_CHAINS):
            chains[chain] = maximum(maximum(chains[chain] + step, floor) + step, floor)
    for chain in range(_CHAINS):
        values[chain] = chains[chain]


def _seconds(work: Callable[[], Any]) -> float:
    started = time.thread_time()
    work()
    return time.thread_time() - started


def _seconds_per_operation() -> float:
    busy = Arithmetic(None).bind(_busy, _PEAK_PASSES, workspace(np.int16, _CHAINS + 2))
    return min(_seconds(busy) for _ in range(5)) / (4 * _CHAINS * _PEAK_PASSES)


def _watched(work: Callable[[], Any], measure: Callable[..., float]) -> dict[Kernel, float]:
    """The sum of `measure` over each kernel's calls, which it must make."""
    totals: dict[Kernel, float] = defaultdict(float)

    def watch(called: Kernel, plain_bits: int, *arguments: Any) -> None:
        totals[called] += measure(called, plain_bits, *arguments)

    token = WATCHER.set(watch)
    try:
        work()
    finally:
        WATCHER.reset(token)
    return totals


def _timed(called: Kernel, plain_bits: int, *arguments: Any) -> float:
    started = time.perf_counter()
    called.compiled(*arguments)
    return time.perf_counter() - started


def _operations(work: Callable[[], Any]) -> dict[Kernel, float]:
    counts: dict[Any, float] = {}

    def counted(called: Kernel, plain_bits: int, table: Any, *arguments: Any) -> float:
        called.compiled(table, *arguments)
        if (key := (called, *map(np.shape, arguments))) not in counts:
            counts[key] = called.survey(table, plain_bits, *arguments).operations(register_bits())
        return counts[key]

    return _watched(work, counted)


def limit_seconds(work: Callable[[], Any]) -> float:
    """The time of the kernels that the work binds and calls, at the peak rate of this core."""
    return sum(_operations(work).values()) * _seconds_per_operation()


def stage_times(task: Task) -> tuple[dict[str, float], list[KernelTime]]:
    """Milliseconds per packet by stage and by kernel, in fixed point. Each is its least over the batches."""
    batches = [replace(task, first=first, count=LANES) for first in range(0, task.count, LANES)]
    whole = min(simulate(batch).cpu_seconds for batch in batches)
    sending = min(_seconds(lambda: make_packets(task.link, task.snr_db, LANES)) for _ in batches)
    timings, scale = [_watched(partial(simulate, batch), _timed) for batch in batches], 1e3 / LANES

    stages, pace = defaultdict(float, {_SENDING: sending * scale}), _seconds_per_operation()
    kernels: dict[tuple[str, str], Any] = {}
    for called, operations in _operations(partial(simulate, batches[0])).items():
        stage = next(stage for part, stage in _STAGES.items() if part in called.module)
        ms = min(timing[called] for timing in timings) * scale
        stages[stage] += ms
        # Kernels of one source, with other constants, share a line.
        kernels[called.name, stage] = np.add(kernels.get((called.name, stage), 0), (ms, operations))
    stages[_REST] = max(whole * scale - sum(stages.values()), 0)
    return dict(stages), [
        KernelTime(name=name, stage=stage, ms=ms, operations=count / LANES, limit_ms=count * pace * scale)
        for (name, stage), (ms, count) in kernels.items()
    ]
