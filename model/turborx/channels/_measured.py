"""Measured channel matrices from a file, held in memory."""

import hashlib
import logging
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, warn_input
from ._readers import read_channel_file

_DIGEST_ENTRIES = 1024
_SPARE_BYTES = 64 << 20


@dataclass(frozen=True, eq=False)
class Loaded:
    """Stands for a channel file in a `Link`, where the file may change or be out of a worker's reach."""

    name: str
    #: Packet `first` has the first entry, and they wrap round. With Doppler, an entry is a packet's start.
    matrices: NDArray[np.complex128]
    first: int = 0
    #: The random model that the entries were drawn from, if any.
    model: str | None = None
    #: The packet of that model that each entry was drawn for, from which the radio gets its paths.
    draws: NDArray[np.int64] | None = None
    #: What was used of the file, and whether anything was skipped or guessed.
    account: str = ""
    needs_attention: bool = False

    def __fspath__(self) -> str:
        return self.name

    def __call__(self, random: np.random.Generator, index: int) -> NDArray[np.complex128]:
        return self.matrices[(index - self.first) % len(self.matrices)]

    def excerpt(self, first: int, count: int) -> "Loaded":
        """Only the entries of these packets."""
        entries = (first - self.first + np.arange(count)) % len(self.matrices)
        draws = None if self.draws is None else self.draws[entries]
        return replace(self, matrices=self.matrices[entries], first=first, draws=draws)

    def drawn_for(self, index: int) -> int:
        assert self.draws is not None
        return int(self.draws[(index - self.first) % len(self.draws)])

    def report(self) -> None:
        message = f"channel file {self.name}: {self.account}"
        if self.needs_attention:
            warn_input(message)
        else:
            logging.getLogger("turborx").info(message)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for first in range(0, len(self.matrices), _DIGEST_ENTRIES):
            # Rounding hides the last bits, in which two machines' interpolation may differ.
            digest.update((self.matrices[first : first + _DIGEST_ENTRIES].round(6) + 0).tobytes())
        return digest.hexdigest()[:16]


# A file is read once for all the links that hold it, and the last few are kept for the next call.
_in_use: WeakValueDictionary[tuple[Any, ...], Loaded] = WeakValueDictionary()
_recent: deque[Loaded] = deque(maxlen=4)


def load_file(name: str, rx: int, streams: int) -> Loaded:
    path = Path(name)
    status = path.stat()
    key = name, path.resolve(), status.st_mtime_ns, status.st_size, rx, streams
    if known := _in_use.get(key):
        return known
    if sum(each.matrices.nbytes for each in _recent) > _SPARE_BYTES:
        _recent.clear()
    try:
        matrices, account, needs_attention = read_channel_file(path, rx, streams)
    except InputError as error:
        raise InputError(f"channel file {path}: {error}") from None
    _in_use[key] = loaded = Loaded(name, matrices, account=account, needs_attention=needs_attention)
    _recent.append(loaded)
    return loaded
