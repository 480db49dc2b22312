"""Word lengths drawn at random around the built-in ones."""

import tomllib

from turborx import Formats, InputError, Link, Receiver
from turborx.formats._format import OVERFLOWS, ROUNDINGS
from turborx.formats._path_metric import narrowest_metric
from turborx.phy._mcs import mcs_table
from turborx_hdl._registry import hardware_design


def random_formats(rng, link=None, receiver=None, changes=(-2, 3), llr_widths=(4, 7)):
    """Legal formats. Each signal gains from `changes[0]` to `changes[1]` bits, shared between its ends."""
    link, options = link or Link(), vars(receiver or Receiver())
    usual = tomllib.loads(
        Formats()._table(mcs_table(link.mcs), signals=Receiver(**options)._signals()).to_toml()
    )
    while True:
        drawn = {}
        for name, form in usual.items():
            if isinstance(form, dict) and "width" in form:
                gain = int(rng.integers(changes[0], changes[1], endpoint=True))
                drawn[name] = {
                    "width": form["width"] + gain,
                    "fraction": form["fraction"]
                    + int(rng.integers(min(gain, 0), max(gain, 0), endpoint=True)),
                    "rounding": str(rng.choice(ROUNDINGS)),
                    "overflow": "saturate" if rng.random() < 0.9 else str(rng.choice(OVERFLOWS)),
                }
        drawn["demapper_llr"]["width"] = width = int(rng.integers(*llr_widths, endpoint=True))
        drawn["path_metric"] = {"width": narrowest_metric(width) + int(rng.integers(2))}
        del drawn["mantissa"]["fraction"]
        try:
            formats = Formats(drawn)
            hardware_design(link, Receiver(**options | {"formats": formats}))
        except InputError:
            continue
        return formats
