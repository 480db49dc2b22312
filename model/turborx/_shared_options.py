"""The options of the link, and those of the receiver that belong to no one stage."""

import numbers
import os
from dataclasses import replace

from ._errors import InputError, shown
from ._numbers import BYTES, COUNT, HERTZ, MEGAHERTZ
from ._option import Option, SpecialOption, Switch
from ._registry import find_stage, stages
from ._stage import SCHEDULES
from .formats._table import Formats
from .phy._mcs import BANDWIDTHS, CODES, MAX_ANTENNAS, MAX_BYTES

MAX_ITERATIONS = 16
MAX_LDPC_ITERATIONS = 255
MAX_DELAY = 16
#: Above this, a channel changes too much within a symbol to be taken as constant there.
MAX_DOPPLER_HZ = 10_000

_SMALL_COUNT = replace(COUNT, largest=999)


def _check_channel(channel: object) -> object:
    if not isinstance(channel, str | os.PathLike):
        raise InputError(f"channel must be a name or a path, not {channel!r}")
    return channel


def _check_bandwidth(bandwidth: object) -> int:
    if not (isinstance(bandwidth, numbers.Real) and bandwidth in BANDWIDTHS):
        raise InputError(f"bandwidth must be 20 or 40 (MHz), not {shown(bandwidth)}")
    return int(float(bandwidth))


def _check_formats(formats: object) -> Formats:
    if not isinstance(formats, Formats):
        raise InputError(f"formats must be a Formats, such as Formats.load(path), not {formats!r}")
    return formats


def _stage_option(kind: str, default: str | None, meaning: str, usual: str | None = None) -> Option:
    return SpecialOption(
        kind,
        default,
        meaning,
        usual=usual,
        names=lambda: tuple(stages(kind)),
        check=lambda name: find_stage(kind, name).name,
    )


def _by_name(*options: Option) -> dict[str, Option]:
    return {option.name: option for option in options}


LINK_OPTIONS = _by_name(
    SpecialOption(
        "mcs",
        11,
        "Streams, modulation and code rate",
        low=0,
        high=31,
        quantity=replace(_SMALL_COUNT, label="mcs"),
    ),
    SpecialOption(
        "rx",
        None,
        "Receive antennas",
        low=1,
        high=MAX_ANTENNAS,
        usual="the stream count",
        quantity=_SMALL_COUNT,
    ),
    SpecialOption(
        "bytes", 1000, "PSDU length", low=1, high=MAX_BYTES, quantity=replace(BYTES, largest=MAX_BYTES)
    ),
    SpecialOption(
        "channel",
        "exp:50",
        "exp:NS (RMS delay), flat, awgn, tgn-a to tgn-f, or a file",
        metavar="NAME",
        check=_check_channel,
    ),
    SpecialOption(
        "doppler",
        0.0,
        "The greatest Doppler shift",
        low=0,
        high=MAX_DOPPLER_HZ,
        quantity=replace(HERTZ, largest=MAX_DOPPLER_HZ),
        metavar="HZ",
    ),
    Option("code", "bcc", "The convolutional code, or LDPC", choices=CODES),
    SpecialOption(
        "stbc", 0, "Streams that are space-time coded on two antennas", low=0, high=2, quantity=_SMALL_COUNT
    ),
    SpecialOption(
        "bandwidth",
        20,
        "The channel's width, 20 or 40",
        quantity=replace(MEGAHERTZ, is_whole=True),
        metavar="MHZ",
        check=_check_bandwidth,
    ),
    Option(
        "sampling",
        "plain",
        "How channels are drawn; stratified favours bad ones, to measure rare errors",
        choices=("plain", "stratified"),
    ),
)

RECEIVER_OPTIONS = _by_name(
    SpecialOption(
        "iterations",
        None,
        "Passes through the demapper and the decoder",
        low=1,
        high=MAX_ITERATIONS,
        usual="7; 9 for four streams",
        quantity=_SMALL_COUNT,
    ),
    _stage_option("demapper", None, "Demapper", "map; mmse-pic above two streams"),
    _stage_option("decoder", "maxlog", "Decoder", "maxlog; min-sum for LDPC"),
    SpecialOption(
        "ldpc_iterations",
        10,
        "The LDPC decoder's most passes in each iteration",
        low=1,
        high=MAX_LDPC_ITERATIONS,
        quantity=_SMALL_COUNT,
    ),
    _stage_option("estimator", "kalman", "Channel estimator"),
    SpecialOption(
        "schedule",
        None,
        "Order of the iterations",
        choices=SCHEDULES,
        usual="pipelined; block for float-only estimators",
    ),
    Switch("early_stop", False, "End a packet's iterations once its FCS is good; it takes schedule block"),
    SpecialOption(
        "arith", "float", "Arithmetic", choices=("float", "fixed"), usual="both in a study, fixed in hardware"
    ),
    SpecialOption(
        "formats",
        Formats(),
        "A word-length file (TOML), or the name of an explored set, such as 16qam-2x2",
        usual="built-in",
        metavar="FILE",
        check=_check_formats,
    ),
    Option(
        "engine",
        "compiled",
        "How kernels run; python is slow, and can be stepped through",
        choices=("compiled", "python"),
    ),
    Switch(
        "radio", False, "Use the radio, from samples to frames: rx is 1 or 2, and iterations the most passes"
    ),
    Option("estimator_delay", 1, "Symbol times that the estimator takes", low=0, high=MAX_DELAY),
    Option("error_weight", "one", "Reading of equation 35", choices=("one", "soft"), float_only=["soft"]),
)
