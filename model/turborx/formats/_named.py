"""The word lengths that come with turborx. `make formats` explores them.

A set that was released keeps its values, so that stored studies resume with those that they began with.
"""

from pathlib import Path

from .._errors import InputError
from ..phy._mcs import Mcs
from ..phy._numerology import HT20

FOLDER = Path(__file__).with_name("named")
_MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam"}


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def name_for(mcs: Mcs, rx: int | None = None) -> str:
    return f"{_MODULATIONS[mcs.bits]}-{mcs.streams}x{rx or mcs.streams}"


def check_suits(name: str, mcs: Mcs, rx: int | None) -> None:
    """On another link the ranges would be wrong, with no other sign than a worse error rate."""
    if mcs.stbc or mcs.numerology != HT20:
        raise InputError(
            f"formats {name} do not run with STBC, 40 MHz or a legacy rate; use built-in, or explore"
        )
    if (own := name_for(mcs, rx)) != name:
        advice = f"use {own}" if own in names() else "use built-in, or explore"
        raise InputError(
            f"formats {name} do not run with mcs {mcs.index} and rx {rx or mcs.streams}; {advice}"
        )
