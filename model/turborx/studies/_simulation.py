"""The unit of a study's work: a run of packets through one link and receiver."""

import time
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._pipeline.receiver import Reception, receive
from .._settings import Design, Link, Receiver
from ..channels._models import excerpt
from ..channels._packets import Packets, make_packets

if TYPE_CHECKING:
    from .._radio.trials import Trials


@dataclass(frozen=True)
class Task:
    link: Link
    receiver: Receiver
    snr_db: float
    seed: int
    first: int = 0
    count: int = 1

    def part(self, first: int, count: int) -> "Task":
        """The same work on other packets."""
        return replace(self, link=excerpt(self.link, first, count), first=first, count=count)


@dataclass(frozen=True)
class Outcome:
    """Figures for each packet, so that a study can stop at the same one however its work was cut."""

    bit_errors: NDArray[np.int64]
    #: [packets, iterations]
    failures: NDArray[np.bool_]
    error_energy: NDArray[np.float64]
    channel_energy: NDArray[np.float64]
    cpu_seconds: float


def send_and_receive(task: Task, trace: bool = False) -> tuple[Packets, Reception]:
    packets = make_packets(task.link, task.snr_db, task.count, seed=task.seed, first=task.first)
    return packets, receive(
        packets.received, packets.n0, task.link, task.receiver, channel=packets.channel, trace=trace
    )


def _on_tones(task: Task) -> tuple[NDArray[Any], ...]:
    packets, reception = send_and_receive(task)
    channel = packets.channel[:, -1] if task.link.doppler else packets.channel
    channel = channel[:, task.link.scheme.numerology.data_positions]
    return (
        np.bitwise_count(reception.psdu ^ packets.psdu).sum(axis=1, dtype=np.int64),
        (reception.psdu_by_iteration != packets.psdu[:, None]).any(axis=2),
        _energies(reception.channel - channel),
        _energies(channel),
    )


def radio_trials(task: Task) -> "Trials":
    # No other study should wait for the radio to load.
    from .._radio.trials import Trials

    design, indices = Design.resolve(task.link, task.receiver), range(task.first, task.first + task.count)
    return Trials(design, task.link, task.snr_db, task.seed, indices)


def _on_samples(task: Task) -> tuple[NDArray[Any], ...]:
    """The radio gives out no channel estimate, so it has no energies."""
    errors = radio_trials(task).bit_errors()
    return errors[:, -1], errors > 0, np.zeros(task.count), np.zeros(task.count)


def _batch(task: Task) -> tuple[NDArray[Any], ...]:
    """The arrays of an `Outcome`."""
    return _on_samples(task) if task.receiver.radio else _on_tones(task)


def simulate(task: Task) -> Outcome:
    warm_up(task.link, task.receiver)
    # A Dask worker runs several tasks in one process.
    started, end = time.thread_time(), task.first + task.count
    # With early stops, the packets that several batches leave share the lanes of a later one.
    size = task.count if task.receiver.early_stop else LANES
    batches = [
        _batch(replace(task, first=first, count=min(size, end - first)))
        for first in range(task.first, end, size)
    ]
    bit_errors, failures, error_energy, channel_energy = map(np.concatenate, zip(*batches, strict=True))
    return Outcome(bit_errors, failures, error_energy, channel_energy, time.thread_time() - started)


def _energies(matrices: NDArray[np.complex128]) -> NDArray[np.float64]:
    # Rows that are contiguous are summed in the same order, however many there are.
    return np.ascontiguousarray(np.abs(matrices) ** 2).reshape(len(matrices), -1).sum(axis=1)


def warm_up(link: Link, receiver: Receiver) -> None:
    """Compile or load the kernels, so that workers inherit them and no point is charged for it."""
    # The radio runs only what a packet needs: a last symbol takes one pass, and a missed packet none.
    length = link.scheme.steps // 8 if receiver.radio else 1
    _warm_up(replace(link, bytes=length, channel="awgn", doppler=0, sampling="plain"), receiver)


@cache
def _warm_up(link: Link, receiver: Receiver) -> None:
    _batch(Task(link, receiver, snr_db=30, seed=0))
