"""Step 1: the demapper in NumPy."""

import numpy as np

from turborx.demappers import Demapper
from turborx.kernels import Lanes

from .lines import lines


class PlainDemapper(Demapper):
    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        arithmetic, mcs, tones = self.arithmetic, self.design.mcs, len(prior)
        # These are [packets, tones, rx].
        z = arithmetic.unpack_complex(received[:tones], "sample")
        h = arithmetic.unpack_complex(channel[:tones], "channel")[..., 0]
        d = mcs.grid_energy**-0.5
        weight = self.design.options.llr_scale * d / arithmetic.unpack(noise[:tones], "noise")

        combined = (weight * h.conj() * z).sum(axis=-1)
        strength = d * (weight * np.abs(h) ** 2).sum(axis=-1)
        return arithmetic.pack(np.stack([*lines(combined, strength, mcs.axis_bits)], axis=-1), "demapper_llr")
