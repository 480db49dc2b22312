"""Single stages on plain arrays. LLRs are ln P(1) / P(0).

In fixed point the inputs are rounded to their formats as they are, with no gain control, and the outputs
are the values that the codes stand for. An input that is far off the scale of its format gives a warning.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, check_integer
from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes, as_complex, from_lanes, to_lanes
from .._settings import Design, Link, Receiver
from ..demappers._soft_symbols import SoftSymbols
from ..phy._mcs import mcs_table
from .arrays import finite_array, shaped, variances
from .scaling import check_demapper_input, check_llrs

_LEAST_NOISE = 1e-100
# In a shorter block some coded bits are certain, and their LLRs infinite.
_SHORTEST_TAIL = 8


def _deal(array: NDArray[Any]) -> Lanes:
    """[n, ...] to [ceil(n / LANES), ..., LANES], repeating entries to fill the lanes."""
    rows = -(-len(array) // LANES)
    return to_lanes(
        array[np.arange(LANES * rows) % max(len(array), 1)].reshape(LANES, rows, *array.shape[1:])
    )


def _collect(lanes: Lanes, count: int) -> NDArray[np.float64]:
    return from_lanes(lanes, LANES).reshape(-1, *lanes.shape[1:-1])[:count]


def demap(
    received: ArrayLike,
    channel: ArrayLike,
    noise: ArrayLike,
    prior: ArrayLike = 0.0,
    *,
    earlier: ArrayLike = 0.0,
    mcs: int = 11,
    receiver: Receiver | None = None,
) -> NDArray[np.float64]:
    """Extrinsic LLRs, [n, streams x bits], of received = channel s + noise (equations 38 and 41).

    `received` is [n, rx] and `channel` is [n, rx, streams]. The variance `noise` is a scalar, [n] or
    [n, rx]. `prior` is shaped like the result. So is `earlier`, the demapper's LLRs of the iteration before:
    with posterior feedback, MMSE-PIC cancels with the sum of the two.
    """
    samples = finite_array("received", received, np.complex128)
    if samples.ndim != 2:
        raise InputError(f"received must have the shape (n, rx), not {samples.shape}")
    count, rx = samples.shape
    design = Design.resolve(Link(mcs=mcs, rx=rx), receiver or Receiver())
    matrices = shaped(
        "channel", finite_array("channel", channel, np.complex128), (count, rx, design.mcs.streams)
    )
    levels = finite_array("noise", noise, np.float64)
    levels = variances("noise", levels[:, None] if levels.ndim == 1 else levels, (count, rx))
    priors, earlier_llrs = (
        shaped(name, finite_array(name, llrs, np.float64), (count, design.mcs.tone_bits))
        for name, llrs in (("prior", prior), ("earlier", earlier))
    )

    if design.formats is not None:
        check_demapper_input(design.formats, samples, matrices, levels)

    arithmetic = Arithmetic(design.formats, design.options.engine, count)
    inputs = {
        "sample": samples,
        "channel": matrices,
        "noise": levels.clip(_LEAST_NOISE),
        "decoder_llr": priors,
        "demapper_llr": earlier_llrs,
    }
    demapper = design.stage("demapper").model_class()(design, arithmetic)
    llrs = demapper(*(arithmetic.encode(_deal(values), signal) for signal, values in inputs.items()))
    return _collect(arithmetic.decode(llrs, "demapper_llr"), count)


def decode(
    llrs: ArrayLike, *, tail: int | None = None, mcs: int = 11, receiver: Receiver | None = None
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Decode the rate-1/2 code from state 0. Gives extrinsic LLRs [..., 2n] and bits [..., n].

    `llrs` is [..., 2n], A0 B0 A1 B1 ..., with 0 where a bit was punctured. `tail` is the number of steps
    after which the encoder is in state 0 again: all of them by default, and 0 if it is not known to be.
    `mcs` selects only the built-in formats.
    """
    values = finite_array("llrs", llrs, np.float64)
    if not values.size or not values.ndim or values.shape[-1] % 2:
        raise InputError(
            f"llrs must have two values for each step on its last axis, not the shape {values.shape}"
        )
    steps = values.shape[-1] // 2
    tail = steps if tail is None else check_integer("tail", tail, 0, steps)
    if 0 < tail < _SHORTEST_TAIL:
        raise InputError(f"a terminated block needs at least {_SHORTEST_TAIL} steps, not {tail}")
    design = Design.resolve(Link(mcs=mcs), receiver or Receiver())
    arithmetic = Arithmetic(design.formats, design.options.engine, values.size // (2 * steps))
    decoder = design.stage("decoder").model_class()(design, arithmetic)

    blocks = values.reshape(-1, 2 * steps)
    batches = arithmetic.encode(_deal(blocks), "demapper_llr")
    decoded = [decoder.decode(batch, tail) for batch in batches]
    extrinsic = arithmetic.decode(np.stack([batch.llrs for batch in decoded]), "decoder_llr")
    bits = _collect(np.stack([batch.decisions for batch in decoded]), len(blocks)).astype(np.uint8)
    if design.formats is not None:
        check_llrs(design.formats["demapper_llr"], blocks, bits)
    return _collect(extrinsic, len(blocks)).reshape(values.shape), bits.reshape(*values.shape[:-1], steps)


def soft_symbols(
    llrs: ArrayLike, *, mcs: int = 11, receiver: Receiver | None = None
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Each symbol's mean and variance, both [n, streams], from a decoder's LLRs [n, streams x bits]."""
    values, scheme = finite_array("llrs", llrs, np.float64), mcs_table(mcs)
    if values.shape[1:] != (scheme.tone_bits,):
        raise InputError(
            f"llrs must have the shape (n, {scheme.tone_bits}) for mcs {mcs}, not {values.shape}"
        )
    receiver = receiver or Receiver()
    arithmetic = Arithmetic(receiver._table(scheme), receiver.engine, len(values))
    if arithmetic.formats is not None:
        check_llrs(arithmetic.formats["decoder_llr"], values)
    lanes = arithmetic.encode(_deal(values), "decoder_llr")
    mean, variance = (
        arithmetic.complex(len(lanes), scheme.streams),
        arithmetic.real(len(lanes), scheme.streams),
    )
    SoftSymbols(scheme, arithmetic, "decoder_llr")(lanes, mean, variance)
    return (
        as_complex(_collect(arithmetic.decode(mean, "soft_mean"), len(values))),
        _collect(arithmetic.decode(variance, "soft_variance"), len(values)),
    )
