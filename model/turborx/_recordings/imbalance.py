"""The receiving radio's IQ imbalance, which adds a share of the samples' conjugate to them.

That puts a part of each tone on the opposite one. The L-LTF and the headers send other signs there, so it
shows as a part of what the channel does not explain.
"""

import numpy as np

from .._waveforms.layout import oversampling
from .burst import Burst
from .preamble import TIMES, Preamble, gains_of
from .stream import Samples

#: The energy that an image must explain, over the noise. Noise alone does so on one antenna in 400.
_LEAST_EVIDENCE = 6
#: No radio is this bad: its I and Q would differ by 7 dB, or 44 degrees.
_LARGEST = 0.4


def remaining_image(burst: Burst, preamble: Preamble, is_known: bool = False) -> Samples | None:
    """[antennas, 1]: what to add to the burst's `image`, or None if noise may as well explain it.

    With `is_known`, the antennas that have an image already need no evidence.
    """
    if not preamble.has_fields:
        return None
    mirrored = burst.spectra(TIMES * oversampling(burst.band), preamble.early, mirrored=True)
    gains, turns = gains_of(preamble.spectra, preamble.known)
    images = mirrored[: len(gains)] * turns
    errors, images = gains - gains.mean(axis=0), images - images.mean(axis=0)
    energy = (np.abs(images) ** 2).sum(axis=(0, 1)).clip(1e-30)
    shares = (images.conj() * errors).sum(axis=(0, 1)) / energy
    is_real = (np.abs(shares) ** 2 * energy > _LEAST_EVIDENCE * preamble.n0) & (np.abs(shares) < _LARGEST)
    if is_known and burst.image is not None:
        is_real |= burst.image[:, 0] != 0
    return np.asarray(shares * is_real)[:, None] if is_real.any() else None
