"""The model's packets as the AXI4-Stream frames of the core."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turborx.formats import Format
from turborx.phy import has_good_fcs
from turborx_hdl.toolkit import STATUS

from .model import Model
from .plan import Expected


def beats(model: Model) -> dict[str, NDArray[Any]]:
    """The settings are on a frame's first beat only."""
    samples = model.samples()
    position = np.arange(len(samples)) % (length := len(samples) // model.packets)
    settings = {name: np.repeat(values, length) * (position == 0) for name, values in model.headers().items()}
    return {"received": samples, **settings, "last": position == length - 1}


def frames(model: Model) -> dict[str, Expected]:
    formats, fields = model.design.formats, model.psdu()
    assert formats is not None

    def at_limit(codes: NDArray[Any], form: Format) -> NDArray[np.bool_]:
        return np.asarray(np.isin(codes, (form.low, form.high)).reshape(model.packets, -1).any(axis=1))

    demapped = model.by_tone("estimator.channel").codes[:, : model.passes - model.design.lag - 1]
    status = {
        "fcs_good": np.array([has_good_fcs(psdu.tobytes()) for psdu in fields["data"].codes]),
        "sample_saturated": at_limit(model.samples(), formats["sample"]),
        "channel_saturated": at_limit(demapped, formats["channel"]),
    }
    last = fields["last"]
    return fields | {
        name: replace(last, codes=last.codes * status.get(name, np.zeros(model.packets, bool))[:, None])
        for name in STATUS
    }
