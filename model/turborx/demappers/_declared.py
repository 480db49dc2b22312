"""The built-in demappers."""

from typing import TYPE_CHECKING

from .._errors import InputError
from .._option import Option
from .._stage import Stage
from ..formats._signals import SignalSpec, signed

if TYPE_CHECKING:
    from .._settings import Design

#: The most candidate vectors that the MAP demapper searches on a tone.
MAX_CANDIDATES = 65536


_SEARCH_SIGNALS = {
    "search_metric": SignalSpec(
        signed(18, 4),
        "a term of a candidate's metric in the demapper's search",
        "gram + matched",
        12,
        is_optional=True,
    )
}


def _check_candidates(design: "Design") -> None:
    if (count := 1 << design.mcs.tone_bits) > MAX_CANDIDATES:
        raise InputError(
            f"demapper {design.demapper} with mcs {design.mcs.index}{' and stbc' * (design.span > 1)} would "
            f"search {count:,} candidates per tone; the limit is {MAX_CANDIDATES:,}, so use demapper mmse-pic"
        )


STAGES = (
    Stage(
        "map",
        "demapper",
        "turborx.demappers._map:MapDemapper",
        signals=_SEARCH_SIGNALS,
        hardware="turborx_hdl._blocks.map_demapper:MapDemapper",
        check=_check_candidates,
    ),
    Stage(
        "mmse-pic",
        "demapper",
        "turborx.demappers._mmse_pic:MmsePicDemapper",
        options=[
            Option("feedback", "posterior", "What mmse-pic cancels with", choices=("posterior", "extrinsic"))
        ],
        signals=_SEARCH_SIGNALS,
        hardware="turborx_hdl._blocks.mmse_pic_demapper:MmsePicDemapper",
    ),
    Stage(
        "logmap", "demapper", "turborx.demappers._map:LogMapDemapper", fixed=False, check=_check_candidates
    ),
)
