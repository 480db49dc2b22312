"""Store small files of every format that a release writes, and a listing of its interface.

Run it once for a release, with that release installed or on PYTHONPATH, and with the extra `synth`:

    cd tests && python -m released.make released/0.1.0

The files are evidence of what users hold, so never make them again with later code.
"""

import json
import os
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from released.interface import listing

STUDY_FILE = """version = 1
bytes = 20
iterations = 2
estimator = ["preamble", "kalman"]
formats = "formats.toml"
channel = ["exp:50", "channel.npz"]
snr = "6:14:4"
packets = 200
seed = 3
"""
SMALL = "--bytes 20 --iterations 2"
#: By the folder that each writes. The tests run the same commands with today's code.
COMMANDS = {
    "study": "study study.toml --workers 1",
    "explore": f"explore {SMALL} --estimator preamble --max-loss 1 --per 0.3 --packets 200 "
    "--sweep gram --workers 1",
    "verilog": "verilog --block descrambler",
    "vectors": f"vectors --block descrambler {SMALL}",
    "cosim": f"cosim --block descrambler {SMALL} --sim icarus",
    "synth": f"synth --block descrambler {SMALL} --sim icarus --target ecp5",
    "figure": "reproduce gallo-cdma --quick --workers 1",
}
TRANSMIT, DECODE = "transmit --psdu psdu.bin --mcs 0", "decode packet.npy --json --iterations 1"
#: They are large, or name the machine's folders.
_LEFT_OUT = ("*.png", "*.pdf", "*.html", "*.log")


def turborx(words):
    command = [sys.executable, "-m", "turborx", *words.split()]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def interrupted_study():
    from turborx import load_study, run_study

    def stop(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        run_study(**load_study("study.toml"), workers=1, out="interrupted", progress=stop)


def main(folder):
    folder.mkdir()
    os.chdir(folder)
    Path("interface.json").write_text(json.dumps(listing(), indent=1) + "\n")
    Path("study.toml").write_text(STUDY_FILE)
    Path("formats.toml").write_text(turborx("formats"))
    parts = np.random.default_rng(0).normal(size=(2, 3, 56, 2, 2))
    np.savez("channel.npz", H=(parts[0] + 1j * parts[1]).astype(np.complex64))
    Path("psdu.bin").write_bytes(b"released" + zlib.crc32(b"released").to_bytes(4, "little"))
    turborx(f"{TRANSMIT} --out packet.npy")
    Path("decode.json").write_text(turborx(DECODE))
    interrupted_study()
    for name, words in COMMANDS.items():
        turborx(f"{words} --out {name}")
    for path in [path for pattern in _LEFT_OUT for path in Path().rglob(pattern)]:
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
