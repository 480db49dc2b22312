"""Running tasks on local cores or a cluster, with results in the order of the tasks."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import chain, islice

from threadpoolctl import threadpool_limits

from .._errors import ToolError, check_integer
from .._settings import MAX_WORKERS, Link, Receiver
from ._pool import Key, Outcome, Task, Workers, in_order
from ._simulation import warm_up

# Python refuses a larger pool there.
_MOST_ON_WINDOWS = 61


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it if it is killed."""
    # Each core already has a worker, so threads of the linear algebra library would only compete.
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@dataclass(frozen=True)
class LocalCores:
    count: int

    def prepare(self, link: Link, receiver: Receiver) -> None:
        warm_up(link, receiver)

    def run(
        self, work: Callable[[Task], Outcome], tasks: Iterable[tuple[Key, Task]]
    ) -> Iterator[tuple[Key, Outcome]]:
        tasks = iter(tasks)
        first = list(islice(tasks, min(self.count, _MOST_ON_WINDOWS) if os.name == "nt" else self.count))
        tasks = chain(first, tasks)
        if len(first) <= 1:
            yield from ((key, work(task)) for key, task in tasks)
            return
        # Forked workers inherit the compiled kernels, and a caller's script needs no __main__ guard.
        can_fork = sys.platform == "linux" and hasattr(os, "fork")
        context = multiprocessing.get_context("fork" if can_fork else "spawn")
        pool = ProcessPoolExecutor(len(first), context, initializer=_follow_parent)
        try:
            futures = ((key, pool.submit(work, task)) for key, task in tasks)
            for key, future in in_order(futures, lambda: 2 * self.count):
                yield key, future.result()
        except BrokenProcessPool:
            raise ToolError("a worker process died, perhaps for lack of memory; try fewer workers") from None
        finally:
            pool.shutdown(cancel_futures=True)


def local_cores(workers: int | None) -> LocalCores:
    return LocalCores(
        usable_cores() if workers is None else check_integer("workers", workers, 1, MAX_WORKERS)
    )


def open_workers(workers: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """A Dask scheduler's workers if there is an address, and else local cores."""
    cores = local_cores(workers)
    if scheduler is None:
        return nullcontext(cores)
    try:
        from ._cluster import connect
    except ModuleNotFoundError as error:
        raise ToolError(f"scheduler needs Dask ({error}); install turborx[cluster]") from None
    return connect(scheduler)
