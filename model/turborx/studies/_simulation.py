"""The unit of a study's work: a run of packets through one link and receiver."""

import time
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._pipeline.receiver import Reception, receive
from .._settings import Link, Receiver
from ..channels._models import excerpt
from ..channels._packets import Packets, make_packets
from ..phy._mcs import mcs_table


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


def simulate(task: Task) -> Outcome:
    warm_up(task.link, task.receiver)
    # A Dask worker runs several tasks in one process.
    started = time.thread_time()
    bit_errors, failures, error_energy, channel_energy = [], [], [], []
    end, data_positions = task.first + task.count, mcs_table(task.link.mcs).numerology.data_positions
    for first in range(task.first, end, LANES):
        packets, reception = send_and_receive(replace(task, first=first, count=min(LANES, end - first)))
        channel = (packets.channel[:, -1] if task.link.doppler else packets.channel)[:, data_positions]
        bit_errors.append(np.bitwise_count(reception.psdu ^ packets.psdu).sum(axis=1, dtype=np.int64))
        failures.append((reception.psdu_by_iteration != packets.psdu[:, None]).any(axis=2))
        error_energy.append(_energies(reception.channel - channel))
        channel_energy.append(_energies(channel))
    return Outcome(
        np.concatenate(bit_errors),
        np.concatenate(failures),
        np.concatenate(error_energy),
        np.concatenate(channel_energy),
        time.thread_time() - started,
    )


def _energies(matrices: NDArray[np.complex128]) -> NDArray[np.float64]:
    # Rows that are contiguous are summed in the same order, however many there are.
    return np.ascontiguousarray(np.abs(matrices) ** 2).reshape(len(matrices), -1).sum(axis=1)


def warm_up(link: Link, receiver: Receiver) -> None:
    """Compile or load the kernels, so that workers inherit them and no point is charged for it."""
    _warm_up(replace(link, bytes=1, channel="awgn", doppler=0), receiver)


@cache
def _warm_up(link: Link, receiver: Receiver) -> None:
    send_and_receive(Task(link, receiver, snr_db=0, seed=0))
