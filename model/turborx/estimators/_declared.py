"""The built-in estimators."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from .._errors import InputError
from .._numbers import REAL
from .._option import Option, SpecialOption
from .._stage import Stage
from ..formats._signals import SignalSpec, signed, unsigned

if TYPE_CHECKING:
    from .._settings import Design

MAX_PROCESS_NOISE = 0.01

# For the readings of the paper, the literal one is second.
_KALMAN_OPTIONS = (
    SpecialOption(
        "threshold",
        None,
        "Kalman's puncturing constant, or inf for none",
        low=0,
        high=math.inf,
        usual="2.5; 2 above two streams",
        quantity=REAL,
        metavar="C",
    ),
    Option(
        "process_noise",
        0.0,
        "For kalman, the variance of a link's change per symbol",
        low=0,
        high=MAX_PROCESS_NOISE,
    ),
    Option("correlation", "magnitude", "Reading of equation 14", choices=("magnitude", "signed")),
    Option(
        "initial_covariance",
        "least-squares",
        "The estimator's first covariance",
        choices=("least-squares", "paper"),
        float_only=["paper"],
    ),
)
_FORGETTING = Option(
    "forgetting", 1.0, "For wiener and rls, the share of the sums kept per symbol", low=0.5, high=1
)

_PROCESS_NOISE_SIGNALS = {
    "process_noise": SignalSpec(
        unsigned(18, 24), "variance of a link's change in a symbol time, over the streams"
    ),
    "drift": SignalSpec(unsigned(16, 14), "that over N0", "process_noise*inverse_n0", 16),
    "growth": SignalSpec(unsigned(14, 8), "factor by which it raises the covariance", "drift*information"),
    "shrink": SignalSpec(unsigned(10, 9), "1 / growth", "growth*mantissa + shrink*information"),
}
_SMOOTHER_SIGNALS = {
    "turn": SignalSpec(signed(18, 9), "correlation of neighbouring tones", "channel*channel", 9),
    "phasor": SignalSpec(signed(12, 10), "takes a stream's delay out, and puts it back", "phasor*channel"),
    "basis": SignalSpec(signed(15, 15), "shapes of a smooth channel across the tones"),
    "coefficient": SignalSpec(
        signed(16, 11),
        "a link's amount of one shape",
        "basis*channel + basis*coefficient + filter_gain*coefficient",
    ),
    "energy": SignalSpec(
        unsigned(25, 16), "of two shapes, in all links", "channel*channel + coefficient*coefficient", 16
    ),
    "step_size": SignalSpec(unsigned(12, 11), "error variance of a tone's raw estimate, over N0"),
    "noise_energy": SignalSpec(unsigned(20, 14), "what that error adds to energy", "n0*step_size", 18),
    "inverse_noise": SignalSpec(unsigned(20, 6), "1 / noise_energy", "noise_energy*mantissa"),
    "shape_snr": SignalSpec(unsigned(14, 5), "energy over noise_energy", "energy*inverse_noise", 0),
    "filter_gain": SignalSpec(
        unsigned(8, 7),
        "Wiener gain of a shape",
        "shape_snr*mantissa + filter_gain*channel + filter_gain*noise_energy",
        16,
    ),
}
_WIENER_SIGNALS = {
    "row_llr": SignalSpec(
        signed(6, 2), "posterior LLR that a row is made from", "demapper_llr + decoder_llr"
    ),
    "forgetting": SignalSpec(unsigned(9, 8), "share of the sums that is kept in a symbol time"),
    "row_sum": SignalSpec(
        signed(18, 8),
        "weighted soft symbols times soft symbols or samples, over the rows",
        "weighted_symbol*soft_mean + weighted_symbol*sample + row_sum*forgetting + row_sum*channel "
        "+ row_sum*step_size + row_sum*mantissa + soft_variance*inverse_n0",
    ),
}


def _check_forgetting(design: "Design") -> None:
    if design.options.forgetting < 1 and design.schedule == "block":
        raise InputError("forgetting does not run with schedule block; use schedule pipelined")


STAGES = (
    Stage("perfect", "estimator", "turborx.estimators._perfect:PerfectEstimator"),
    Stage(
        "preamble",
        "estimator",
        "turborx.estimators._preamble:PreambleEstimator",
        hardware="turborx_hdl._blocks.preamble_estimator:PreambleEstimator",
    ),
    Stage(
        "kalman",
        "estimator",
        "turborx.estimators._kalman:KalmanEstimator",
        options=_KALMAN_OPTIONS,
        signals={
            name: replace(spec, only_with="process_noise") for name, spec in _PROCESS_NOISE_SIGNALS.items()
        },
        hardware="turborx_hdl._blocks.kalman_estimator:KalmanEstimator",
        unfed="preamble",
    ),
    Stage(
        "song",
        "estimator",
        "turborx.estimators._song:SongEstimator",
        fixed=False,
        schedules=["block"],
        unfed="preamble",
    ),
    Stage(
        "em-dd",
        "estimator",
        "turborx.estimators._em_dd:EmEstimator",
        fixed=False,
        schedules=["block", "pipelined"],
        unfed="preamble",
    ),
    Stage(
        "smoothed",
        "estimator",
        "turborx.estimators._smoothed:SmoothedEstimator",
        signals=_SMOOTHER_SIGNALS,
        hardware="turborx_hdl._blocks.smoothed_estimator:SmoothedEstimator",
    ),
    Stage(
        "wiener",
        "estimator",
        "turborx.estimators._wiener:WienerEstimator",
        options=[_FORGETTING],
        signals=_SMOOTHER_SIGNALS | _WIENER_SIGNALS,
        hardware="turborx_hdl._blocks.wiener_estimator:WienerEstimator",
        unfed="smoothed",
        check=_check_forgetting,
    ),
    Stage(
        "mu-em",
        "estimator",
        "turborx.estimators._mu_em:MuEmEstimator",
        fixed=False,
        schedules=["block"],
        unfed="preamble",
    ),
    Stage(
        "rls",
        "estimator",
        "turborx.estimators._rls:RlsEstimator",
        options=[_FORGETTING],
        fixed=False,
        schedules=["block"],
    ),
)
