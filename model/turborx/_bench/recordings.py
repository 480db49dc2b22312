"""The pace of `decode` on one core."""

import time

import numpy as np

from .._recordings.decoding import decode_recording
from .._settings import Link, Receiver
from .._waveforms.air import through_air
from .._waveforms.transmit import transmit
from ..channels._models import complex_normal
from ..channels._packets import make_packets

_SNR_DB, _NOISE_SAMPLES = 25, 20_000


def samples_per_second(packets: int) -> dict[str, float]:
    """The best of three rounds, by the CPU's clock, on samples that are already in memory."""
    random, taps = np.random.default_rng(0), np.eye(2, dtype=np.complex128)[..., None]
    frames = make_packets(Link(), _SNR_DB, packets).psdu
    busy = np.hstack([through_air(transmit(psdu), taps, _SNR_DB, random, cfo_hz=1e5) for psdu in frames])
    work = {
        "noise on one antenna": (complex_normal(random, _NOISE_SAMPLES * packets), Receiver()),
        "MCS 11 back to back on two, float": (busy, Receiver()),
        "MCS 11 back to back on two, fixed point": (busy, Receiver(arith="fixed")),
    }

    def seconds(name: str) -> float:
        started = time.process_time()
        list(decode_recording(*work[name]))
        return time.process_time() - started

    return {
        name: samples.shape[-1] / min(seconds(name) for _ in range(3)) for name, (samples, _) in work.items()
    }
