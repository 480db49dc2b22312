"""Single stages on plain arrays. LLRs are ln P(1) / P(0).

In fixed point the inputs are rounded to their formats as they are, with no gain control, and the outputs
are the values that the codes stand for. An input that is far off the scale of its format gives a warning.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import without_radio
from .._errors import InputError, check_integer
from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, Lanes, as_complex, from_lanes, to_lanes
from .._settings import Design, Link, Receiver
from ..demappers._soft_symbols import SoftSymbols
from ..phy._mcs import Mcs, as_scheme
from ..phy.ldpc import find_code
from .arrays import finite_array, shaped, variances
from .scaling import check_demapper_input, check_llrs

_LEAST_NOISE = 1e-100
# In a shorter block some coded bits are certain, and their LLRs infinite.
_SHORTEST_TAIL = 8


def _for_each_sample(name: str, array: NDArray[Any], leading: tuple[int, ...], *own: int) -> NDArray[Any]:
    """The array as [samples, *own].

    It may lack the axes before the tones only if it lacks them all: an axis of packets would otherwise be
    taken for one of symbols wherever the two were as long.
    """
    shape = (*leading, *own)
    if len(own) + 1 < array.ndim < len(shape):
        raise InputError(
            f"{name} must have the shape {shape}, or ones in it for what is shared, not {array.shape}"
        )
    return shaped(name, array, shape).reshape(-1, *own)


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
    mcs: Mcs | int = 11,
    receiver: Receiver | None = None,
) -> NDArray[np.float64]:
    """Extrinsic LLRs, [..., streams x bits], of received = channel s + noise (equations 38 and 41).

    With b(s) the bits of the points s, the demapper `map` gives for bit i

        metric(s) = b(s) . prior - the sum over antennas of |received - channel s|^2 / noise
        llr[i]    = the best metric with b[i] = 1 - the best with b[i] = 0 - prior[i]

    `received` is [..., rx] and `channel` is [..., rx, streams], for points of unit mean energy. The variance
    `noise` is a scalar or [..., rx]; for `received` shaped [n, rx] it may be [n]. `prior` is shaped like the
    result. So is `earlier`, the demapper's LLRs of the iteration before: with posterior feedback, MMSE-PIC
    cancels with the sum of the two. An axis of one is shared, as the channel is by a packet's symbols.
    `receiver` chooses the demapper and the arithmetic.
    """
    samples = finite_array("received", received, np.complex128)
    if samples.ndim < 2:
        raise InputError(f"received must have the shape (n, rx), not {samples.shape}")
    leading, rx = samples.shape[:-1], samples.shape[-1]
    design = Design.resolve(Link(mcs=as_scheme(mcs).index, rx=rx), without_radio("demap", receiver))
    samples, tone_bits = samples.reshape(-1, rx), design.mcs.tone_bits
    count = len(samples)
    matrices = finite_array("channel", channel, np.complex128)
    matrices = _for_each_sample("channel", matrices, leading, rx, design.mcs.streams)
    levels = finite_array("noise", noise, np.float64)
    levels = levels[:, None] if levels.ndim == len(leading) == 1 else levels
    if levels.ndim == 1:
        raise InputError(f"noise must be one number or have the shape {(*leading, rx)}, not {levels.shape}")
    levels = variances("noise", _for_each_sample("noise", levels, leading, rx), (count, rx))
    priors, earlier_llrs = (
        _for_each_sample(name, finite_array(name, llrs, np.float64), leading, tone_bits)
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
    return _collect(arithmetic.decode(llrs, "demapper_llr"), count).reshape(*leading, tone_bits)


def decode(
    llrs: ArrayLike, *, tail: int | None = None, mcs: Mcs | int = 11, receiver: Receiver | None = None
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Decode the rate-1/2 code from state 0. Gives extrinsic LLRs [..., 2n] and bits [..., n].

    With c the code words, the decoder `maxlog` gives for coded bit i

        extrinsic[i] = the best c . llrs with c[i] = 1 - the best with c[i] = 0 - llrs[i]

    `llrs` is [..., 2n], A0 B0 A1 B1 ..., with 0 where a bit was punctured. `tail` is the number of steps
    after which the encoder is in state 0 again: all of them by default, and 0 if it is not known to be.
    `receiver` chooses the decoder and the arithmetic, and `mcs` only the built-in formats.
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
    design = Design.resolve(Link(mcs=as_scheme(mcs).index), without_radio("decode", receiver))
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


def decode_ldpc(
    llrs: ArrayLike,
    rate: Fraction | str,
    *,
    shortened: int = 0,
    mcs: Mcs | int = 11,
    receiver: Receiver | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Decode LDPC codewords of 648, 1296 or 1944 bits. Gives extrinsic LLRs [..., n] and data bits [..., k].

    `llrs` is [..., n], with 0 where a bit was punctured, and `rate` is "1/2", "2/3", "3/4" or "5/6". The last
    `shortened` data bits are known to be zeros, and their LLRs are not read. `receiver` chooses the decoder,
    its most passes and the arithmetic, and `mcs` only the built-in formats.
    """
    values = finite_array("llrs", llrs, np.float64)
    if not values.size or not values.ndim:
        raise InputError(f"llrs must have a codeword on its last axis, not the shape {values.shape}")
    code = find_code(values.shape[-1], rate)
    shortened = check_integer("shortened", shortened, 0, code.data_bits)
    design = Design.resolve(
        Link(mcs=as_scheme(mcs).index, code="ldpc"), without_radio("decode_ldpc", receiver)
    )
    words = values.reshape(-1, code.length)
    arithmetic = Arithmetic(design.formats, design.options.engine, len(words))
    if design.formats is not None:
        check_llrs(design.formats["demapper_llr"], words)
    decoder = design.stage("decoder").model_class()(design, arithmetic)
    decoded = [
        decoder.decode(batch, code, shortened) for batch in arithmetic.encode(_deal(words), "demapper_llr")
    ]
    extrinsic = arithmetic.decode(np.stack([batch.llrs for batch in decoded]), "decoder_llr")
    bits = _collect(np.stack([batch.decisions for batch in decoded]), len(words)).astype(np.uint8)
    return _collect(extrinsic, len(words)).reshape(values.shape), bits.reshape(*values.shape[:-1], -1)


def soft_symbols(
    llrs: ArrayLike, *, mcs: Mcs | int = 11, receiver: Receiver | None = None
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Each symbol's mean and variance, both [..., streams], from a decoder's LLRs [..., streams x bits].

    The bits are taken as independent, with P(1) = 1 / (1 + exp(-llr)). Over points s of unit mean energy,

        mean     = the sum of P(s) s
        variance = the sum of P(s) |s - mean|^2
    """
    values, scheme = finite_array("llrs", llrs, np.float64), as_scheme(mcs)
    if values.ndim < 2 or values.shape[-1] != scheme.tone_bits:
        raise InputError(
            f"llrs must have the shape (n, {scheme.tone_bits}) for mcs {scheme.index}, not {values.shape}"
        )
    shape, values = (*values.shape[:-1], scheme.streams), values.reshape(-1, scheme.tone_bits)
    receiver = without_radio("soft_symbols", receiver)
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
        as_complex(_collect(arithmetic.decode(mean, "soft_mean"), len(values))).reshape(shape),
        _collect(arithmetic.decode(variance, "soft_variance"), len(values)).reshape(shape),
    )
