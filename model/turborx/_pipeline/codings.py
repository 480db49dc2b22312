"""What lies between one demapper and the next: a decoder, and the reordering on both sides of it.

Time runs in spans. A span is a symbol or, with STBC, a pair. LLRs come and go in tone order.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design
from ..decoders._base import Decoded, TrellisDecoder
from ..decoders._in_turn import make_decoder, merged
from ..phy._mode import PacketMode
from .codewords import CodewordOrder
from .interleaver import Interleaver
from .trace import Recorder


class Coding:
    def __init__(self, design: Design, arithmetic: Arithmetic, length: int, record: Recorder | None) -> None:
        mode, self._record = PacketMode(design.mcs, length), record
        self._decoder: Any = make_decoder(design, arithmetic)
        self._spans = mode.symbols // design.span
        #: Every decoder's bits, [stages, bits], still scrambled.
        self.decisions = np.zeros((design.stages, mode.steps, LANES), np.uint8)

    def decode(self, stage: int, span: int, demapped: Mapping[int, Lanes]) -> Lanes:
        """A span's extrinsics in the pipeline. `demapped` has the stage's LLRs from that span on."""
        raise NotImplementedError

    def decode_packet(self, stage: int, demapped: Sequence[Lanes]) -> list[Lanes]:
        """Every span's extrinsics, each from all of the packet's LLRs."""
        by_span = dict(enumerate(demapped))
        return [self.decode(stage, span, by_span) for span in by_span]

    def _note(self, stage: int, given: Lanes, decoded: Decoded, **edges: Lanes) -> None:
        if self._record:
            self._record(f"deinterleaver[{stage}]", llrs=given)
            self._record(f"decoder[{stage}]", llrs=decoded.llrs, decisions=decoded.decisions, **edges)


class TrellisCoding(Coding):
    """A decoder's edge comes from the stage before, which had the next span one time earlier."""

    def __init__(self, design: Design, arithmetic: Arithmetic, length: int, record: Recorder | None) -> None:
        super().__init__(design, arithmetic, length, record)
        self._mcs, self._tail, self._interleaver = (
            design.mcs,
            design.mcs.tail_step(length),
            Interleaver(design.mcs),
        )
        self._by_span = self.decisions.reshape(design.stages, self._spans, -1, LANES)
        if isinstance(self._decoder, TrellisDecoder):
            self._open_edge = self._decoder.open_edge()
            self._states = [self._decoder.start() for _ in range(design.stages)]
        #: Each stage's newest edge.
        self._edges: dict[int, Lanes] = {}

    def _edge_and_tail(self, span: int, edge: Lanes | None) -> tuple[Lanes, int]:
        if span == self._spans - 1:
            return self._open_edge, self._tail
        return self._open_edge if edge is None else edge, 0

    def _step(self, stage: int, span: int, trellis: Lanes, edge: Lanes | None) -> Lanes:
        edge, tail = self._edge_and_tail(span, edge)
        decoded = self._decoder(trellis, self._states[stage], edge, tail)
        self._edges[stage] = decoded.edge
        return self._kept(stage, span, trellis, decoded, edge_in=edge, edge=decoded.edge)

    def _kept(self, stage: int, span: int, trellis: Lanes, decoded: Decoded, **edges: Lanes) -> Lanes:
        self._by_span[stage, span] = decoded.decisions
        self._note(stage, trellis, decoded, **edges)
        return self._interleaver.interleave(decoded.llrs)

    def decode(self, stage: int, span: int, demapped: Mapping[int, Lanes]) -> Lanes:
        return self._step(
            stage, span, self._interleaver.deinterleave(demapped[span]), self._edges.get(stage - 1)
        )

    def decode_packet(self, stage: int, demapped: Sequence[Lanes]) -> list[Lanes]:
        trellises = [self._interleaver.deinterleave(llrs) for llrs in demapped]
        if not isinstance(self._decoder, TrellisDecoder):
            return [
                self._kept(stage, span, trellises[span], part)
                for span, part in enumerate(self._whole(trellises))
            ]
        edges: list[Lanes | None] = [None] * self._spans
        for span in reversed(range(1, self._spans)):
            edges[span - 1] = self._decoder.look_ahead(
                trellises[span], *self._edge_and_tail(span, edges[span])
            )
        return [self._step(stage, span, trellises[span], edge) for span, edge in enumerate(edges)]

    def _whole(self, trellises: list[Lanes]) -> list[Decoded]:
        """Each span's part of what a decoder of whole packets gives."""
        by_encoder = np.stack(trellises).reshape(self._spans, self._mcs.encoders, -1, LANES).swapaxes(0, 1)
        tail, parts = (self._spans - 1) * by_encoder.shape[2] // 2 + self._tail, []
        for llrs in by_encoder:
            whole = self._decoder.decode(llrs.reshape(-1, LANES), tail)
            parts.append(
                map(Decoded, np.split(whole.llrs, self._spans), np.split(whole.decisions, self._spans))
            )
        return [merged(list(each)) for each in zip(*parts, strict=True)]


class LdpcCoding(Coding):
    """A codeword is decoded when the first span that has bits of it is due."""

    def __init__(self, design: Design, arithmetic: Arithmetic, length: int, record: Recorder | None) -> None:
        super().__init__(design, arithmetic, length, record)
        self._order = CodewordOrder(design.mcs, arithmetic, length)
        #: For each stage: the extrinsics of its latest codewords, and how many words and bits it has decoded.
        self._words: list[dict[int, Lanes]] = [{} for _ in range(design.stages)]
        self._done = [(0, 0)] * design.stages

    def decode(self, stage: int, span: int, demapped: Mapping[int, Lanes]) -> Lanes:
        words, (first, bit), last = self._words[stage], self._done[stage], self._order.last_word(span)
        for index in range(first, last + 1):
            word, llrs = self._order.plan[index], self._order.gather(index, demapped)
            decoded = self._decoder.decode(llrs, word.code, word.shortened)
            self._note(stage, llrs, decoded)
            self.decisions[stage, bit : bit + word.data_bits] = decoded.decisions[: word.data_bits]
            words[index], bit = decoded.llrs, bit + word.data_bits
        self._words[stage], self._done[stage] = {last: words[last]}, (last + 1, bit)
        return self._order.scatter(span, words)


CODINGS = {"bcc": TrellisCoding, "ldpc": LdpcCoding}
