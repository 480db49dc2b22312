"""The packets that a batch of triggers announce, from their preambles to their bits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import from_lanes
from .._pipeline.codewords import CodewordOrder
from .._settings import Design
from .._waveforms.headers import SLOWEST
from .._waveforms.layout import GUARD, HT_LTF_START, L_LTF_START, L_SIG_START, SYMBOL, data_times
from ..decoders._min_sum import MinSumDecoder
from ..kernels import LANES, Arithmetic, Lanes
from ..phy import _tones as tones
from ..phy._mcs import Mcs
from ..phy._mode import PacketMode
from ..phy._numerology import LEGACY
from ..phy._scrambler import sequence
from .acquisition import LTF_OFFSET, PERIOD, acquire
from .fft import Fft
from .notes import Note, unnoted
from .passes import Passes
from .schemes import LDPC_PASSES
from .tracker import Tracker
from .training import Noise, estimate_channel, measure_noise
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

    def __init__(
        self, design: Design, samples: NDArray[Any], triggers: Sequence[int], note: Note = unnoted
    ) -> None:
        self._design, self._count, self._note = design, len(triggers), note
        self._arithmetic = arithmetic = Arithmetic(design.formats, design.options.engine, self._count)
        times = np.pad(triggers, (0, LANES - self._count), "edge").astype(np.int64)
        acquired = acquire(arithmetic, samples, times)
        self.frequency = note("frequency", acquired.frequency, None)
        self._fft = Fft(arithmetic, samples, times, acquired._replace(frequency=self.frequency), note)
        periods = np.stack([self._fft(times + LTF_OFFSET + n * PERIOD, LEGACY) for n in range(2)])
        mean, each, is_training = measure_noise(arithmetic, SLOWEST, periods)
        self.noise = Noise(note("n0", mean, "n0"), note("noise", each, "noise"), is_training)
        #: Where the training windows put each packet's first sample, and where its mean echo does.
        self._origin = times + LTF_OFFSET - LTF_TIME
        self.starts = self._origin + self._train(SLOWEST, periods, GUARD)
        self._slowest = Passes(design, arithmetic, SLOWEST, self._channel, self.noise.each)
        self._l_sig = self._header_symbol(0)

    def _train(self, scheme: Mcs, symbols: Lanes, guard: int) -> NDArray[np.int64]:
        """Start tracking on the channel that these symbols show, and give its delay."""
        channel, delay = estimate_channel(self._arithmetic, scheme, symbols, self.noise)
        self._channel, delay = self._note("channel", channel, "channel"), self._note("delay", delay, None)
        slip = delay - EARLY[guard]
        self._tracker = Tracker(self._arithmetic, self._fft, scheme, self._channel, slip, self._note)
        return delay

    def _span(self, passes: Passes, times: Any, pilots: NDArray[np.int64], bits: int) -> tuple[Lanes, Lanes]:
        """`gram` and `matched` of a symbol, or of an STBC pair, whose guards end at `times` in the packet."""
        each = [
            passes.matched(self._note("tracked", self._tracker(self._origin + time, signs, bits), "sample"))
            for time, signs in zip(times, pilots, strict=True)
        ]
        filtered = passes.combined(*each) if len(each) > 1 else each[0]
        if self._note is not unnoted:
            self._note("first_llrs", passes.llrs(*filtered, is_last=True), "demapper_llr")
        return filtered

    def _header_symbol(self, index: int) -> tuple[Lanes, Lanes]:
        time = L_SIG_START + GUARD + SYMBOL * index
        return self._span(self._slowest, [time], _HEADER_PILOTS[index, None], SLOWEST.bits)

    def _bits(self, llrs: list[Lanes], steps: int | None = None) -> NDArray[np.uint8]:
        codeword = self._note("llrs", np.concatenate(llrs), "demapper_llr")[: steps and 2 * steps]
        return from_lanes(self._note("bits", viterbi(self._arithmetic, codeword), None), self._count)

    def saturations(self) -> Counter[str]:
        """How often each signal has left its range, in all the packets."""
        counts = self._arithmetic.saturations(self._count)
        return Counter({signal: int(each.sum()) for signal, each in counts.items()})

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
            self._train(scheme, training, mode.guard)
        passes, llrs = Passes(self._design, arithmetic, scheme, self._channel, self.noise.each), []
        pilots, times = tones.pilots(scheme, symbols), data_times(mode, extension_symbols)
        for first in range(0, symbols, scheme.span):
            part = slice(first, first + scheme.span)
            filtered = self._span(passes, times[part], pilots[part], scheme.bits)
            llrs.append(passes.llrs(*filtered, is_last=first == mode.symbols - 1))
        return self._bits(llrs, mode.tail) if scheme.code == "bcc" else self._codewords(mode, llrs)

    def _codewords(self, mode: PacketMode, llrs: list[Lanes]) -> NDArray[np.uint8]:
        """The data bits of the LDPC codewords that are whole."""
        sent = self._note("llrs", np.concatenate(llrs), "demapper_llr")
        order = CodewordOrder(mode.scheme, self._arithmetic, mode.length)
        options = replace(self._design.options, ldpc_iterations=LDPC_PASSES)
        decoder = MinSumDecoder(replace(self._design, options=options), self._arithmetic)
        bits = [np.zeros((0, LANES), np.uint8)]
        for index, word in enumerate(order.plan):
            if len(part := sent[order.sent_bits(index)]) < len(word.positions):
                break
            decoded = decoder.decode(order.placed(index, part), word.code, word.shortened)
            bits.append(decoded.decisions[: word.data_bits])
        return from_lanes(self._note("bits", np.concatenate(bits), None), self._count)
