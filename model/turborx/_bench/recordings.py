"""The pace of `decode` on one core."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._recordings.decoding import decode_recording
from .._settings import Link, Receiver
from .._waveforms.air import through_air
from .._waveforms.transmit import transmit
from ..channels._models import complex_normal
from ..channels._packets import make_packets
from ..phy._fcs import with_fcs

_SNR_DB, _NOISE_SAMPLES = 25, 20_000


def samples_per_second(packets: int) -> dict[str, float]:
    """The best of three rounds, by the CPU's clock, on samples that are already in memory."""
    random, taps = np.random.default_rng(0), np.eye(2, dtype=np.complex128)[..., None]
    frames, lengths = make_packets(Link(), _SNR_DB, packets).psdu, random.integers(96, 1497, packets).tolist()

    def on_air(psdus: Iterable[Any], share: float = 1) -> NDArray[np.complex128]:
        waveforms = (
            np.pad(each, ((0, 0), (0, round(each.shape[1] * (1 / share - 1)))))
            for each in map(transmit, psdus)
        )
        return np.hstack([through_air(each, taps, _SNR_DB, random, cfo_hz=1e5) for each in waveforms])

    busy, sparse = on_air(frames), on_air(frames[: -(-packets // 3)], 0.1)
    work = {
        "noise on one antenna": (complex_normal(random, _NOISE_SAMPLES * packets), Receiver()),
        "MCS 11 back to back on two, float": (busy, Receiver()),
        "the same with 100 to 1500 bytes": (on_air(map(with_fcs, map(random.bytes, lengths))), Receiver()),
        "the same on air for a tenth of the time": (sparse, Receiver()),
        "MCS 11 back to back on two, fixed point": (busy, Receiver(arith="fixed")),
        "the same with early stops": (busy, Receiver(arith="fixed", early_stop=True)),
    }

    def seconds(name: str) -> float:
        started = time.process_time()
        list(decode_recording(*work[name]))
        return time.process_time() - started

    return {
        name: samples.shape[-1] / min(seconds(name) for _ in range(3)) for name, (samples, _) in work.items()
    }
