"""The pipelined schedule for one packet alone, with the same results.

A kernel takes as long for one packet as for a batch. So the stages, which all work at the same time, each
take a lane. The Kalman estimator has its tones in the lanes.
"""

from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes, workspace
from .._lanes.selective import Selective
from .._settings import Design
from ..decoders._base import Decoded, TrellisDecoder
from ..decoders._in_turn import make_decoder
from ..demappers._pairs import make_demapper
from ..demappers._soft_symbols import posterior
from ..estimators._base import Batch, Estimate, Estimator, Rows
from ..estimators._initial_estimate import initial_estimate
from ..estimators._kalman import SHARED_BY_TONES, KalmanEstimator
from ..phy._scrambler import descramble
from .interleaver import Interleaver
from .rows import SoftRows, row_signals
from .stages import by_span


def can_run_abreast(design: Design) -> bool:
    options = design.options
    return (
        (design.schedule, design.mcs.code) == ("pipelined", "bcc")
        and (options.engine, options.error_weight) == ("compiled", "one")
        and not options._plug_ins()
        and not design.stage("estimator").model_class().needs_channel
    )


def _handed_on(lanes: Lanes, first: Lanes) -> Lanes:
    """Each stage gets what the one before it left. Stage 0 gets `first`."""
    moved = np.empty_like(lanes)
    moved.ravel()[1:] = lanes.ravel()[:-1]
    moved[..., 0] = first[..., 0]
    return moved


def _tones_last(array: NDArray[np.number], axis: int, width: int) -> NDArray[np.number]:
    """A view, with the tones on `axis` in groups of `width`, each of which lies along a new last axis."""
    grouped = array.reshape(*array.shape[:axis], -1, width, *array.shape[axis + 1 :])
    return np.moveaxis(grouped, axis + 1, -1)


class _KalmanByTones(KalmanEstimator):
    """To it, each of the first `width` lanes is a packet with a few tones."""

    def __init__(self, design: Design, arithmetic: Selective, batch: Batch, width: int) -> None:
        def spread(lanes: Lanes, axis: int) -> Lanes:
            data_tones = lanes[..., 0].take(np.arange(design.mcs.numerology.data_tones), axis)
            grouped = _tones_last(data_tones, axis, width)
            filled = workspace(lanes.dtype, *grouped.shape[:-1])
            filled[..., :width] = grouped
            return filled

        self._first = spread(initial_estimate(design.mcs, arithmetic, batch.training), 0)
        arithmetic.select(range(width))
        n0 = batch.n0[:, :1].repeat(LANES, axis=1)
        super().__init__(design, arithmetic, replace(batch, data=spread(batch.data, 1), n0=n0))

    def _initial_channel(self) -> Lanes:
        return self._first


