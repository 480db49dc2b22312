"""The payloads that pass between blocks."""

from typing import Any

import numpy as np
from amaranth.lib import data
from numpy.typing import NDArray

from turborx.phy import MAX_BYTES

from .._datapath.block import Block, word
from .._registry import part_class

LENGTH = range(MAX_BYTES + 1)
#: The decisions of the two steps in a decoder's output word.
DECISIONS = word(values=data.ArrayLayout(1, 2))
BYTE = word(data=8, last=1)


def samples(block: Block) -> data.StructLayout:
    """One tone of every antenna."""
    return word(received=block.array("sample", block.sizes.rx, 2))


def span_samples(block: Block, *outer: int) -> Any:
    """A tone's samples. With STBC a pair's second symbol follows its first, as more antennas."""
    return block.array("sample", *outer, block.mcs.span * block.sizes.rx, 2)


def channel(block: Block) -> data.StructLayout:
    return word(channel=block.array("channel", block.sizes.rx, block.sizes.streams, 2))


def estimate(block: Block) -> data.StructLayout:
    return word(**channel(block).members, noise=block.array("noise", block.sizes.rx))


def tone(block: Block) -> data.StructLayout:
    """All that a demapper needs for one tone."""
    prior = block.array("decoder_llr", block.sizes.tone_bits)
    earlier = (
        {"earlier": block.array("demapper_llr", block.sizes.tone_bits)}
        if block.design.cancels_posterior
        else {}
    )
    return word(received=span_samples(block), **estimate(block).members, prior=prior, **earlier)


def tone_llrs(block: Block, signal: str) -> data.StructLayout:
    return word(values=block.array(signal, block.sizes.tone_bits))


def step_llrs(block: Block, signal: str) -> data.StructLayout:
    """A and B of one step, then of another. The decoder chooses the steps."""
    return word(values=block.array(signal, 4))


def control(block: Block) -> data.StructLayout:
    """For each symbol: whether it is a packet's first, and its tail step, which is 0 but in the last."""
    return word(first=1, tail=range(block.sizes.steps + 1))


def noise_settings(block: Block) -> data.StructLayout:
    return word(n0=block.array("n0"), threshold=block.array("threshold"))


def rows(block: Block) -> data.StructLayout:
    """One stage's rows on one tone. `last` marks a packet's last symbol time."""
    streams, count = block.sizes.streams, 1 if part_class("estimator", block.design).uses_posterior else 2
    return word(
        last=1,
        received=block.array("sample", count, block.sizes.rx, 2),
        mean=block.array("soft_mean", count, streams, 2),
        variance=block.array("soft_variance", count, streams),
    )


def coded_positions(steps: NDArray[np.intp]) -> NDArray[np.intp]:
    """[words, 4]: the coded bits of a decoder's words."""
    return (2 * steps[:, :, None] + np.arange(2)).reshape(-1, 4)
