"""Writing a waveform as a NumPy array or as SigMF."""

import io
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._outputs import Outputs

_SIGMF_ENDINGS = (".sigmf", ".sigmf-meta", ".sigmf-data")


def _sigmf_files(
    path: Path, waveform: NDArray[np.complex64], rate: float, description: str
) -> dict[str, bytes]:
    import sigmf

    fields = {"datatype": "cf32_le", "sample_rate": rate, "num_channels": len(waveform)}
    fields |= {"description": description, "recorder": "turborx"}
    recording = sigmf.SigMFFile(global_info={f"core:{name}": value for name, value in fields.items()})
    recording.set_data_file(data_buffer=io.BytesIO(waveform.T.astype("<c8").tobytes()))
    recording.add_capture(0)
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        recording.tofile(Path(scratch, path.name).with_suffix(path.suffix.lower()))
        return {written.name: written.read_bytes() for written in sorted(Path(scratch).iterdir())}


def write_waveform(
    path: Path, waveform: NDArray[np.complex64], rate: float, description: str, force: bool
) -> None:
    if path.suffix.lower() not in (".npy", *_SIGMF_ENDINGS):
        raise InputError(f"{path} must end in .npy, .sigmf-meta or .sigmf")
    if path.suffix.lower() == ".npy":
        content = io.BytesIO()
        np.save(content, waveform)
        files = {path.name: content.getvalue()}
    else:
        files = _sigmf_files(path, waveform, rate, description)
    # Whoever wrote them, files that already hold these bytes lose nothing.
    is_same = all(_holds(path.with_name(name), wanted) for name, wanted in files.items())
    first, *others = files
    Outputs.for_file(path.with_name(first), "transmit", *others, force=force or is_same).write_all(files)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
