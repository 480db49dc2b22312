"""The speed and memory of whole studies."""

import math
import os
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import check_integer
from .._pipeline.receiver import receive
from .._settings import MAX_PACKETS, Link, Receiver
from ..channels._packets import make_packets
from ..studies._simulation import Task, warm_up
from ..studies._study import run_study
from ..studies._workers import usable_cores
from .itpp import LDPC_DRIVER, OWN_DRIVER, build_driver, is_installed, time_driver
from .ldpc import LdpcSpeed, ldpc_speed
from .recordings import samples_per_second
from .sampling import SamplingGain, sampling_gains
from .stages import KernelTime, stage_times

SNR_DB = 14.0
# The contestants take turns, so that a machine whose speed drifts treats them alike.
_ROUNDS = 3
_ITPP_PACKETS, _SINGLE_PACKETS, _RECORDED_PACKETS = 3, 8, 128
# Starting the workers takes as long as a few dozen packets, so they get a longer study.
_SCALING_ROUNDS = 4

_FIXED, _FLOAT = Receiver(arith="fixed"), Receiver(arith="float")
_WORK = {
    "fixed": (Link(), _FIXED),
    "float": (Link(), _FLOAT),
    "fixed point, schedule block": (Link(), Receiver(arith="fixed", schedule="block")),
    "fixed point, early stop": (Link(), Receiver(arith="fixed", early_stop=True)),
    "fixed point, MCS 27, 9 iterations": (Link(mcs=27), Receiver(arith="fixed", iterations=9)),
    "fixed point, wiener": (Link(), Receiver(arith="fixed", estimator="wiener")),
    "fixed point, sova": (Link(), Receiver(arith="fixed", decoder="sova")),
    "fixed point, LDPC, wiener": (Link(code="ldpc"), Receiver(arith="fixed", estimator="wiener")),
}


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """Times are CPU milliseconds per packet on one core, each the median of three rounds."""

    fixed_ms: float
    float_ms: float
    #: None if no driver was given and IT++ is not installed.
    itpp_ms: float | None
    workers: int
    #: The fixed-point study on `workers` cores, by the wall clock.
    packets_per_second: float
    #: The peak resident memory of the calling process, which did a worker's job for every receiver.
    #: It is NaN on Windows.
    peak_megabytes: float
    #: `packets_per_second` over that of one worker.
    speedup: float = 1.0
    #: Other receivers, and single packets through `receive`.
    other_ms: dict[str, float] = field(default_factory=dict)
    #: The fixed-point receiver's time by stage and by kernel. Each is its least over the batches.
    stage_ms: dict[str, float] = field(default_factory=dict)
    kernels: tuple[KernelTime, ...] = ()
    #: Through `decode_recording`, for each kind of recording.
    samples_per_second: dict[str, float] = field(default_factory=dict)
    #: The fixed-point LDPC decoder alone.
    ldpc: LdpcSpeed | None = None
    #: Stratified sampling against plain, at two low error rates.
    sampling: tuple[SamplingGain, ...] = ()


def _single_packet_ms(receiver: Receiver, seed: int) -> float:
    packets = [make_packets(Link(), SNR_DB, seed=seed, first=index) for index in range(_SINGLE_PACKETS)]
    started = time.thread_time()
    for each in packets:
        receive(each.received, each.n0, Link(), receiver)
    return 1e3 * (time.thread_time() - started) / len(packets)


def _packets_per_second(packets: int, workers: int) -> float:
    started = time.perf_counter()
    run_study(Link(), _FIXED, SNR_DB, packets * workers, workers=workers)
    return packets * workers / (time.perf_counter() - started)


def _peak_bytes() -> float:
    try:
        from resource import RUSAGE_SELF, getrusage
    except ImportError:
        return math.nan
    return getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def benchmark(packets: int = 256, *, itpp: str | os.PathLike[str] | None = None) -> Benchmark:
    """Time MCS 11 with 1000 bytes, 7 iterations and `kalman`, from random numbers to error counts.

    `packets` is the count in each round. An IT++ receiver is timed beside it if the library is installed;
    `itpp` is the C++ source of another to time in its place.
    """
    packets, workers = check_integer("packets", packets, 1, MAX_PACKETS), usable_cores()
    rounds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(itpp) if itpp is not None else OWN_DRIVER if is_installed() else None
        driver = source and build_driver(source, Path(folder))
        for pair in _WORK.values():
            warm_up(*pair)
        for seed in range(_ROUNDS):
            for name, pair in _WORK.items():
                (point,) = run_study(*pair, SNR_DB, packets, seed=seed, workers=1)
                rounds[name].append(1e3 * point.cpu_seconds / packets)
            rounds["fixed point, one packet alone"].append(_single_packet_ms(_FIXED, seed))
            rounds["float, one packet alone"].append(_single_packet_ms(_FLOAT, seed))
            if driver:
                rounds["itpp"].append(time_driver(driver, SNR_DB, min(_ITPP_PACKETS, packets)))
            for name, count in (("alone", 1), ("together", workers)):
                rounds[name].append(_packets_per_second(_SCALING_ROUNDS * packets, count))
        ldpc = ldpc_speed(build_driver(LDPC_DRIVER, Path(folder), "itpp_ldpc") if is_installed() else None)

    medians = {name: statistics.median(values) for name, values in rounds.items()}
    alone, together = medians.pop("alone"), medians.pop("together")
    stage_ms, kernels = stage_times(Task(Link(), _FIXED, SNR_DB, 0, count=packets))
    peak = _peak_bytes()
    return Benchmark(
        fixed_ms=medians.pop("fixed"),
        float_ms=medians.pop("float"),
        itpp_ms=medians.pop("itpp", None),
        workers=workers,
        packets_per_second=together,
        peak_megabytes=peak / 1e6,
        speedup=together / alone,
        other_ms=medians,
        stage_ms=stage_ms,
        kernels=tuple(kernels),
        ldpc=ldpc,
        sampling=tuple(sampling_gains(packets)),
        samples_per_second=samples_per_second(min(packets, _RECORDED_PACKETS)),
    )
