"""A study's packets through the radio, and the bits that each one loses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._settings import Design, Link
from .._waveforms.headers import Header
from .air import send
from .detector import MEMORY
from .passes import takes_two_passes
from .radio import converted, receive_samples


def _bit_errors(sent: bytes, received: bytes) -> int:
    """A bit that the radio did not give counts as half an error, which is what a guess would make."""
    wrong = int.from_bytes(sent[: len(received)]) ^ int.from_bytes(received)
    return wrong.bit_count() + 4 * (len(sent) - len(received))


def bit_errors(
    design: Design, link: Link, snr_db: float, seed: int, indices: Sequence[int]
) -> NDArray[np.int64]:
    """[packets, passes]: with the radio held to each count of passes, up to those that it takes at this MCS.

    The packets share one stream, so that they can share a batch, but none affects another. Silence between
    them empties the detector, and the radio restarts at each. A packet with a misread header could reach into
    the next one, so it counts as missed.
    """
    psdus, parts = [], []
    for index in indices:
        psdu, samples = send(link, snr_db, seed, index)
        psdus.append(psdu)
        parts.append(converted(design, np.pad(samples, ((0, 0), (MEMORY, MEMORY)))))
    starts, stream = np.cumsum([0, *map(len, parts[:-1])]), np.concatenate(parts)
    header, errors = Header("ht_mixed", link.bytes, link.mcs), []
    for passes in range(1, 1 + (design.iterations if takes_two_passes(design.mcs) else 1)):
        received = {
            int(starts.searchsorted(report.start, "right")) - 1: report.psdu
            for report in receive_samples(replace(design, iterations=passes), stream, starts.tolist())
            if report.header == header
        }
        errors.append([_bit_errors(psdu, received.get(place, b"")) for place, psdu in enumerate(psdus)])
    return np.array(errors, np.int64).T
