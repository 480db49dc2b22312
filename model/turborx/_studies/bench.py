"""The speed and memory of the default link's whole study."""

import os
import resource
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from .._errors import check_integer
from .._settings import MAX_PACKETS, Link, Receiver
from .itpp import build_driver, time_driver
from .study import run_study
from .workers import usable_cores

SNR_DB = 14.0
# The contestants take turns, so that a machine whose speed drifts treats them alike.
_ROUNDS = 3
_ITPP_PACKETS = 3


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """Times are CPU milliseconds per packet on one core, each the median of three rounds."""

    fixed_ms: float
    float_ms: float
    #: None unless a driver was given.
    itpp_ms: float | None
    workers: int
    #: The fixed-point study on `workers` cores, by the wall clock.
    packets_per_second: float
    #: The peak resident memory of the calling process, which did a worker's job in both arithmetics.
    peak_megabytes: float


def benchmark(packets: int = 256, *, itpp: str | os.PathLike[str] | None = None) -> Benchmark:
    """Time MCS 11 with 1000 bytes, 7 iterations and `kalman`, from random numbers to error counts.

    `packets` is the count in each round. `itpp` is the C++ source of an IT++ receiver to time beside it.
    """
    packets, workers = check_integer("packets", packets, 1, MAX_PACKETS), usable_cores()
    times: dict[str, list[float]] = {"fixed": [], "float": [], "itpp": []}
    with tempfile.TemporaryDirectory() as folder:
        driver = None if itpp is None else build_driver(Path(itpp), Path(folder))
        for seed in range(_ROUNDS):
            for arith in ("fixed", "float"):
                (point,) = run_study(Link(), Receiver(arith=arith), SNR_DB, packets, seed=seed, workers=1)
                times[arith].append(1e3 * point.cpu_seconds / packets)
            if driver:
                times["itpp"].append(time_driver(driver, SNR_DB, _ITPP_PACKETS))

    started = time.perf_counter()
    run_study(Link(), Receiver(arith="fixed"), SNR_DB, 2 * packets * workers, workers=workers)
    elapsed = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Benchmark(
        fixed_ms=statistics.median(times["fixed"]),
        float_ms=statistics.median(times["float"]),
        itpp_ms=statistics.median(times["itpp"]) if times["itpp"] else None,
        workers=workers,
        packets_per_second=2 * packets * workers / elapsed,
        peak_megabytes=peak / 1e6,
    )
