"""The block schedule, with each packet's iterations ended once its bytes are good.

A batch takes as long with one busy lane as with all. So when few of its packets are left, they are set aside,
and begin again in a batch with others that were. That changes no packet's result.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._settings import Design
from .batches import InLanes, Inputs, Reception, joined
from .schedules import block_iterations

Check = Callable[[bytes], bool]

#: A packet that has not stopped yet takes about this many more iterations, or all that are left.
_FURTHER = 2


def _is_worth_leaving(left: int, count: int, done: int, most: int) -> bool:
    """Beginning again costs the iterations that were done, and about one more for the front end."""
    return left * (done + 1) < (count - left) * min(most - done, _FURTHER)


def _batch(
    design: Design, length: int, inputs: Inputs, is_good: Check, may_leave: bool
) -> tuple[list[tuple[NDArray[np.intp], Reception]], NDArray[np.intp], int]:
    """The lanes that have ended with their results, those that are set aside, and the iterations done."""
    lanes = InLanes(design, length, inputs)
    stages, left, ended = lanes.stages(), np.arange(lanes.count), []
    psdus = np.empty((lanes.count, design.iterations, length), np.uint8)
    for done in block_iterations(stages):
        psdus[:, done - 1 :] = stages.psdus(slice(done - 1, done), lanes.count)
        stops = np.array([is_good(psdus[lane, -1].tobytes()) for lane in left])
        if stops.any():
            ended.append((left[stops], joined([lanes.reception(psdus, stages.estimate)], left[stops])))
        left = left[~stops]
        if not len(left) or (
            may_leave and _is_worth_leaving(len(left), lanes.count, done, design.iterations)
        ):
            return ended, left, done
    return (
        [*ended, (left, joined([lanes.reception(psdus, stages.estimate)], left))],
        left[:0],
        design.iterations,
    )


def stop_early(design: Design, length: int, inputs: Inputs, is_good: Check) -> Reception:
    """A packet that stops keeps its bytes through the later iterations, and the estimate that gave them."""
    waiting, places, parts = np.arange(len(inputs.received)), [], []
    while len(waiting):
        set_aside = []
        for first in range(0, len(waiting), LANES):
            packets = waiting[first : first + LANES]
            ended, left, done = _batch(design, length, inputs.part(packets), is_good, len(waiting) > LANES)
            places += [packets[lanes] for lanes, _ in ended]
            parts += [reception for _, reception in ended]
            set_aside += [(done, packet) for packet in packets[left]]
        waiting = np.array([packet for _, packet in sorted(set_aside)], np.intp)
    return joined(parts, np.concatenate(places).argsort())
