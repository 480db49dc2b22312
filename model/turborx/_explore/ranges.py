"""Integer bits from measured ranges."""

import math
from dataclasses import replace

import numpy as np

from .._lanes import LANES
from .._pipeline.front_end import packet_gains
from ..channels._packets import make_packets
from ..studies._simulation import Task
from .lab import Lab
from .proxy import GUARD_DB, Proxy
from .space import INTEGER, MANTISSA, Candidate, Space, Step, after, integer_bits

_BELOW_DB = 6.0
#: Of the budget.
_GAIN_SHARE = 0.2


def _gain_bits(task: Task) -> int:
    """The integer bits that whiten the strongest packet at the operating point.

    The gain never saturates: its range sets a floor on N0, and so bounds every whitened signal at any SNR.
    """
    packets = make_packets(replace(task.link, bytes=1), task.snr_db, task.count, seed=task.seed)
    gains = packet_gains(task.link.scheme, packets.received)
    return math.ceil(-math.log2(np.sqrt(packets.n0) * gains.min()))


def fit_gain(proxy: Proxy, space: Space, budget_db: float | None) -> Candidate:
    """The generous formats, with as little range for `gain` as does next to no harm.

    Each bit of it takes two off the range of the demapper's metrics. With no budget it keeps all that it
    uses.
    """
    candidate, step = space.generous(), Step("gain", INTEGER)
    # The radio has a floor on N0 of its own.
    if "gain" not in candidate or space.receiver.radio:
        return candidate
    candidate = after(
        candidate, [step] * (integer_bits(candidate["gain"]) - max(map(_gain_bits, proxy.tasks)))
    )
    reference = space.receiver_with(candidate)
    while budget_db is not None and (narrower := after(candidate, [step])) != candidate:
        receivers = [space.receiver_with(narrower)]
        (loss,), (is_sound,) = (
            proxy.losses(receivers, 1 / 2, reference),
            proxy.are_sound(receivers, reference, 1 / 8),
        )
        if loss.db > _GAIN_SHARE * budget_db or not is_sound:
            break
        candidate = narrower
    return candidate


def fit_ranges(lab: Lab, space: Space, candidate: Candidate, *operating: Task) -> Candidate:
    """The formats, each cut to the integer bits that never overflow from low to very high SNR.

    A signal that overflows even there, as an LLR does, keeps them all.
    """
    # The radio clips its table of shapes before any packet comes, so no overflow of `basis` would be seen.
    kept = ("gain", MANTISSA, *["basis"] * space.receiver.radio)
    falling = {signal for signal in candidate if signal not in kept}
    trial, count = candidate, min(2 * LANES, operating[0].count)
    while falling:
        tasks = [
            replace(task, receiver=space.receiver_with(trial), snr_db=task.snr_db + offset, count=count)
            for task in operating
            for offset in (-_BELOW_DB, 0, *GUARD_DB)
        ]
        overflowing = falling & {signal for sample in lab.samples(tasks) for signal in sample.saturations}
        # A signal that is clipped hides the overflows of those after it, so they are tried again without it.
        if overflowing:
            falling -= overflowing
        else:
            candidate = trial
        trial = after(candidate, [Step(signal, INTEGER) for signal in falling])
        falling = {signal for signal in falling if trial[signal] != candidate[signal]}
    return candidate
