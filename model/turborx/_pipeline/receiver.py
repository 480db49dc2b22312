"""The whole receiver as one call: FFT outputs in, bytes out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import checked_link, without_radio
from .._errors import InputError
from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, as_complex, from_lanes
from .._settings import Design, Link, Receiver
from ..phy._scrambler import descramble
from .arrays import finite_array, shaped, variances
from .front_end import make_batch, packet_gains
from .schedules import SCHEDULES
from .stages import Stages
from .trace import Recorder, Trace


@dataclass(frozen=True)
class Reception:
    """What a receiver made of some packets."""

    #: [packets, bytes]
    psdu: NDArray[np.uint8]
    #: What each iteration's decoder decided, [packets, iterations, bytes]. The last is `psdu`.
    psdu_by_iteration: NDArray[np.uint8]
    #: The final estimate on the data tones, [packets, data tones, rx, streams], on the scale of the input.
    channel: NDArray[np.complex128]
    #: For each signal, how often it left its range in each packet. Empty in float.
    saturations: dict[str, NDArray[np.int64]]
    #: Every stage's inputs and outputs by name, if they were asked for.
    trace: Trace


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
    return run_receiver(design, link.bytes, samples, noise, known, trace)


def run_receiver(
    design: Design,
    length: int,
    samples: NDArray[np.complex128],
    noise: NDArray[np.float64],
    known: NDArray[np.complex128] | None = None,
    trace: bool = False,
) -> Reception:
    """`receive` on arrays that are already checked, for a design with any numerology."""
    parts = [slice(first, first + LANES) for first in range(0, len(samples), LANES)]
    batches = [
        _receive_batch(
            design, length, samples[part], noise[part], None if known is None else known[part], trace
        )
        for part in parts
    ]
    return Reception(
        psdu=np.concatenate([batch.psdu for batch in batches]),
        psdu_by_iteration=np.concatenate([batch.psdu_by_iteration for batch in batches]),
        channel=np.concatenate([batch.channel for batch in batches]),
        saturations=_joined([batch.saturations for batch in batches]),
        trace=_joined([batch.trace for batch in batches]),
    )


def _joined(parts: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _receive_batch(
    design: Design,
    length: int,
    received: NDArray[np.complex128],
    n0: NDArray[np.float64],
    channel: NDArray[np.complex128] | None,
    trace: bool,
) -> Reception:
    count = len(received)
    arithmetic = Arithmetic(design.formats, design.options.engine, count)
    recorder = Recorder() if trace else None
    gains = packet_gains(design.mcs, received)
    batch = make_batch(design.mcs, arithmetic, gains, received, n0, channel)
    stages = Stages(design, arithmetic, batch, length, recorder)
    SCHEDULES[design.schedule](stages)

    by_iteration = [
        descramble(from_lanes(bits, count), length) for bits in stages.decisions[-design.iterations :]
    ]
    psdu, data_tones = by_iteration[-1], design.mcs.numerology.data_tones
    estimate = arithmetic.decode(from_lanes(stages.estimate.channel[:data_tones], count), "channel")
    return Reception(
        psdu=psdu,
        psdu_by_iteration=np.stack(by_iteration, axis=1),
        channel=as_complex(estimate) / gains[:, None, None, None],
        saturations=arithmetic.saturations(count),
        trace=recorder.trace(count) | {"descrambler.psdu": psdu} if recorder else {},
    )
