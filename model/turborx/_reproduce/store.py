"""A figure's measurements in its checkpoint."""

import base64
import hashlib
import io
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..studies._checkpoint import Checkpoint
from ..studies._identity import curve_identity, figure_key, point_key
from ..studies._simulation import Task

#: No option describes the front end, so only its code can tell whether a stored trial still stands.
_TIED_TO_THE_CODE = ("front-end",)


@cache
def code_digest() -> str:
    """Of every source file of the model."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def _work_name(work: Callable[[Task], Any]) -> str:
    return f"{_work_name(work.func)}{work.args!r}" if isinstance(work, partial) else work.__name__


def _unpacked(text: str) -> dict[str, Any]:
    try:
        with np.load(io.BytesIO(base64.b64decode(text))) as arrays:
            return dict(arrays)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(error) from None


@dataclass(frozen=True)
class Store:
    checkpoint: Checkpoint
    figure: str
    seed: int

    def key(self, part: str) -> str:
        code = f" {code_digest()}" if self.figure in _TIED_TO_THE_CODE else ""
        return figure_key(self.figure, self.seed, part + code)

    def task_key(self, work: Callable[[Task], Any], task: Task) -> str:
        """For what `work` makes of any of the packets of this link, receiver and SNR."""
        curve = curve_identity(task.link, task.receiver, {})
        return self.key(f"{_work_name(work)} {point_key(curve, task.seed, task.snr_db)}")

    def get(self, key: str, first: int, count: int) -> dict[str, Any] | None:
        """The arrays that were put for this run of packets, bit for bit."""
        return self.checkpoint.get(f"{key} {first} {count}", _unpacked)

    def put(self, key: str, first: int, count: int, arrays: Mapping[str, Any]) -> None:
        if self.checkpoint.folder:
            packed = io.BytesIO()
            np.savez_compressed(packed, **arrays)
            self.checkpoint.put(f"{key} {first} {count}", base64.b64encode(packed.getvalue()).decode())
