"""Inputs and expected values that come from other people's work."""

import numpy as np
from apytypes import APyFixedArray, OverflowMode, QuantizationMode

from turborx import Link
from turborx._phy.tones import DATA_POSITIONS, training

_ROUNDINGS = {
    "floor": QuantizationMode.TRN,
    "half-up": QuantizationMode.TIES_POS,
    "half-even": QuantizationMode.TIES_EVEN,
}


def apytypes_cast(values, form):
    """The codes that APyTypes gives for exact values in a signed format."""
    # APyTypes wraps wrongly from words of more than 64 bits.
    values = np.asarray(values, float)
    whole = max(int(np.frexp(np.abs(values).max())[1]) + 1, 24)
    exact = APyFixedArray.from_float(values, int_bits=whole, frac_bits=min(24, 63 - whole))
    cast = exact.cast(
        bits=form.width,
        frac_bits=form.fraction,
        quantization=_ROUNDINGS[form.rounding],
        overflow=OverflowMode.SAT if form.overflow == "saturate" else OverflowMode.WRAP,
    )
    return cast.to_numpy() * 2.0**form.fraction


def recorded_link(data):
    """A link over measured channels, and the outside transmitter's vectors for it."""
    vectors = np.load(data / "ht_vectors" / "mcs11.npz")
    return Link(bytes=len(vectors["psdu"]), channel=data / "csi" / "atheros_2x2.npz"), vectors


def transmitter(vectors):
    """Stands in for the package's transmitter: it sends the outside data symbols, after the training."""

    def send(mcs, psdu, seeds):
        symbols = np.zeros((vectors["n_sym"], 56, mcs.streams), complex)
        symbols[:, DATA_POSITIONS] = vectors["data_symbols"].transpose(0, 2, 1)
        return np.stack([np.concatenate([training(mcs), symbols])] * len(psdu))

    return send
