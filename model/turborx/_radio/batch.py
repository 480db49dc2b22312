"""The packets that a batch of triggers announce, from their preambles to their bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import from_lanes
from .._settings import Design
from .._waveforms.headers import SLOWEST
from .._waveforms.layout import GUARD, HT_LTF_START, L_LTF_START, L_SIG_START, SYMBOL, data_times
from ..kernels import LANES, Arithmetic, Lanes
from ..phy import _tones as tones
from ..phy._mode import PacketMode
from ..phy._numerology import LEGACY
from ..phy._scrambler import sequence
from .acquisition import LTF_OFFSET, PERIOD, acquire
from .fft import Fft
from .passes import Passes
from .tracker import Tracker
from .training import estimate_channel, measure_noise
from .viterbi import viterbi

#: By the guard's length, how many samples before the mean echo's end of guard a window starts.
EARLY = {GUARD: 8, GUARD // 2: 3}
#: From a packet's first sample to the L-LTF's first whole period.
LTF_TIME = L_LTF_START + 2 * GUARD
#: The pilots of L-SIG and of the two symbols after it, [3, pilots, 1].
_HEADER_PILOTS = np.concatenate(
    [tones.pilots(SLOWEST, 1) * (1 - 2 * int(sequence(127, 2)[1])), tones.pilots(SLOWEST, 2)]
)


def _is_turned(matched: Lanes) -> NDArray[np.bool_]:
    """Whether a symbol's BPSK lies on the Q axis."""
    real, imag = np.abs(matched).sum(axis=(0, 1))
    return imag > real


class Batch:
    """It reads the preambles and L-SIG. Then `after_l_sig` may be called once, or else `payload`."""

    def __init__(self, design: Design, samples: NDArray[Any], triggers: Sequence[int]) -> None:
        self._design, self._count = design, len(triggers)
        self._arithmetic = arithmetic = Arithmetic(design.formats, design.options.engine, self._count)
        times = np.pad(triggers, (0, LANES - self._count), "edge").astype(np.int64)
        self.acquired = acquire(arithmetic, samples, times)
        self._fft = Fft(arithmetic, samples, times, self.acquired)
        periods = np.stack([self._fft(times + LTF_OFFSET + n * PERIOD, LEGACY) for n in range(2)])
        self.noise = measure_noise(arithmetic, SLOWEST, periods)
        self.channel, delay = estimate_channel(arithmetic, SLOWEST, periods, self.noise)
        #: Where the training windows put each packet's first sample, and where its mean echo does.
        self._origin = times + LTF_OFFSET - LTF_TIME
        self.starts = self._origin + delay
        self._tracker = Tracker(arithmetic, self._fft, SLOWEST, self.channel, delay - EARLY[GUARD])
        self._slowest = Passes(design, arithmetic, SLOWEST, self.channel, self.noise.each)
        self._l_sig = self._header_symbol(0)

    def _header_symbol(self, index: int) -> tuple[Lanes, Lanes]:
        firsts = self._origin + L_SIG_START + GUARD + SYMBOL * index
        return self._slowest.matched(self._tracker(firsts, _HEADER_PILOTS[index], SLOWEST.bits))

    def _bits(self, llrs: list[Lanes], steps: int | None = None) -> NDArray[np.uint8]:
        return from_lanes(viterbi(self._arithmetic, np.concatenate(llrs)[: steps and 2 * steps]), self._count)

    def l_sig(self) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
        """Whether its symbol is turned, and its bits."""
        return _is_turned(self._l_sig[1]), self._bits([self._slowest.llrs(*self._l_sig)])

    def after_l_sig(self) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
        """Whether each of the next two symbols is turned, [packets, 2], and their bits as HT-SIG."""
        symbols = [self._header_symbol(index) for index in (1, 2)]
        llrs = [self._slowest.llrs(gram, matched[:, :, ::-1].copy()) for gram, matched in symbols]
        return np.stack([_is_turned(matched) for _, matched in symbols], axis=1), self._bits(llrs)

    def payload(self, mode: PacketMode, extension_symbols: int, symbols: int) -> NDArray[np.uint8]:
        """The bits of the first `symbols` data symbols, up to the tail's end. They are still scrambled."""
        scheme, arithmetic = mode.scheme, self._arithmetic
        if scheme.numerology != LEGACY:
            self._origin = self.starts - EARLY[GUARD]
            times = HT_LTF_START + GUARD + SYMBOL * np.arange(scheme.training_symbols)
            training = np.stack([self._fft(self._origin + time, scheme.numerology) for time in times])
            self.channel, delay = estimate_channel(arithmetic, scheme, training, self.noise)
            self._tracker = Tracker(arithmetic, self._fft, scheme, self.channel, delay - EARLY[mode.guard])
        passes, llrs = Passes(self._design, arithmetic, scheme, self.channel, self.noise.each), []
        pilots = tones.pilots(scheme, symbols)
        for index, time in enumerate(data_times(mode, extension_symbols)[:symbols]):
            tracked = self._tracker(self._origin + time, pilots[index], scheme.bits)
            llrs.append(passes.llrs(*passes.matched(tracked), is_last=index == mode.symbols - 1))
        return self._bits(llrs, mode.tail)
