"""The folder of packets' plots. It is apart from the drawing, since Matplotlib is slow to import."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path

from .._outputs import Outputs
from .frames import Frame
from .packets import Packet
from .payloads import Payload

MOST_PLOTS = 100
#: Width and height.
PIXELS = 950, 420


def _earlier_plots(folder: Path) -> Iterator[str]:
    for path in filter(Path.is_file, folder.glob("packet-[0-9]*.png")):
        with path.open("rb") as file:
            head = file.read(64)
        if head[16:24] == struct.pack(">II", *PIXELS) and b"Matplotlib" in head:
            yield path.name


class PlotFolder:
    """Making it refuses a folder in which an earlier plot was changed."""

    def __init__(self, folder: str | os.PathLike[str], force: bool) -> None:
        self._outputs = Outputs(folder, "decode", force=force, recognise=_earlier_plots)
        self._count = 0

    def clear(self) -> None:
        """Remove an earlier run's plots. This comes first, since a run may be stopped at any frame."""
        self._outputs.remove_stale()

    def add(self, recording: int, frame: Frame, packet: Packet, payload: Payload) -> None:
        if payload.psdu and self._count < MOST_PLOTS:
            from .plots import plot_packet

            place = f"{recording}-{frame.start_sample}" if frame.recording else frame.start_sample
            self._outputs.write(f"packet-{place}.png", plot_packet(frame, packet, payload))
            self._count += 1
