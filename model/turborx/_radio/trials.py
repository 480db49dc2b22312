"""A study's packets through the radio, and what each one loses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._settings import Design, Link
from .._waveforms.headers import Header
from .air import send
from .detector import MEMORY
from .passes import takes_two_passes
from .radio import Radio, converted


class Trials:
    """Packets in one stream, so that they can share a batch, though none affects another.

    Silence between them empties the detector, and the radio restarts at each. A packet with a misread header
    could reach into the next one, so it counts as missed.
    """

    def __init__(self, design: Design, link: Link, snr_db: float, seed: int, indices: Sequence[int]) -> None:
        sent = [send(link, snr_db, seed, index) for index in indices]
        parts = [converted(design, np.pad(each.samples, ((0, 0), (MEMORY, MEMORY)))) for each in sent]
        self._design, self._header = (
            design,
            Header("ht_mixed", link.bytes, link.mcs, is_ldpc=link.code == "ldpc", stbc=link.stbc),
        )
        self._psdus, self._starts = [each.psdu for each in sent], np.cumsum([0, *map(len, parts[:-1])])
        #: The signal `adc`, [samples, rx, 2].
        self.samples = np.concatenate(parts)
        #: Those of every run so far.
        self.saturations: Counter[str] = Counter()

    def _differences(self, passes: int) -> list[NDArray[np.uint8]]:
        """For each packet, the bytes that the radio gave, XOR those that were sent."""
        radio = Radio(replace(self._design, iterations=passes), self._starts.tolist())
        received = {
            int(self._starts.searchsorted(report.start, "right")) - 1: np.frombuffer(report.psdu, np.uint8)
            for report in radio.receive(self.samples)
            if report.header == self._header
        }
        self.saturations += radio.saturations
        given = [received.get(place, np.zeros(0, np.uint8)) for place in range(len(self._psdus))]
        return [
            got ^ np.frombuffer(psdu, np.uint8, len(got))
            for got, psdu in zip(given, self._psdus, strict=True)
        ]

    def bit_errors(self) -> NDArray[np.int64]:
        """[packets, passes]: with the radio held to each count of passes, up to those that it takes here.

        A bit that the radio did not give counts as half an error, which is what a guess would make.
        """
        most, length = (
            self._design.iterations if takes_two_passes(self._design.mcs) else 1,
            len(self._psdus[0]),
        )
        errors = [
            [
                int(np.bitwise_count(wrong).sum()) + 4 * (length - len(wrong))
                for wrong in self._differences(passes)
            ]
            for passes in range(1, most + 1)
        ]
        return np.array(errors, np.int64).T

    def byte_errors(self) -> NDArray[np.int64]:
        """[packets]: the bytes that are wrong or missing after the last pass."""
        right = [np.count_nonzero(wrong == 0) for wrong in self._differences(self._design.iterations)]
        return len(self._psdus[0]) - np.array(right, np.int64)
