"""The whole receiver as one call: FFT outputs in, bytes out."""

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import checked_link, without_radio
from .._errors import InputError
from .._lanes import LANES
from .._settings import Design, Link, Receiver
from ..phy._fcs import has_good_fcs
from .abreast import can_run_abreast, run_abreast
from .arrays import finite_array, shaped, variances
from .batches import InLanes, Inputs, Reception, joined
from .early_stop import Check, stop_early
from .schedules import SCHEDULES
from .trace import Recorder

__all__ = ["Reception", "receive", "run_receiver"]

#: So few packets are sooner done one after the other, each with its stages in the lanes.
_MOST_ABREAST = 2


def receive(
    received: ArrayLike,
    n0: ArrayLike,
    link: Link,
    receiver: Receiver | None = None,
    *,
    channel: ArrayLike | None = None,
    trace: bool = False,
) -> Reception:
    """Decode FFT outputs, [packets, training + data symbols, tones, rx], whose noise variance is `n0`.

    `link` gives the scheme, the antennas and the length; its channel is not looked at. `channel` is the true
    one, [packets, tones, rx, streams] or [packets, symbols, tones, rx, streams], and reaches only the
    `perfect` estimator. With STBC its streams are the space-time ones. The tones are those of
    `phy.HT20` or `phy.HT40`, rising.
    """
    design = Design.resolve(checked_link(link), without_radio("receive", receiver))
    if trace and design.options.early_stop:
        raise InputError("trace does not run with early-stop, whose packets end at different iterations")
    mcs = design.mcs
    samples = finite_array("received", received, np.complex128)
    shape = (mcs.training_symbols + mcs.symbols(link.bytes), mcs.numerology.tones, design.rx)
    if samples.shape[1:] != shape or not len(samples):
        raise InputError(
            f"received must have the shape (packets, {str(shape)[1:]} for mcs {mcs.index} "
            f"with {link.bytes} bytes, not {samples.shape}"
        )
    noise = variances("n0", n0, samples.shape[:1])
    known = None
    if design.stage("estimator").model_class().needs_channel:
        if channel is None:
            raise InputError(f"estimator {design.estimator} needs the true channel")
        matrices = finite_array("channel", channel, np.complex128)
        one = (mcs.numerology.tones, design.rx, mcs.space_time_streams)
        if matrices.ndim == 5:
            known = shaped("channel", matrices, (*samples.shape[:2], *one))[:, mcs.training_symbols :]
        else:
            known = shaped("channel", matrices, (len(samples), *one))[:, None]
    return run_receiver(design, link.bytes, Inputs(samples, noise, known), trace)


def run_receiver(
    design: Design, length: int, inputs: Inputs, trace: bool = False, is_good: Check = has_good_fcs
) -> Reception:
    """`receive` on arrays that are already checked, for a design with any numerology.

    `is_good` says which bytes end the iterations, with `early_stop`.
    """
    if design.options.early_stop:
        return stop_early(design, length, inputs, is_good)
    count = len(inputs.received)
    if count <= _MOST_ABREAST and not trace and can_run_abreast(design):
        return joined(
            [_alone(design, length, inputs.part(slice(first, first + 1))) for first in range(count)]
        )
    parts = (inputs.part(slice(first, first + LANES)) for first in range(0, count, LANES))
    return joined([_together(design, length, part, Recorder() if trace else None) for part in parts])


def _alone(design: Design, length: int, inputs: Inputs) -> Reception:
    lanes = InLanes(design, length, inputs)
    return lanes.reception(*run_abreast(design, lanes.arithmetic, lanes.batch, length))


def _together(design: Design, length: int, inputs: Inputs, recorder: Recorder | None) -> Reception:
    lanes = InLanes(design, length, inputs)
    SCHEDULES[design.schedule](stages := lanes.stages(recorder))
    return lanes.reception(stages.psdus(slice(None), lanes.count), stages.estimate, recorder)
