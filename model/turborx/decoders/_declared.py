"""The built-in decoders."""

import numbers

from .._errors import InputError, shown
from .._option import Option, SpecialOption
from .._stage import Stage
from ..formats._signals import SignalSpec, signed

MAX_SOVA_DEPTH = 128


def _check_scale(scale: object) -> float:
    if not (isinstance(scale, numbers.Real) and 0 < float(scale) <= 1):
        raise InputError(f"sova-scale must be a number above 0 and up to 1, not {shown(scale)}")
    return float(scale)


STAGES = (
    Stage(
        "maxlog",
        "decoder",
        "turborx.decoders._maxlog:MaxLogDecoder",
        hardware="turborx_hdl._blocks.maxlog_decoder:MaxLogDecoder",
        counterpart="min-sum",
    ),
    Stage(
        "logmap", "decoder", "turborx.decoders._logmap:LogMapDecoder", fixed=False, counterpart="sum-product"
    ),
    Stage(
        "sova",
        "decoder",
        "turborx.decoders._sova:SovaDecoder",
        options=[
            Option("sova_depth", 48, "Steps that sova follows a rival", low=2, high=MAX_SOVA_DEPTH),
            SpecialOption(
                "sova_scale", 0.5, "Factor on sova's extrinsic LLRs", low=0, high=1, check=_check_scale
            ),
        ],
        hardware="turborx_hdl._blocks.sova_decoder:SovaDecoder",
    ),
    Stage(
        "min-sum",
        "decoder",
        "turborx.decoders._min_sum:MinSumDecoder",
        signals={
            "ldpc_llr": SignalSpec(
                signed(6, 2), "a bit's input and a check's message in the LDPC decoder", "demapper_llr"
            )
        },
        hardware="turborx_hdl._ldpc.min_sum:MinSumDecoder",
        code="ldpc",
        counterpart="maxlog",
    ),
    Stage(
        "sum-product",
        "decoder",
        "turborx.decoders._sum_product:SumProductDecoder",
        fixed=False,
        code="ldpc",
        counterpart="logmap",
    ),
)
