"""What local cores and a cluster have in common: they run tasks, and give the outcomes in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from .._settings import Link, Receiver

Key = TypeVar("Key")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Workers(Protocol):
    def prepare(self, link: Link, receiver: Receiver) -> None:
        """Get ready for tasks with this link and receiver."""

    def run(
        self, work: Callable[[Task], Outcome], tasks: Iterable[tuple[Key, Task]]
    ) -> Iterator[tuple[Key, Outcome]]:
        """Each task's key with its outcome. Tasks are drawn only a little ahead of the outcomes taken."""


def in_order(futures: Iterable[tuple[Key, Any]], ahead: Callable[[], int]) -> Iterator[tuple[Key, Any]]:
    """The same futures, each after up to `ahead()` have been drawn, and so started."""
    running: deque[tuple[Key, Any]] = deque()
    for started in futures:
        running.append(started)
        while len(running) >= ahead():
            yield running.popleft()
    while running:
        yield running.popleft()
