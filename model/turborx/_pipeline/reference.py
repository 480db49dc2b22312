"""What each float stage gives for the inputs that its fixed-point twin had.

Closed loops part ways on a failing packet, so fixed point is judged against float one stage at a time.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes, to_lanes
from .._settings import Design
from ..decoders._in_turn import make_decoder
from ..decoders._min_sum import MinSumDecoder
from ..demappers._pairs import make_demapper
from ..estimators._base import Batch, Rows
from ..estimators._initial_estimate import initial_estimate
from ..phy._scrambler import descramble
from .codewords import CodewordOrder
from .interleaver import Interleaver
from .rows import SoftRows
from .trace import Recorder, Trace, port_signal


def float_reference(design: Design, length: int, trace: Trace) -> Trace:
    """Float outputs for the trace of a fixed-point, pipelined receiver.

    They have the trace's names and shapes, are in steps of their format, and are clipped to its range.
    """
    assert design.formats is not None
    packets = len(trace["input.n0"])
    parts = []
    for first in range(0, packets, LANES):
        batch = {name: codes[first : first + LANES] for name, codes in trace.items()}
        parts.append(_Replay(design, length, batch).run().trace(min(LANES, packets - first)))
    reference = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    for name, values in reference.items():
        if signal := port_signal(name):
            form = design.formats[signal]
            reference[name] = np.clip(values / form.step, form.low, form.high)
    decisions = trace[f"decoder[{design.stages - 1}].decisions"]
    if design.mcs.code == "ldpc":
        plan = design.mcs.codewords(length)
        decisions = np.hstack([decisions[:, index, : word.data_bits] for index, word in enumerate(plan)])
    return reference | {"descrambler.psdu": descramble(decisions.reshape(packets, -1), length)}


class _Replay:
    def __init__(self, design: Design, length: int, trace: Trace) -> None:
        self._fixed, self._trace = Arithmetic(design.formats), trace
        self._design, self._float = (
            replace(design, formats=None),
            Arithmetic(None, design.options.engine, len(trace["input.n0"])),
        )
        self._spans, self._length = design.mcs.symbols(length) // design.span, length
        self._tones, self._record = design.mcs.numerology.data_tones, Recorder()

    def _values(self, name: str) -> Lanes:
        # Unused lanes repeat a packet, so that they hold no zero variance.
        codes = self._trace[name]
        return self._fixed.decode(to_lanes(codes[np.arange(LANES) % len(codes)]), port_signal(name) or "")

    def run(self) -> Recorder:
        for stage in range(self._design.stages):
            self._demapper(stage)
            (self._trellis if self._design.mcs.code == "bcc" else self._codewords)(stage)
        self._estimator()
        return self._record

    def _demapper(self, stage: int) -> None:
        demapper = make_demapper(self._design, self._float)
        # A demapper that does not read the earlier LLRs has none in its trace.
        names = (
            "received",
            "channel",
            "noise",
            "prior",
            "earlier" if self._design.cancels_posterior else "prior",
        )
        ports = (self._values(f"demapper[{stage}].{port}") for port in names)
        for inputs in zip(*ports, strict=True):
            self._record(f"demapper[{stage}]", llrs=demapper(*inputs))

    def _codewords(self, stage: int) -> None:
        """The decoder feeds on its own messages, so the float one is held to the same limits."""
        decoder: Any = make_decoder(self._design, self._float)
        order = CodewordOrder(self._design.mcs, self._float, self._length)
        demapped, words, extrinsic = (
            list(self._values(f"{name}[{stage}].llrs")) for name in ("demapper", "deinterleaver", "decoder")
        )
        assert self._fixed.formats is not None
        if isinstance(decoder, MinSumDecoder):
            decoder.keep_to(form := self._fixed.formats["ldpc_llr"])
            words = [form.limited(form.rounded(llrs)) * form.step for llrs in words]
        for index, llrs in enumerate(words):
            decoded = decoder.decode(llrs, order.plan.code, order.plan[index].shortened)
            self._record(
                f"deinterleaver[{stage}]",
                llrs=order.gather(index, demapped, self._fixed.formats["demapper_llr"]),
            )
            self._record(f"decoder[{stage}]", llrs=decoded.llrs, decisions=decoded.decisions)
        for span in range(self._spans):
            self._record(f"interleaver[{stage}]", llrs=order.scatter(span, extrinsic))

    def _trellis(self, stage: int) -> None:
        decoder: Any = make_decoder(self._design, self._float)
        interleaver, state = Interleaver(self._design.mcs), decoder.start()
        demapped, trellis, edges, extrinsic = (
            self._values(name.format(stage))
            for name in (
                "demapper[{}].llrs",
                "deinterleaver[{}].llrs",
                "decoder[{}].edge_in",
                "decoder[{}].llrs",
            )
        )
        tail = self._design.mcs.tail_step(self._length)
        for span in range(self._spans):
            decoded = decoder(trellis[span], state, edges[span], tail * (span == self._spans - 1))
            self._record(f"deinterleaver[{stage}]", llrs=interleaver.deinterleave(demapped[span]))
            self._record(f"decoder[{stage}]", llrs=decoded.llrs, decisions=decoded.decisions)
            self._record(f"interleaver[{stage}]", llrs=interleaver.interleave(extrinsic[span]))

    def _soft_symbols(self, module: int, is_posterior: bool) -> None:
        mcs = self._design.mcs
        soft_rows, shape = (
            SoftRows(mcs, self._float, "decoder_llr"),
            (mcs.span, self._tones, mcs.space_time_streams),
        )
        means, variances = self._float.complex(*shape), self._float.real(*shape)
        given = self._values(f"{'interleaver' if module & 1 else 'demapper'}[{module // 2}].llrs")
        if is_posterior:
            given = given + self._values(f"demapper[{module // 2}].llrs")
        for llrs in given:
            soft_rows(llrs, means, variances)
            for mean, variance in zip(means, variances, strict=True):
                self._record(f"soft_symbols[{module}]", mean=mean, variance=variance)

    def _estimator(self) -> None:
        design = self._design.seen_by("estimator")
        batch = Batch(self._values("input.training"), self._values("input.data"), self._values("input.n0"))
        channel = initial_estimate(design.mcs, self._float, batch.training)
        kind = design.stage("estimator").model_class()
        self._record("initial_estimate", channel=channel if kind.uses_pilots else channel[: self._tones])
        if kind.needs_channel:
            return
        estimator = kind(design, self._float, batch)

        modules = kind.row_modules(design)
        for module in modules:
            self._soft_symbols(module, kind.uses_posterior)
        means = {module: self._values(f"soft_symbols[{module}].mean") for module in modules}
        variances = {module: self._values(f"soft_symbols[{module}].variance") for module in modules}

        first = -1 - design.options.estimator_delay - kind.extra_delay
        for time in range(first, self._spans + design.stage_delay * design.stages - 1):
            places = [
                (module, design.span * span + symbol)
                for module in modules
                if 0 <= (span := time - design.module_delay(module)) < self._spans
                for symbol in range(design.span)
            ]
            if places or (modules and kind.uses_pilots and time >= 0):
                mean, variance = (np.array([rows[m][n] for m, n in places]) for rows in (means, variances))
                active, symbols = np.array(places, np.int64).reshape(-1, 2).T.copy()
                estimator.update(Rows(active, symbols, mean, variance))
            channel, noise, _ = estimator.estimate
            self._record("estimator", channel=channel[: self._tones], noise=noise[: self._tones])
