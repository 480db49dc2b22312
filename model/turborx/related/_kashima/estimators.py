"""Estimators of every link's taps, for received[n] = sum over tx and d of h[d] sent[n - d] + noise.

Exponentially weighted least squares is what RLS computes. Keeping its sums and solving them only where an
estimate is wanted gives the same values as the paper's update on every sample, for less work.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..._errors import InputError, check_integer
from ..._lanes.compiled import compiled
from .._arrays import Complex, Real, Shapes, adjoint, check_positive

_MOST_TAPS = 256
_RIDGE = 1e-6


class Taps(NamedTuple):
    #: [..., tx x taps, rx]
    mean: Complex
    #: Of each antenna's taps, over N0: [..., tx x taps, tx x taps].
    covariance: Complex


def regressors(sent: Complex, taps: int) -> Complex:
    """[..., taps - 1 + n, tx] samples to the rows of the last n, [..., n, tx x taps]."""
    rows = sliding_window_view(sent, taps, axis=-2)[..., ::-1]
    return rows.reshape(*rows.shape[:-2], -1)


def block_sums(rows: Complex, received: Complex, forgetting: float, is_backward: bool = False) -> Complex:
    """X^H W [X Y] for a block. The weights fall away from its end, or from its start."""
    weights = forgetting ** np.arange(rows.shape[-2])[:: 1 if is_backward else -1]
    return np.asarray((adjoint(rows) * weights) @ np.concatenate([rows, received], axis=-1))


def solved(sums: Complex, prior: Real | float = _RIDGE) -> Taps:
    """`prior` is N0 over each tap's power."""
    size = sums.shape[-2]
    covariance = np.asarray(np.linalg.inv(sums[..., :size] + prior * np.eye(size)))
    return Taps(covariance @ sums[..., size:], covariance)


def accumulated(sums: Complex, decay: float) -> Complex:
    """Running sums over the blocks, on axis -3, that are multiplied by `decay` after each."""
    running = sums.copy()
    for block in range(1, sums.shape[-3]):
        running[..., block, :, :] += decay * running[..., block - 1, :, :]
    return running


def around(rows: Complex, received: Complex, forgetting: float) -> Complex:
    """For each block, the sums of all the others, weighted by their distance from it."""
    decay = forgetting ** rows.shape[-2]
    before = accumulated(block_sums(rows, received, forgetting), decay)
    after = accumulated(block_sums(rows, received, forgetting, True)[..., ::-1, :, :], decay)[..., ::-1, :, :]
    sums = np.zeros_like(before)
    sums[..., 1:, :, :] += before[..., :-1, :, :]
    sums[..., :-1, :, :] += after[..., 1:, :, :]
    return sums


@compiled(fastmath=True)
def lms_blocks(rows: Complex, received: Complex, start: Complex, step: float) -> Complex:
    """[frames, blocks, n, ...] to the taps after each block, [frames, blocks, tx x taps, rx]."""
    frames, blocks, count, size = rows.shape
    found = np.empty((frames, blocks, size, received.shape[3]), np.complex128)
    for frame in range(frames):
        for antenna in range(received.shape[3]):
            taps = start[frame, :, antenna].copy()
            for block in range(blocks):
                for n in range(count):
                    row, error = rows[frame, block, n], received[frame, block, n, antenna]
                    for i in range(size):
                        error -= taps[i] * row[i]
                    for i in range(size):
                        taps[i] += step * error * row[i].conjugate()
                found[frame, block, :, antenna] = taps
    return found


def _blocks(received: ArrayLike, sent: ArrayLike, taps: int, block: int | None) -> tuple[Complex, Complex]:
    checked, taps = Shapes(), check_integer("taps", taps, 1, _MOST_TAPS)
    samples, symbols = checked("received", received, "... n rx"), checked("sent", sent, "... n tx")
    *leading, count, _ = samples.shape
    if count % (block := count if block is None else check_integer("block", block, 1, count)):
        raise InputError(f"the {count} samples are not a whole number of blocks of {block}")
    rows = regressors(np.pad(symbols, [(0, 0)] * len(leading) + [(taps - 1, 0), (0, 0)]), taps)
    return rows.reshape(*leading, count // block, block, -1), samples.reshape(
        *leading, count // block, block, -1
    )


def _by_link(mean: Complex, taps: int) -> Complex:
    return mean.swapaxes(-1, -2).reshape(*mean.shape[:-2], mean.shape[-1], -1, taps)


def time_mmse(received: ArrayLike, sent: ArrayLike, powers: ArrayLike, n0: float) -> tuple[Complex, Complex]:
    """The MMSE estimate of a fixed channel (equations 38 and 39 of Kashima, Fukawa and Suzuki).

    `received` is [..., n, rx] and `sent` is [..., n, tx], with silence before it. `powers` is the delay
    profile. Gives the taps, [..., rx, tx, taps], and the covariance of one antenna's over N0.
    """
    profile = Shapes().variances("powers", powers, "taps")
    rows, samples = _blocks(received, sent, len(profile), None)
    prior = np.resize(check_positive("n0", n0) / profile.clip(1e-30), rows.shape[-1])
    mean, covariance = solved(block_sums(rows, samples, 1)[..., 0, :, :], prior)
    return _by_link(mean, len(profile)), covariance


def time_rls(
    received: ArrayLike, sent: ArrayLike, taps: int = 16, block: int = 80, forgetting: float = 0.99
) -> tuple[Complex, Complex]:
    """RLS (equations 56 to 58). As `time_mmse`, with an axis for the estimate after each block."""
    rows, samples = _blocks(received, sent, taps, block)
    sums = block_sums(rows, samples, check_positive("forgetting", forgetting, 1))
    mean, covariance = solved(accumulated(sums, forgetting**block))
    return _by_link(mean, taps), covariance


def sr_rls(
    received: ArrayLike, sent: ArrayLike, taps: int = 16, block: int = 80, forgetting: float = 0.99
) -> tuple[Complex, Complex]:
    """RLS with smoothing and removing. As `time_rls`, but each block's estimate comes from all the others."""
    rows, samples = _blocks(received, sent, taps, block)
    mean, covariance = solved(around(rows, samples, check_positive("forgetting", forgetting, 1)))
    return _by_link(mean, taps), covariance


def time_lms(received: ArrayLike, sent: ArrayLike, step: float, taps: int = 16, block: int = 80) -> Complex:
    """LMS from zero (equation 59). Gives the taps of `time_rls`. It is stable below a step of 2 / |row|^2."""
    rows, samples = _blocks(received, sent, taps, block)
    flat = [np.ascontiguousarray(x).reshape(-1, *x.shape[-3:]) for x in (rows, samples)]
    start = np.zeros((len(flat[0]), rows.shape[-1], samples.shape[-1]), np.complex128)
    found = lms_blocks(*flat, start, check_positive("step", step))
    return _by_link(found.reshape(*rows.shape[:-3], *found.shape[1:]), taps)
