"""Turbo-BLAST: a (5, 7) code, QPSK, a flat channel that is fixed for a frame, and soft PIC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...studies._trials import Series
from .._arrays import Complex, Real, adjoint, energy
from .._figures import gaussian, n0_for
from .._labels import qpsk, random_bits, soft_qpsk
from .._trellis import Code
from .estimators import em_mix, mu_em, pilot_estimate, rb_em

CODE, ITERATIONS, FRAMES, DATA_SYMBOLS, SPARE_PILOTS = Code((0o5, 0o7)), 5, 32, 64, 2
RECEIVERS = ("perfect", "pilots only", "EM-Mix", "RB-EM", "MU-EM")


def soft_pic(received: Complex, channel: Complex, n0: Real, mean: Complex | None) -> Real:
    """LLRs, [frames, n, 2 tx]: by MMSE at first (equation 2), and then by cancelling (equations 3 to 5)."""
    gram, matched, noise = adjoint(channel) @ channel, received @ channel.conj(), n0[:, None, None]
    if mean is None:
        inverse = np.linalg.inv(gram + noise * np.eye(gram.shape[-1]))
        scaled = matched @ inverse.swapaxes(1, 2) / (noise * np.einsum("fii->fi", inverse).real[:, None])
    else:
        scaled = (matched - mean @ (gram * (1 - np.eye(gram.shape[-1]))).swapaxes(1, 2)) / noise
    return np.sqrt(8) * np.ascontiguousarray(scaled).view(np.float64)


@dataclass(frozen=True)
class Trial:
    """Gives each receiver's frame errors, the outages, and two estimates of N0 over the true one."""

    antennas: int
    eb_n0_db: float

    def __call__(self, random: np.random.Generator) -> Series:
        # Each antenna gets unit energy from each other, and a vector carries a data bit for each.
        size, n0, count = self.antennas, n0_for(self.eb_n0_db, self.antennas), self.antennas + SPARE_PILOTS
        order = random.permutation(2 * size * DATA_SYMBOLS)
        bits = random_bits(random, FRAMES, CODE.data_bits(len(order)))
        pilots = np.fft.fft(np.eye(count))[:, :size]
        all_pilots = np.broadcast_to(pilots, (FRAMES, count, size))
        sent = np.concatenate(
            [all_pilots, qpsk(CODE.encode(bits)[:, order]).reshape(FRAMES, -1, size)], axis=1
        )
        channel = gaussian(random, 1, FRAMES, size, size)
        received = sent @ channel.swapaxes(1, 2) + gaussian(random, n0, *sent.shape)
        data, (trained, trained_n0) = received[:, count:], pilot_estimate(received[:, :count], pilots)

        def receive(name: str) -> NDArray[Any]:
            estimate, noise = (channel, np.full(FRAMES, n0)) if name == "perfect" else (trained, trained_n0)
            mean, llrs = None, np.empty((FRAMES, len(order)))
            for _ in range(ITERATIONS):
                llrs[:, order] = soft_pic(data, estimate, noise, mean).reshape(FRAMES, -1)
                extrinsic, decided = CODE.decode(llrs)
                mean = soft_qpsk((llrs + extrinsic)[:, order])[0].reshape(FRAMES, -1, size)
                if name == "EM-Mix":
                    estimate = em_mix(received, np.concatenate([all_pilots, mean], axis=1))
                elif name == "RB-EM":
                    estimate = rb_em(data, mean, trained, count, noise)
                elif name == "MU-EM":
                    estimate = mu_em(data, mean, trained, count)
                noise = energy(data - mean @ estimate.swapaxes(1, 2)).mean(axis=(1, 2))
            return np.asarray((decided != bits).any(axis=1))

        capacity = np.linalg.slogdet(np.eye(size) + channel @ adjoint(channel) / n0).logabsdet / np.log(2)
        return {f"fer/{name}": receive(name) for name in RECEIVERS} | {
            "fer/outage": capacity < size,
            "n0/equation 14": trained_n0 / n0,
            "n0/equation 8": trained_n0 / n0 * (SPARE_PILOTS / count) ** 2,
            "n0/true": np.ones(FRAMES),
        }
