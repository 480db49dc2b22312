"""Slow, direct forms of the algorithms. They share no code with the package."""

from functools import cache
from itertools import product

import numpy as np

# The standard's tables: the level of each label on one axis.
LEVELS = {
    0: {(): 0},
    1: {(0,): -1, (1,): 1},
    2: {(0, 0): -3, (0, 1): -1, (1, 1): 1, (1, 0): 3},
    3: dict(
        zip(
            [(0, 0, 0), (0, 0, 1), (0, 1, 1), (0, 1, 0), (1, 1, 0), (1, 1, 1), (1, 0, 1), (1, 0, 0)],
            range(-7, 8, 2),
            strict=True,
        )
    ),
}
TAPS = ((1, 0, 1, 1, 0, 1, 1), (1, 1, 1, 1, 0, 0, 1))


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def shape_of(mcs):
    """Streams, and bits for each."""
    return mcs // 8 + 1, (1, 2, 2, 4, 4, 6, 6, 6)[mcs % 8]


@cache
def candidates(streams, bits):
    """Every label [n, streams x bits] and its symbols [n, streams]."""
    half = (bits + 1) // 2
    points = np.array(
        [complex(LEVELS[half][b[:half]], LEVELS[bits - half][b[half:]]) for b in product((0, 1), repeat=bits)]
    )
    points /= np.sqrt(np.mean(np.abs(points) ** 2))
    labels = np.array(list(product((0, 1), repeat=streams * bits)))
    return labels, np.array(list(product(points, repeat=streams)))


def bit_llrs(metrics, labels, combine=np.maximum):
    return np.array(
        [combine.reduce(metrics[bit == 1]) - combine.reduce(metrics[bit == 0]) for bit in labels.T]
    )


def map_llrs(z, h, noise, prior, bits, combine=np.maximum):
    labels, symbols = candidates(h.shape[1], bits)
    metrics = labels @ prior - (np.abs(z - symbols @ h.T) ** 2 / noise).sum(axis=1)
    return bit_llrs(metrics, labels, combine) - prior


def moments(llrs):
    """The mean and variance of one symbol."""
    labels, symbols = candidates(1, len(llrs))
    weights = np.exp(labels @ llrs - np.logaddexp(0, llrs).sum())
    mean = weights @ symbols[:, 0]
    return mean, weights @ np.abs(symbols[:, 0] - mean) ** 2


def encode(bits):
    return np.stack([np.convolve(bits, taps)[: len(bits)] % 2 for taps in TAPS], axis=1).ravel()


def decode_by_enumeration(llrs, tail, combine=np.maximum):
    """Extrinsic LLRs and decisions, from every input whose six bits before step `tail` are zero."""
    inputs = np.array(list(product((0, 1), repeat=len(llrs) // 2)))
    if tail:
        inputs = inputs[~inputs[:, tail - 6 : tail].any(axis=1)]
    words = np.array([encode(bits) for bits in inputs])
    metrics = words @ llrs
    ones = [combine.reduce(metrics[bit == 1], initial=-np.inf) for bit in inputs.T]
    zeros = [combine.reduce(metrics[bit == 0], initial=-np.inf) for bit in inputs.T]
    return bit_llrs(metrics, words, combine) - llrs, np.greater(ones, zeros)


def kalman_update(h, covariance, n0, z, mean, variance):
    """Equations 27 to 30 for one tone and antenna, with the gain of equation 23's second line."""
    q = np.diag(variance @ (covariance.diagonal().real + np.abs(h) ** 2))
    cross = covariance @ mean.conj().T
    gain = cross @ np.linalg.inv(mean @ cross + q + n0 * np.eye(len(z)))
    return h + gain @ (z - mean @ h), (np.eye(len(h)) - gain @ mean) @ covariance


def mmse_pic_llrs(z, h, noise, prior, cancelling, bits):
    """Equation 42 for each stream, with no knowledge of its own symbol, made unbiased."""
    mean, variance = np.array([moments(llrs) for llrs in cancelling.reshape(-1, bits)]).T
    llrs = []
    for stream, own in enumerate(prior.reshape(-1, bits)):
        is_own, column = np.arange(len(mean)) == stream, h[:, stream]
        w = np.linalg.solve(h * np.where(is_own, 1, variance) @ h.conj().T + np.diag(noise), column).conj()
        bias = (w @ column).real
        estimate = w @ (z - h @ np.where(is_own, 0, mean)) / bias
        llrs.append(map_llrs(np.array([estimate]), np.ones((1, 1)), 1 / bias - 1, own, bits))
    return np.concatenate(llrs)


def sova(llrs, depth, penalty):
    """Register exchange: every state carries its survivor's bits, code word and reliabilities.

    The block starts in state 0, with the others `penalty` behind, and ends there. Gives extrinsics and bits.
    """
    states = list(product((0, 1), repeat=6))
    paths = {state: (-penalty * any(state), [], np.zeros(0), np.zeros(0)) for state in states}
    for pair in llrs.reshape(-1, 2):
        extended = {}
        for state in states:
            arrivals = []
            for oldest in (0, 1):
                metric, bits, word, sure = paths[*state[1:], oldest]
                label = np.array(TAPS) @ (*state, oldest) % 2
                arrivals.append((metric + label @ pair, [*bits, state[0]], np.append(word, label), sure))
            (metric, bits, word, sure), loser = sorted(arrivals, key=lambda arrival: -arrival[0])
            disputed = (word != loser[2]) & (np.arange(len(word)) >= len(word) - 2 * depth)
            sure = np.minimum(np.append(sure, [np.inf] * 2), np.where(disputed, metric - loser[0], np.inf))
            extended[state] = (metric, bits, word, sure)
        paths = extended
    _, bits, word, sure = paths[(0,) * 6]
    return (2 * word - 1) * sure - llrs, bits
