"""Where the channel lies in a recording, and how to bring it to the centre."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._waveforms.layout import SAMPLE_RATE
from ..phy._numerology import HT40, LEGACY
from .readers.source import Source

#: DC is measured on stretches of this many samples.
_STRETCH = 512


def _dc(block: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[antennas, 1]. The median of many means, since a strong packet moves the mean of its own stretches."""
    means = block[:, : block.shape[1] // _STRETCH * _STRETCH].reshape(len(block), -1, _STRETCH).mean(axis=2)
    return np.asarray(np.median(means.real, axis=1) + 1j * np.median(means.imag, axis=1))[:, None]


@dataclass(frozen=True)
class Tuning:
    bandwidth_mhz: int = 20
    #: The channel's centre less the recording's, once I and Q are in their right places.
    offset_hz: float = 0.0
    swap_iq: bool = False

    @property
    def sample_rate(self) -> float:
        """The rate at which an FFT has as many samples as a symbol has bins."""
        return 1e6 * self.bandwidth_mhz

    @property
    def is_wide(self) -> bool:
        return self.sample_rate == HT40.sample_rate

    def half(self, side: int = 0) -> "Tuning":
        """Of a 40 MHz channel: its lower, middle or upper 20 MHz, for -1, 0 or 1. Others stay whole."""
        if not self.is_wide:
            return self
        return replace(
            self, bandwidth_mhz=self.bandwidth_mhz // 2, offset_hz=self.offset_hz + side * SAMPLE_RATE / 2
        )

    @property
    def speed(self) -> float:
        """What rates and frequencies are multiplied by, from those of a 20 MHz channel."""
        return self.half().sample_rate / SAMPLE_RATE

    def check_fits(self, source: Source) -> None:
        assert source.sample_rate
        layout = HT40 if self.is_wide else LEGACY
        reach = source.sample_rate / 2 - (layout.highest_tone + 0.5) / layout.fft_size * self.sample_rate
        if abs(self.offset_hz) > reach:
            raise InputError(
                f"an offset of {self.offset_hz / 1e6:g} MHz puts the channel outside {source.name}: at a "
                f"sample rate of {source.sample_rate / 1e6:g} MS/s, its centre can be at most "
                f"{reach / 1e6:.3g} MHz from the recording's"
            )

    def centred(
        self, blocks: Iterable[NDArray[np.complex128]], sample_rate: float
    ) -> Iterator[NDArray[np.complex128]]:
        """A recording's blocks, of which the first is the longest, with the channel at 0 Hz."""
        step, phase, dc, turns = -self.offset_hz / sample_rate, 0.0, np.zeros((1, 1), np.complex128), None
        for block in blocks:
            if self.swap_iq:
                block = 1j * block.conj()
            if step:
                count = block.shape[1]
                turns = np.exp(2j * np.pi * step * np.arange(count)) if turns is None else turns
                # The radio's DC would become a tone within the channel.
                dc = _dc(block) if count >= 4 * _STRETCH else dc
                block = (block - dc) * (turns[:count] * np.exp(2j * np.pi * phase))
                phase = (phase + step * count) % 1
            yield block
