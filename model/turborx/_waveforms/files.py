"""Writing a waveform as a NumPy array or as SigMF."""

import io
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._files import output_folder, write_file
from .layout import SAMPLE_RATE

SIGMF_ENDINGS = (".sigmf", ".sigmf-meta", ".sigmf-data")


def _write_sigmf(path: Path, waveform: NDArray[np.complex64], description: str) -> None:
    import sigmf

    fields = {"datatype": "cf32_le", "sample_rate": SAMPLE_RATE, "num_channels": len(waveform)}
    fields |= {"description": description, "recorder": "turborx"}
    recording = sigmf.SigMFFile(global_info={f"core:{name}": value for name, value in fields.items()})
    recording.set_data_file(data_buffer=io.BytesIO(waveform.T.astype("<c8").tobytes()))
    recording.add_capture(0)
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        recording.tofile(Path(scratch, path.name).with_suffix(path.suffix.lower()))
        for written in sorted(Path(scratch).iterdir()):
            write_file(path.with_suffix(written.suffix), written.read_bytes())


def write_waveform(path: Path, waveform: NDArray[np.complex64], description: str) -> None:
    if path.suffix.lower() not in (".npy", *SIGMF_ENDINGS):
        raise InputError(f"{path} must end in .npy, .sigmf-meta or .sigmf")
    output_folder(path.parent)
    if path.suffix.lower() == ".npy":
        content = io.BytesIO()
        np.save(content, waveform)
        write_file(path, content.getvalue())
    else:
        _write_sigmf(path, waveform, description)
