"""Building and timing an IT++ receiver, for the benchmark to be compared with."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, ToolError
from ..phy.ldpc import COLUMNS, Code

OWN_DRIVER = Path(__file__).with_name("itpp_driver.cpp")
LDPC_DRIVER = Path(__file__).with_name("itpp_ldpc.cpp")
MISSING = "IT++ was not timed: it needs g++ and the library (Debian: libitpp-dev)"


def is_installed() -> bool:
    if not shutil.which("g++"):
        return False
    probe = "#if !__has_include(<itpp/itcomm.h>)\n#error\n#endif\n"
    command = ["g++", "-E", "-x", "c++", "-"]
    return not subprocess.run(command, input=probe, capture_output=True, text=True, check=False).returncode


def build_driver(source: Path, folder: Path, name: str = "itpp_driver") -> Path:
    if not source.is_file():
        raise InputError(f"the IT++ driver {source} is not a file")
    if not shutil.which("g++"):
        raise ToolError("g++ is needed to build the IT++ driver, and is not on PATH")
    program = folder / name
    command = ["g++", "-O3", "-march=native", str(source.resolve()), "-litpp", "-o", str(program)]
    built = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if built.returncode:
        first = next((line for line in built.stderr.splitlines() if "error" in line), built.stderr.strip())
        raise ToolError(f"{source} did not build; is IT++ installed (Debian: libitpp-dev)? {first}")
    return program


def time_driver(program: Path, snr_db: float, packets: int) -> float:
    """CPU milliseconds per packet. The driver takes `SNR PACKETS` and prints `ms/packet total TIME`."""
    run = subprocess.run([program, str(snr_db), str(packets)], capture_output=True, text=True, check=False)
    found = re.search(r"ms/packet total (\d+\.?\d*)", run.stdout)
    if run.returncode or not found:
        raise ToolError(f"the IT++ driver printed no 'ms/packet total' figure (exit status {run.returncode})")
    return float(found[1])


def run_ldpc_driver(
    program: Path, code: Code, llrs: NDArray[np.float64], iterations: int, stops_early: bool
) -> tuple[NDArray[np.uint8], float]:
    """The bits that IT++ decides for [codewords, code.length] LLRs, and the CPU seconds that it takes."""
    base = [dict(layer).get(column, -1) for layer in code.layers for column in range(COLUMNS)]
    text = " ".join(map(str, [code.block_size, len(code.layers), *base, *llrs.ravel().round(4).tolist()]))
    command = [str(program), str(iterations), str(int(stops_early))]
    run = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if run.returncode or len(lines := run.stdout.split()) != len(llrs) + 1:
        raise ToolError(f"IT++'s LDPC decoder failed (exit status {run.returncode})")
    return np.array([[*map(int, line)] for line in lines[:-1]], np.uint8), float(lines[-1])
