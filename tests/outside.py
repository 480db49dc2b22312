"""Inputs and expected values that come from other people's work."""

import hashlib
import json

import numpy as np
import pytest
from apytypes import APyFixedArray, OverflowMode, QuantizationMode

from turborx import Link
from turborx.phy import HT20, training

HT_VECTORS = (*range(16), 23, 31)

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
        symbols[:, HT20.data_positions] = vectors["data_symbols"].transpose(0, 2, 1)
        return np.stack([np.concatenate([training(mcs), symbols])] * len(psdu))

    return send


def assert_as_listed(frames, data, name):
    """The frames of a capture are those that a separately written receiver found."""
    listed = json.loads((data / "captures" / "packets.json").read_text())[name]["packets"]
    assert [hashlib.sha256(frame.psdu).hexdigest() for frame in frames] == [p["psdu_sha256"] for p in listed]
    for frame, packet in zip(frames, listed, strict=True):
        assert frame.fcs_ok
        assert frame.start_sample == pytest.approx(packet["start_sample"], abs=3)
        assert frame.cfo_hz == pytest.approx(packet["cfo_hz"], abs=2500)
        for field in ("format", "mcs", "length", "short_gi", "aggregation"):
            assert getattr(frame, field) == packet[field]
        assert frame.rate_mbps == pytest.approx(packet["rate_mbps"], abs=0.05)
