"""Channel models. Each gives one packet's matrices, [56, rx, streams], with unit mean power per antenna."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._phy.mcs import TONES, mcs_table
from .._phy.tones import TONE_NUMBERS, TONE_SPACING_HZ
from .._settings import Link
from .measured import Loaded, load_matrices

#: From a packet's random generator and its index to its matrices.
Channel = Callable[[np.random.Generator, int], NDArray[np.complex128]]

TAP_SPACING_NS = 50
MAX_DELAY_NS = 1000


def complex_normal(random: np.random.Generator, *shape: int) -> NDArray[np.complex128]:
    """Circular Gaussian values of variance two: each part has variance one."""
    return random.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _awgn(rx: int, streams: int) -> Channel:
    """Antenna r hears stream r modulo the stream count, and no other."""
    matrix = np.eye(streams, dtype=np.complex128)[np.arange(rx) % streams]
    return lambda random, index: np.broadcast_to(matrix, (TONES, rx, streams))


def _exponential(rx: int, streams: int, rms_delay_ns: float) -> Channel:
    """Independent Rayleigh taps whose power decays exponentially, out to ten time constants."""
    delays = TAP_SPACING_NS * np.arange(int(10 * rms_delay_ns / TAP_SPACING_NS) + 1)
    powers = np.exp(-delays / rms_delay_ns) if len(delays) > 1 else np.ones(1)
    phases = np.exp(-2j * np.pi * np.outer(TONE_NUMBERS * TONE_SPACING_HZ, delays * 1e-9))
    response = phases * np.sqrt(powers / powers.sum() / (2 * streams))
    return lambda random, index: np.einsum(
        "kd,rtd->krt", response, complex_normal(random, rx, streams, len(delays))
    )


def _rms_delay(text: str) -> float:
    try:
        delay = float(text)
    except ValueError:
        delay = math.nan
    if not 0 <= delay <= MAX_DELAY_NS:
        raise InputError(f"channel exp:{text} needs an RMS delay from 0 to {MAX_DELAY_NS} ns, as in exp:50")
    return delay


def open_channel(link: Link) -> Channel:
    """The link's channel. A name that is not a model is taken as a file."""
    if isinstance(link.channel, Loaded):
        return link.channel
    name, rx, streams = os.fspath(link.channel), link.antennas, mcs_table(link.mcs).streams
    if name == "awgn":
        return _awgn(rx, streams)
    if name == "flat":
        return _exponential(rx, streams, 0)
    if name.startswith("exp:"):
        return _exponential(rx, streams, _rms_delay(name.removeprefix("exp:")))
    if not os.path.isfile(name):  # noqa: PTH113 - unlike Path.is_file, it takes any string
        raise InputError(f"channel {name!r} is not awgn, flat, exp:NS or an existing .npz file")
    return Loaded(name, load_matrices(Path(name), rx, streams))


def loaded(link: Link) -> Link:
    """The link with its channel checked and, if that is a file, held in memory."""
    channel = open_channel(link)
    return replace(link, channel=channel) if isinstance(channel, Loaded) else link


def excerpt(link: Link, first: int, count: int) -> Link:
    """A loaded link with no more of its file than these packets need."""
    if isinstance(link.channel, Loaded):
        return replace(link, channel=link.channel.excerpt(first, count))
    return link
