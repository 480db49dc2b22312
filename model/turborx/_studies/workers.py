"""Running tasks on local cores, with results in the order of the tasks."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from .._errors import ToolError, check_integer

MAX_WORKERS = 1024

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def check_workers(workers: int | None) -> int:
    return usable_cores() if workers is None else check_integer("workers", workers, 1, MAX_WORKERS)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_tasks(
    work: Callable[[Task], Outcome], tasks: Iterable[tuple[int, Task]], workers: int
) -> Iterator[tuple[int, Outcome]]:
    """Each task's key with its outcome. Tasks are drawn only a little ahead of the outcomes taken."""
    if workers == 1:
        yield from ((key, work(task)) for key, task in tasks)
        return
    # Forked workers inherit the compiled kernels, and a caller's script needs no __main__ guard.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, initializer=_follow_parent)
    running: deque[tuple[int, Future[Outcome]]] = deque()
    try:
        for key, task in tasks:
            running.append((key, pool.submit(work, task)))
            if len(running) >= 2 * workers:
                key, future = running.popleft()
                yield key, future.result()
        for key, future in running:
            yield key, future.result()
    except BrokenProcessPool:
        raise ToolError("a worker process died, perhaps for lack of memory; try fewer workers") from None
    finally:
        pool.shutdown(cancel_futures=True)
