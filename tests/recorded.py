"""One made-up recording of three packets on two antennas, and ways to save it."""

import json
from pathlib import Path

import numpy as np

from radios import frame, heard, legacy
from turborx import transmit

RNG = np.random.default_rng(3)
SENT = [frame(RNG, 60), frame(RNG, 14), frame(RNG, 90)]
WAVEFORMS = transmit(SENT[0], 9, short_gi=True), legacy(SENT[1], 24), transmit(SENT[2], 3)
SAMPLES = np.hstack([heard(waveform, RNG, rx=2, cfo_hz=-3e4) for waveform in WAVEFORMS])


def as_integers(samples, dtype="<i2", scale=4000):
    return np.rint(scale * np.ascontiguousarray(samples.T).view(float)).astype(dtype)


def write_sigmf(path, values, datatype, captures=({"sample_start": 0, "frequency": 5.18e9},), **fields):
    def in_core(names):
        return {f"core:{name}": value for name, value in names.items()}

    fields = {"datatype": datatype, "num_channels": 2, "sample_rate": 20_000_000, "version": "1.0.0"} | fields
    meta = {"global": in_core(fields), "captures": [*map(in_core, captures)], "annotations": []}
    Path(f"{path}.sigmf-meta").write_text(json.dumps(meta))
    values.tofile(f"{path}.sigmf-data")


def lines(output):
    return [json.loads(line) for line in output.splitlines()]


def good(output):
    """The frames with a good FCS in what `decode --json` printed."""
    return [bytes.fromhex(each["psdu"]) for each in lines(output) if each["fcs_ok"]]
