"""Fixed-point results do not depend on the CPU, nor on the lanes that the formats select."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from random_formats import random_formats
from turborx import Link, Receiver, make_packets, receive
from turborx._lanes.arithmetic import Arithmetic

CASES = [
    (Link(bytes=60), {}),
    (Link(bytes=60), {"estimator": "wiener", "decoder": "sova", "demapper": "mmse-pic"}),
]


def digest(link, **options):
    """Of every stage's values and the saturation counts, from packets that fail and packets that do not."""
    hashed = hashlib.sha256()
    for snr_db in (8, 40):
        packets = make_packets(link, snr_db, 16)
        reception = receive(
            packets.received, packets.n0, link, Receiver(arith="fixed", **options), trace=True
        )
        for values in (*reception.trace.values(), *reception.saturations.values()):
            hashed.update(values.astype(np.int64).tobytes())
    return hashed.hexdigest()


def test_a_generic_cpu_gives_the_same_bits(tmp_path):
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment = os.environ | settings | {"PYTHONPATH": str(Path(__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.split() == [digest(link, **options) for link, options in CASES] + ["False"]


@pytest.mark.parametrize(("link", "options"), CASES)
@pytest.mark.parametrize("is_drawn", [False, True])
def test_the_widest_lanes_give_the_same_bits(link, options, is_drawn, rng, monkeypatch):
    if is_drawn:
        options = options | {"formats": random_formats(rng, link, Receiver(**options), llr_widths=(8, 9))}
    usual = digest(link, **options)
    monkeypatch.setattr(Arithmetic, "_table_for", lambda self, kernel, plain_bits: self._table(2))
    monkeypatch.setattr(Arithmetic, "word", lambda self, bits: np.int64)
    assert digest(link, **options) == usual


if __name__ == "__main__":
    from turborx.demappers._matched_filter import _filter_kernel

    print(*(digest(link, **options) for link, options in CASES))
    print(any("ymm" in code for code in _filter_kernel(2, 2).compiled.inspect_asm().values()))