class _Feedback:
    """The estimator, between modules that have a stage in each lane."""

    def __init__(self, design: Design, batch: Batch) -> None:
        mcs, tones = design.mcs, design.mcs.numerology.data_tones
        model, seen = design.stage("estimator").model_class(), design.seen_by("estimator")
        self._design, self._spans = design, len(batch.data) // design.span
        self._own, self._width = Selective(design.formats), 1
        if model is KalmanEstimator:
            self._width = max(width for width in range(1, LANES + 1) if tones % width == 0)
            self.estimator: Estimator = _KalmanByTones(seen, self._own, batch, self._width)
        else:
            self.estimator = model(seen, self._own, batch)
        self._modules = self.estimator.row_modules(design)

        # For the demappers, and for the decoders.
        self._sides = [Selective(design.formats) for _ in range(2)]
        self._soft_rows = [
            SoftRows(mcs, side, signal)
            for side, signal in zip(self._sides, row_signals(self.estimator), strict=True)
        ]
        # Each of these has the means, and then the variances.
        parts, dtype = ((mcs.space_time_streams, 2), (mcs.space_time_streams,)), self._own.dtype
        self._by_stage = [workspace(dtype, design.span, tones, *part) for part in parts]
        self._stages_first = [
            _tones_last(np.moveaxis(each[..., : design.stages], -1, 0), 2, self._width)
            for each in self._by_stage
        ]
        self._by_module = [
            workspace(dtype, 2 * design.stages, design.span, tones // self._width, *part) for part in parts
        ]

    def estimate(self) -> Estimate:
        """The newest, in every lane."""
        channel, noise, _ = self.estimator.estimate
        return Estimate(self._in_every_lane(channel), self._in_every_lane(noise))

    def _in_every_lane(self, grouped: Lanes) -> Lanes:
        by_tone = grouped[..., : self._width].transpose(0, -1, *range(1, grouped.ndim - 1))
        lanes = np.empty((*by_tone.shape, LANES), grouped.dtype)
        lanes[:] = by_tone[..., None]
        return lanes.reshape(-1, *grouped.shape[1:])

    def update(self, time: int, outputs: list[tuple[Lanes, Lanes]]) -> None:
        """`outputs` has the demappers' LLRs with those that they were given, and then the decoders'."""
        estimator, size = self.estimator, self._design.span
        modules = [module for module in self._modules if 0 <= time - module < self._spans]
        if not (estimator.uses_rows and (modules or estimator.uses_pilots)):
            return
        for kind, (llrs, given) in enumerate(outputs):
            if lanes := [module >> 1 for module in modules if module & 1 == kind]:
                self._sides[kind].select(lanes)
                if estimator.uses_posterior:
                    llrs = posterior(self._sides[kind], llrs, given, "row_llr")
                self._soft_rows[kind](llrs, *self._by_stage)
                for rows, made in zip(self._by_module, self._stages_first, strict=True):
                    rows[kind::2, ..., : self._width] = made
        chosen = slice(modules[0], modules[-1] + 1, self._modules.step) if modules else slice(0)
        mean, variance = (
            np.ascontiguousarray(rows[chosen]).reshape(-1, *rows.shape[2:]) for rows in self._by_module
        )
        symbols = [size * (time - module) + symbol for module in modules for symbol in range(size)]
        estimator.update(
            Rows(np.array(modules, np.int64).repeat(size), np.array(symbols, np.int64), mean, variance)
        )

    def saturations(self) -> NDArray[np.int64]:
        copies = [self._width if name in SHARED_BY_TONES else 1 for name in self._design.formats or ()]
        return (
            self._own.total() // np.array(copies, np.int64) + self._sides[0].total() + self._sides[1].total()
        )


class _Decoders:
    def __init__(self, design: Design, length: int, spans: int) -> None:
        self.arithmetic, self._spans, self._tail = (
            Selective(design.formats),
            spans,
            design.mcs.tail_step(length),
        )
        decoder = make_decoder(design, self.arithmetic)
        assert isinstance(decoder, TrellisDecoder)
        self._decoder, self._interleaver = decoder, Interleaver(design.mcs)
        self._start, self._state = decoder.start(), decoder.start()
        self._edge = self._open_edge = decoder.open_edge()
        #: [times, bits of a span, stages], from the time at which the first decoder begins.
        self.decisions: list[Lanes] = []

    def _step(self, lanes: range, trellis: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        self.arithmetic.select(lanes)
        return self._decoder(trellis, state, edge, tail)

    def __call__(self, span: int, lanes: range, demapped: Lanes) -> Lanes:
        """Stage k of the `lanes` has the span `span` - 2k."""
        trellis = self._interleaver.deinterleave(demapped)
        if lanes and span == 2 * lanes[-1]:
            self._state[:, lanes[-1]] = self._start[:, 0]
        last = None
        if lanes and span - 2 * lanes[0] == self._spans - 1:
            # All lanes of a call share its tail.
            last = self._step(lanes[:1], trellis, self._state.copy(), self._open_edge, self._tail)
        edge = _handed_on(self._edge, self._open_edge)
        decoded = self._step(lanes[1:] if last else lanes, trellis, self._state, edge, 0)
        for ours, its in zip(decoded, last, strict=True) if last else ():
            assert ours is not None and its is not None
            ours[:, lanes[0]] = its[:, lanes[0]]
        assert decoded.edge is not None
        self._edge = decoded.edge
        self.decisions.append(decoded.decisions)
        return self._interleaver.interleave(decoded.llrs)


def run_abreast(
    design: Design, arithmetic: Arithmetic, batch: Batch, length: int
) -> tuple[NDArray[np.uint8], Estimate]:
    """The first packet's bytes after each iteration, [1, iterations, length], and its last estimate."""
    count, samples = design.stages, by_span(batch.data[..., :1], design.span)[..., 0]
    spans, demapping = len(samples), Selective(design.formats)
    demapper, decoders = make_demapper(design, demapping), _Decoders(design, length, spans)
    feedback = _Feedback(design, batch)
    estimates = deque(
        [feedback.estimate()] * (1 + design.options.estimator_delay + feedback.estimator.extra_delay)
    )

    def busy(span: int) -> range:
        """The stages that have a span, when stage 0 has this one."""
        return range(max((span - spans) // 2 + 1, 0), min(span // 2 + 1, count))

    received = workspace(samples.dtype, *samples.shape[1:])
    nothing = np.zeros_like(
        arithmetic.llrs(design.mcs.numerology.data_tones, design.span * design.mcs.tone_bits)
    )
    demapped = decoded = given = prior = earlier = nothing
    uses_earlier = design.cancels_posterior
    for time in range(spans + 2 * count - 1):
        if design.iterations > 1:
            prior = _handed_on(decoded, nothing)
            earlier = _handed_on(given, nothing) if uses_earlier else nothing
        if time:
            given, decoded = demapped, decoders(time - 1, busy(time - 1), demapped)
        lanes, (channel, noise, _) = busy(time), estimates.popleft()
        for stage in lanes:
            received[..., stage] = samples[time - 2 * stage]
        demapping.select(lanes)
        demapped = demapper(received, channel, noise, prior, earlier)
        feedback.update(time, [(demapped, prior), (decoded, given)])
        estimates.append(feedback.estimate())

    arithmetic._add_saturations(demapping.total() + decoders.arithmetic.total() + feedback.saturations())
    by_time = np.array(decoders.decisions)
    bits = [
        by_time[2 * stage :][:spans, :, stage].ravel() for stage in range(count - design.iterations, count)
    ]
    return descramble(np.array(bits), length)[None], estimates[-1]
