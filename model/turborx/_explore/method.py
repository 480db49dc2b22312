"""How a search spends its effort. One that is stored goes on by the method that it began with."""

import os
from pathlib import Path
from typing import NamedTuple

from ..studies._checkpoint import stored_identity


class Method(NamedTuple):
    #: In a checkpoint's identity. The first has none.
    number: int | None
    #: With which a confirmation begins, at a budget of 0.1 dB; and how often its packets may be doubled.
    errors: int
    doublings: int
    #: As shares of those packets: for the operating point, for the proxy, and to look for a floor.
    locating_share: float
    proxy_share: float
    guard_share: float
    #: The search aims at this share of a small budget, which has to hold the interval too.
    aim: float
    #: The front reaches to these multiples of the budget.
    front: tuple[float, ...]
    #: It searches optional signals, the gain's range and rounding, and spares effort on cheap signals.
    is_refined: bool


_FIRST = Method(None, 600, 0, 1 / 6, 1 / 16, 1 / 16, 0.5, (1 / 8, 1 / 4, 1, 2, 4, 8), is_refined=False)
LATEST = Method(2, 240, 2, 1 / 9, 1 / 7.5, 1 / 12, 0.55, (2, 6), is_refined=True)


def method_for(out: str | os.PathLike[str] | None, force: bool) -> Method:
    stored = {} if out is None or force else stored_identity(Path(out))
    return _FIRST if stored.get("command") == "explore" and "method" not in stored else LATEST
