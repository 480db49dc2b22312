"""The stages of one batch's receiver. A schedule decides only the order in which they are called."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design
from ..decoders._base import Decoded, TrellisDecoder
from ..demappers._soft_symbols import SoftSymbols, posterior
from ..estimators._base import Batch, Estimate, Estimator, Rows
from ..estimators._initial_estimate import initial_estimate
from .interleaver import Interleaver
from .trace import Recorder

#: The LLR signal of even and of odd modules.
MODULE_SIGNALS = ("demapper_llr", "decoder_llr")


class Output(NamedTuple):
    """A module's LLRs for one symbol, in tone order. Module 2k is demapper k, and 2k + 1 is decoder k."""

    module: int
    symbol: int
    llrs: Lanes
    #: The LLRs that the module was given.
    given: Lanes


class Stages:
    def __init__(
        self, design: Design, arithmetic: Arithmetic, batch: Batch, length: int, record: Recorder | None
    ) -> None:
        mcs = design.mcs
        self.design, self.symbols = design, len(batch.data)
        self._arithmetic, self._batch, self._record = arithmetic, batch, record
        self._tail, self._tones = mcs.tail_step(length), mcs.numerology.data_tones

        self._demapper = design.stage("demapper").model_class()(design, arithmetic)
        self._decoder = design.stage("decoder").model_class()(design, arithmetic)
        self._estimator: Estimator = design.stage("estimator").model_class()(design, arithmetic, batch)
        self.delay = design.options.estimator_delay + self._estimator.extra_delay
        self._row_modules = self._estimator.row_modules(design)
        self._interleaver = Interleaver(mcs)
        signals = ("row_llr",) * 2 if self._estimator.uses_posterior else MODULE_SIGNALS
        self._soft_symbols = [SoftSymbols(mcs, arithmetic, signal) for signal in signals]

        self._no_prior = np.zeros_like(arithmetic.llrs(self._tones, mcs.tone_bits))
        if isinstance(self._decoder, TrellisDecoder):
            self._open_edge = self._decoder.open_edge()
            self._decoder_states = [self._decoder.start() for _ in range(design.stages)]
        self.feeds_whole_packets = self._estimator.uses_whole_packets and design.schedule == "block"
        most_rows = self.symbols if self.feeds_whole_packets else 2 * design.stages
        self._mean = arithmetic.complex(most_rows, self._tones, mcs.streams)
        self._variance = arithmetic.real(most_rows, self._tones, mcs.streams)
        #: Every decoder's bits, [stages, symbols, steps], still scrambled.
        self.decisions = np.zeros((design.stages, self.symbols, mcs.steps, LANES), np.uint8)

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

    def publish(self) -> Estimate:
        """The newest estimate, as one handed to the demappers."""
        if self._record:
            channel, noise, _ = self.estimate
            self._record("estimator", channel=channel[: self._tones], noise=noise[: self._tones])
        return self.estimate

    def demap(self, stage: int, symbol: int, estimate: Estimate, decoded: Output | None) -> Output:
        prior = earlier = self._no_prior
        estimate = self._estimator.for_symbol(estimate, symbol)
        if decoded and self.design.iterations > 1:
            prior, earlier = decoded.llrs, decoded.given
        received, noise = self._batch.data[symbol], estimate.noise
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
        return Output(2 * stage, symbol, llrs, prior)

    def _noise_by_soft_power(self, covariance: Lanes, prior: Lanes) -> Lanes:
        """Equation 35 as it is printed, in float."""
        self._soft_symbols[1](prior, self._mean[0], self._variance[0])
        power = (self._mean[0] ** 2).sum(axis=-2)
        return self._batch.n0 * (1 + (covariance[: self._tones] * power[:, None]).sum(axis=2))

    def _edge_and_tail(self, symbol: int, edge: Lanes | None) -> tuple[Lanes, int]:
        if symbol == self.symbols - 1:
            return self._open_edge, self._tail
        return self._open_edge if edge is None else edge, 0

    def decode(self, demapped: Output, edge: Lanes | None) -> tuple[Output, Lanes]:
        """A demapper's LLRs to extrinsics in the same order, and the edge for the symbol before."""
        trellis = self._interleaver.deinterleave(demapped.llrs)
        edge, tail = self._edge_and_tail(demapped.symbol, edge)
        decoded = self._decoder(trellis, self._decoder_states[demapped.module // 2], edge, tail)
        return self._decoded(demapped, trellis, decoded, edge_in=edge, edge=decoded.edge), decoded.edge

    def decode_packet(self, demapped: Sequence[Output]) -> list[Output]:
        """Every symbol's extrinsics, each from all of the packet's LLRs."""
        trellises = [self._interleaver.deinterleave(output.llrs) for output in demapped]
        if isinstance(self._decoder, TrellisDecoder):
            edges: list[Lanes | None] = [None] * self.symbols
            for symbol in reversed(range(1, self.symbols)):
                later = self._edge_and_tail(symbol, edges[symbol])
                edges[symbol - 1] = self._decoder.look_ahead(trellises[symbol], *later)
            return [self.decode(*pair)[0] for pair in zip(demapped, edges, strict=True)]
        tail = (self.symbols - 1) * self.design.mcs.steps + self._tail
        whole = self._decoder.decode(np.concatenate(trellises), tail)
        parts = map(Decoded, np.split(whole.llrs, self.symbols), np.split(whole.decisions, self.symbols))
        return [self._decoded(*each) for each in zip(demapped, trellises, parts, strict=True)]

    def _decoded(self, demapped: Output, trellis: Lanes, decoded: Decoded, **edges: Lanes) -> Output:
        stage, extrinsic = demapped.module // 2, self._interleaver.interleave(decoded.llrs)
        self.decisions[stage, demapped.symbol] = decoded.decisions
        if self._record:
            self._record(f"deinterleaver[{stage}]", llrs=trellis)
            self._record(f"decoder[{stage}]", llrs=decoded.llrs, decisions=decoded.decisions, **edges)
            self._record(f"interleaver[{stage}]", llrs=extrinsic)
        return Output(2 * stage + 1, demapped.symbol, extrinsic, demapped.llrs)

    def feed_back(self, outputs: Sequence[Output]) -> None:
        """Give the estimator one update, with these outputs as its rows."""
        if not self.feeds_whole_packets:
            outputs = [output for output in outputs if output.module in self._row_modules]
        if not (self._estimator.uses_rows and (outputs or self._estimator.uses_pilots)):
            return
        mean, variance = self._mean[: len(outputs)], self._variance[: len(outputs)]
        for row, (module, _, llrs, given) in enumerate(outputs):
            if self._estimator.uses_posterior:
                llrs = posterior(self._arithmetic, llrs, given, "row_llr")
            self._soft_symbols[module & 1](llrs, mean[row], variance[row])
            if self._record:
                self._record(f"soft_symbols[{module}]", mean=mean[row], variance=variance[row])
        modules, symbols = np.array([output[:2] for output in outputs], np.int64).reshape(-1, 2).T.copy()
        self._estimator.update(Rows(modules, symbols, mean, variance))
