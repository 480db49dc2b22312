"""Whitening and the matched filter, one receive antenna per clock."""

from typing import Any

from turborx.formats.lookup import grid_scales

from .._datapath.block import Block
from .._datapath.net import Complex, Net, abs2, conj_times, hold, partwise, running_total, select
from .._datapath.path import Path


def matched_filter(
    path: Path, block: Block, tone: Any, working: Net, phase: Net
) -> tuple[dict[tuple[int, int], Any], list[Complex]]:
    """The upper triangle of `gram`, whose diagonal is real, and `matched`, held for a tone's phases."""
    antennas, streams = range(block.sizes.rx), range(block.sizes.streams)
    noise = select(phase, [path.real(tone.noise[r], "noise") for r in antennas])
    gain = path.quantise(path.inverse_root(noise), "gain")
    grid_gain = path.quantise(gain * path.constant(grid_scales(block.mcs)[0], "scale"), "grid_gain")
    received = select(phase, [path.complex(tone.received[r], "sample") for r in antennas])
    z = path.quantise(received * gain, "whitened_sample")
    columns = (
        select(phase, [path.complex(tone.channel[r][t], "channel") for r in antennas]) for t in streams
    )
    h = [path.quantise(column * grid_gain, "whitened_channel") for column in columns]

    first, last = phase.equals(0), working & phase.equals(block.sizes.rx - 1)

    def over_antennas(term: Any, signal: str) -> Any:
        held = hold(path.quantise(running_total(term, working, first, block.sizes.rx), signal), last)
        return partwise(lambda net: net.retimed(block.sizes.rx - 1), held)

    gram = {
        (i, j): over_antennas(abs2(h[i]) if i == j else conj_times(h[i], h[j]), "gram")
        for i in streams
        for j in streams[i:]
    }
    return gram, [over_antennas(conj_times(h[i], z), "matched") for i in streams]
