"""The receiving radio's IQ imbalance, which adds a share of the samples' conjugate to them.

That puts a part of each tone on the opposite one. The L-LTF and the headers send other signs there, so it
shows as a part of what the channel does not explain.
"""

import numpy as np

from .._waveforms.layout import oversampling
from .burst import Burst
from .loops import loop, power
from .preamble import TIMES, Preamble, mean_gain, turns_of
from .stream import Reals, Samples

#: The energy that an image must explain, over the noise. Noise alone does so on one antenna in 400.
_LEAST_EVIDENCE = 6
#: No radio is this bad: its I and Q would differ by 7 dB, or 44 degrees.
_LARGEST = 0.4


@loop
def _shares(spectra: Samples, mirrored: Samples, known: Samples) -> tuple[Samples, Reals]:
    """For each antenna: the share of the mirrored spectra that best explains the errors, and their energy."""
    turns, rx = turns_of(spectra, known), spectra.shape[2]
    shares, energy = np.zeros(rx, np.complex128), np.zeros(rx)
    for r in range(rx):
        for k in range(spectra.shape[1]):
            gain, mean_image = mean_gain(spectra, turns, k, r), mean_gain(mirrored, turns, k, r)
            for symbol in range(len(turns)):
                image = mirrored[symbol, k, r] * turns[symbol, k] - mean_image
                shares[r] += image.conjugate() * (spectra[symbol, k, r] * turns[symbol, k] - gain)
                energy[r] += power(image)
        energy[r] = max(energy[r], 1e-30)
        shares[r] *= 1 / energy[r]
    return shares, energy


def remaining_image(burst: Burst, preamble: Preamble, is_known: bool = False) -> Samples | None:
    """[antennas, 1]: what to add to the burst's `image`, or None if noise may as well explain it.

    With `is_known`, the antennas that have an image already need no evidence.
    """
    if not preamble.has_fields:
        return None
    mirrored = burst.spectra(TIMES * oversampling(burst.band), preamble.early, mirrored=True)
    shares, energy = _shares(preamble.spectra, mirrored, preamble.known)
    is_real = (np.abs(shares) ** 2 * energy > _LEAST_EVIDENCE * preamble.n0) & (np.abs(shares) < _LARGEST)
    if is_known and burst.image is not None:
        is_real |= burst.image[:, 0] != 0
    return np.asarray(shares * is_real)[:, None] if is_real.any() else None
