"""Running tasks on the workers of a Dask scheduler. Dask itself runs a lost worker's tasks again."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import distributed

from .._errors import InputError, ToolError
from .._settings import Link, Receiver
from ._pool import Key, Outcome, Task, in_order

_CONNECT_SECONDS = 10
#: How long a scheduler may have no worker. A batch queue can take a while to start or replace them.
_IDLE_SECONDS = 300
_LOOK_SECONDS = 2


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()


def _on_worker(digest: str, work: Callable[[Task], Outcome], task: Task) -> Outcome:
    if digest != _source_digest():
        raise ToolError("a Dask worker has another version of turborx; install the same one everywhere")
    return work(task)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._looked, self._manned = 0, -float("inf"), time.monotonic()

    def prepare(self, link: Link, receiver: Receiver) -> None:
        """Each worker compiles for itself, at its first task."""

    def _ahead(self) -> int:
        """Tasks to keep in flight. Workers come and go, so their threads are counted again and again."""
        if (now := time.monotonic()) > self._looked + _LOOK_SECONDS:
            self._threads, self._looked = sum(self._client.nthreads().values()), now
            if self._threads:
                self._manned = now
            elif now > self._manned + _IDLE_SECONDS:
                raise ToolError(f"the scheduler at {self._address} has had no worker for {_IDLE_SECONDS} s")
        return 3 * max(self._threads, 1)

    def _result(self, future: Any) -> Any:
        while True:
            with suppress(TimeoutError):
                return future.result(_LOOK_SECONDS)
            self._ahead()

    def run(
        self, work: Callable[[Task], Outcome], tasks: Iterable[tuple[Key, Task]]
    ) -> Iterator[tuple[Key, Outcome]]:
        futures = (
            (key, self._client.submit(_on_worker, _source_digest(), work, task, pure=False))
            for key, task in tasks
        )
        try:
            for key, future in in_order(futures, self._ahead):
                yield key, self._result(future)
        except ToolError:
            raise
        # Dask has no common base for a lost scheduler, a task that kills workers, and a missing module.
        except (Exception, CancelledError) as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise ToolError(
                f"the work failed on the scheduler at {self._address} ({cause}); "
                "it must keep running, and it and every worker need turborx"
            ) from None


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    # The client logs tracebacks for faults that are raised here too.
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ToolError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            yield Cluster(client, address)
        finally:
            client.close()
    finally:
        log.setLevel(level)
