"""The stages of one batch's receiver. A schedule decides only the order in which they are called."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes, from_lanes, workspace
from .._settings import Design
from ..demappers._pairs import make_demapper
from ..demappers._soft_symbols import posterior
from ..estimators._base import Batch, Estimate, Estimator, Rows
from ..estimators._initial_estimate import initial_estimate
from ..phy._mcs import SERVICE_BITS
from ..phy._scrambler import descramble_bytes
from .codings import CODINGS
from .rows import SoftRows, row_signals
from .trace import Recorder

#: Makes bytes of bits. A word holds a bit of each of eight lanes, so one product shifts them all.
_PACKING = np.kron(1 << np.arange(8)[:, None], np.eye(LANES // 8)).astype(np.uint64)


class Output(NamedTuple):
    """A module's LLRs for one span, in tone order. Module 2k is demapper k, and 2k + 1 is decoder k."""

    module: int
    span: int
    llrs: Lanes
    #: The LLRs that the module was given.
    given: Lanes


def by_span(data: Lanes, span: int) -> Lanes:
    """[symbols, tones, rx] to [spans, tones, span x rx]."""
    return np.concatenate([data[first::span] for first in range(span)], axis=2) if span > 1 else data


class Stages:
    """They work on one span at a time: a symbol or, with STBC, a pair."""

    def __init__(
        self, design: Design, arithmetic: Arithmetic, batch: Batch, length: int, record: Recorder | None
    ) -> None:
        mcs = design.mcs
        self.design, self.spans = design, len(batch.data) // design.span
        self._arithmetic, self._batch, self._record = arithmetic, batch, record
        self._tones, self._received = mcs.numerology.data_tones, by_span(batch.data, design.span)

        self._demapper = make_demapper(design, arithmetic)
        self._coding = CODINGS[mcs.code](design, arithmetic, length, record)
        self._length = length
        self._estimator: Estimator = design.stage("estimator").model_class()(
            design.seen_by("estimator"), arithmetic, batch
        )
        self.delay = design.options.estimator_delay + self._estimator.extra_delay
        self._row_modules = self._estimator.row_modules(design)
        self._soft_rows = [SoftRows(mcs, arithmetic, signal) for signal in row_signals(self._estimator)]

        self._no_prior = np.zeros_like(arithmetic.llrs(self._tones, design.span * mcs.tone_bits))
        self.feeds_whole_packets = self._estimator.uses_whole_packets and design.schedule == "block"
        most_rows = len(batch.data) if self.feeds_whole_packets else 2 * design.stages * design.span
        self._mean = workspace(arithmetic.dtype, most_rows, self._tones, mcs.space_time_streams, 2)
        self._variance = workspace(arithmetic.dtype, most_rows, self._tones, mcs.space_time_streams)
        #: The place in those of each output's rows.
        self._rows = list(
            zip(
                *(each.reshape(-1, design.span, *each.shape[1:]) for each in (self._mean, self._variance)),
                strict=True,
            )
        )

        if record:
            record("input", n0=batch.n0[0])
            for port, symbols in (("training", batch.training), ("data", batch.data)):
                for samples in symbols:
                    record("input", **{port: samples})
            # Its own arithmetic keeps these saturations from being counted twice.
            unseen = Arithmetic(design.formats, design.options.engine)
            tones = mcs.numerology.tones if self._estimator.uses_pilots else self._tones
            record("initial_estimate", channel=initial_estimate(mcs, unseen, batch.training)[:tones])

    @property
    def estimate(self) -> Estimate:
        return self._estimator.estimate

    def psdus(self, iterations: slice, packets: int) -> NDArray[np.uint8]:
        """What the decoders of these iterations have decided, [packets, iterations, bytes]."""
        bits = self._coding.decisions[-self.design.iterations :][
            iterations, : SERVICE_BITS + 8 * self._length
        ]
        packed = (bits != 0).view(np.uint64).reshape(len(bits), -1, len(_PACKING)) @ _PACKING
        return descramble_bytes(from_lanes(packed.view(np.uint8), packets))

    def publish(self) -> Estimate:
        """The newest estimate, as one handed to the demappers."""
        if self._record:
            channel, noise, _ = self.estimate
            self._record("estimator", channel=channel[: self._tones], noise=noise[: self._tones])
        return self.estimate

    def demap(self, stage: int, span: int, estimate: Estimate, decoded: Output | None) -> Output:
        prior = earlier = self._no_prior
        estimate = self._estimator.for_symbol(estimate, span * self.design.span)
        if decoded and self.design.iterations > 1:
            prior, earlier = decoded.llrs, decoded.given
        received, noise = self._received[span], estimate.noise
        if self.design.options.error_weight == "soft" and estimate.covariance is not None:
            noise = self._noise_by_soft_power(estimate.covariance, prior)
        llrs = self._demapper(received, estimate.channel, noise, prior, earlier)
        if self._record:
            inputs = {"received": received, "channel": estimate.channel, "noise": noise, "prior": prior}
            if self.design.cancels_posterior:
                inputs["earlier"] = earlier
            self._record(
                f"demapper[{stage}]", **{port: x[: self._tones] for port, x in inputs.items()}, llrs=llrs
            )
        return Output(2 * stage, span, llrs, prior)

    def _noise_by_soft_power(self, covariance: Lanes, prior: Lanes) -> Lanes:
        """Equation 35 as it is printed, in float."""
        self._soft_rows[1](prior, self._mean, self._variance)
        power = (self._mean[0] ** 2).sum(axis=-2)
        return self._batch.n0 * (1 + (covariance[: self._tones] * power[:, None]).sum(axis=2))

    def decode(self, stage: int, span: int, demapped: Mapping[int, Lanes]) -> Output:
        """`demapped` has the stage's demapper's LLRs, from this span on."""
        return self._decoded(stage, span, self._coding.decode(stage, span, demapped), demapped[span])

    def decode_packet(self, stage: int, demapped: Sequence[Lanes]) -> list[Output]:
        """Every span's extrinsics, each from all of the packet's LLRs."""
        extrinsics = self._coding.decode_packet(stage, demapped)
        return [self._decoded(stage, span, llrs, demapped[span]) for span, llrs in enumerate(extrinsics)]

    def _decoded(self, stage: int, span: int, extrinsic: Lanes, given: Lanes) -> Output:
        if self._record:
            self._record(f"interleaver[{stage}]", llrs=extrinsic)
        return Output(2 * stage + 1, span, extrinsic, given)

    def feed_back(self, outputs: Sequence[Output]) -> None:
        """Give the estimator one update, with a row for each symbol of these outputs."""
        if not self.feeds_whole_packets:
            outputs = [output for output in outputs if output.module in self._row_modules]
        if not (self._estimator.uses_rows and (outputs or self._estimator.uses_pilots)):
            return
        for (module, _, llrs, given), rows in zip(outputs, self._rows, strict=False):
            if self._estimator.uses_posterior:
                llrs = posterior(self._arithmetic, llrs, given, "row_llr")
            self._soft_rows[module & 1](llrs, *rows)
            if self._record:
                for mean, variance in zip(*rows, strict=True):
                    self._record(f"soft_symbols[{module}]", mean=mean, variance=variance)
        size = self.design.span
        modules = np.array([each.module for each in outputs], np.int64).repeat(size)
        symbols = np.array(
            [size * each.span + symbol for each in outputs for symbol in range(size)], np.int64
        )
        self._estimator.update(
            Rows(modules, symbols, self._mean[: len(modules)], self._variance[: len(modules)])
        )
