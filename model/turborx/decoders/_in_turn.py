"""Two convolutional encoders that take the data bits in turn, decoded as if they were one."""

import numpy as np

from .._settings import Design
from ..kernels import LANES, Arithmetic, Lanes
from ._base import Decoded, Decoder, LdpcDecoder, TrellisDecoder


def merged(parts: list[Decoded]) -> Decoded:
    """LLRs and edges follow one another, and the decisions alternate."""
    llrs, decisions, edges = zip(*parts, strict=True)
    edge = None if edges[0] is None else np.concatenate(edges)
    return Decoded(np.concatenate(llrs), np.stack(decisions, axis=1).reshape(-1, LANES), edge)


class InTurn(TrellisDecoder):
    """Its LLRs, states and edges are the first encoder's and then the second's."""

    def __init__(self, one: TrellisDecoder) -> None:
        super().__init__(one.design, one.arithmetic)
        self._one = one

    def start(self) -> Lanes:
        return np.concatenate([self._one.start(), self._one.start()])

    def open_edge(self) -> Lanes:
        return np.concatenate([self._one.open_edge()] * 2)

    def look_ahead(self, llrs: Lanes, edge: Lanes, tail: int) -> Lanes:
        halves = zip(np.split(llrs, 2), np.split(edge, 2), strict=True)
        return np.concatenate([self._one.look_ahead(*half, tail) for half in halves])

    def __call__(self, llrs: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        halves = zip(np.split(llrs, 2), np.split(state, 2), np.split(edge, 2), strict=True)
        return merged([self._one(*half, tail) for half in halves])


def make_decoder(design: Design, arithmetic: Arithmetic) -> Decoder | LdpcDecoder:
    decoder = design.stage("decoder").model_class()(design, arithmetic)
    return InTurn(decoder) if design.mcs.encoders > 1 and isinstance(decoder, TrellisDecoder) else decoder
