"""Channel models. Each gives one packet's matrices, [tones, rx, streams], of unit mean power per antenna."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._settings import Link
from ..phy._mcs import Mcs
from . import _tgn as tgn
from ._measured import Loaded, load_file

#: From a packet's random generator and its index to its matrices.
Channel = Callable[[np.random.Generator, int], NDArray[np.complex128]]

MAX_DELAY_NS = 1000


def complex_normal(random: np.random.Generator, *shape: int) -> NDArray[np.complex128]:
    """Circular Gaussian values of variance two: each part has variance one."""
    return random.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _awgn(rx: int, mcs: Mcs) -> Channel:
    """Antenna r hears stream r modulo the stream count, and no other."""
    matrix = np.eye(mcs.space_time_streams, dtype=np.complex128)[np.arange(rx) % mcs.space_time_streams]
    return lambda random, index: np.broadcast_to(matrix, (mcs.numerology.tones, *matrix.shape))


def _response(
    delays_ns: NDArray[Any], powers: NDArray[Any], mcs: Mcs, frequencies: NDArray[Any]
) -> NDArray[np.complex128]:
    """[frequencies, paths]: what each path adds at each, for a gain from `complex_normal`."""
    phases = np.exp(-2j * np.pi * np.outer(frequencies, delays_ns * 1e-9))
    return phases * np.sqrt(powers / powers.sum() / (2 * mcs.space_time_streams))


@dataclass(frozen=True, eq=False)
class Fading:
    """A Rayleigh model: its matrices are linear in gains from `complex_normal`. It is a `Channel`."""

    #: [frequencies, paths]
    response: NDArray[np.complex128]
    #: The receive antennas and the streams.
    size: tuple[int, int]
    #: [paths, links, links], if the antennas are correlated.
    mixings: NDArray[np.complex128] | None = None

    @property
    def gains_shape(self) -> tuple[int, ...]:
        paths = self.response.shape[1]
        return (*self.size, paths) if self.mixings is None else (paths, math.prod(self.size))

    def __call__(self, random: np.random.Generator, index: int) -> NDArray[np.complex128]:
        return self.of(complex_normal(random, *self.gains_shape))

    def of(self, gains: NDArray[np.complex128]) -> NDArray[np.complex128]:
        if self.mixings is None:
            return np.einsum("kd,rtd->krt", self.response, gains)
        mixed = np.einsum("dij,dj->di", self.mixings, gains)
        return np.einsum("kd,di->ki", self.response, mixed).reshape(-1, *self.size)

    def of_many(self, gains: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """[*gains_shape, channels] to [rx, streams, frequencies, channels]."""
        if self.mixings is not None:
            gains = (self.mixings @ gains).swapaxes(0, 1).reshape(*self.size, len(gains), -1)
        return self.response @ gains


def _tgn(rx: int, mcs: Mcs, frequencies: NDArray[Any], name: str) -> Fading:
    delays, powers, mixings = tgn.paths(name, rx, mcs.space_time_streams)
    return Fading(_response(delays, powers, mcs, frequencies), (rx, mcs.space_time_streams), mixings)


def _exponential(rx: int, mcs: Mcs, frequencies: NDArray[Any], rms_delay_ns: float) -> Fading:
    """Independent Rayleigh taps a sample apart, whose power decays exponentially for ten time constants."""
    spacing_ns = round(1e9 / mcs.numerology.sample_rate)
    delays = spacing_ns * np.arange(int(10 * rms_delay_ns / spacing_ns) + 1)
    powers = np.exp(-delays / rms_delay_ns) if len(delays) > 1 else np.ones(1)
    return Fading(_response(delays, powers, mcs, frequencies), (rx, mcs.space_time_streams))


def _rms_delay(text: str) -> float:
    try:
        delay = float(text)
    except ValueError:
        delay = math.nan
    if not 0 <= delay <= MAX_DELAY_NS:
        raise InputError(f"channel exp:{text} needs an RMS delay from 0 to {MAX_DELAY_NS} ns, as in exp:50")
    return delay


def fading_model(link: Link, frequencies: NDArray[Any] | None = None) -> Fading | None:
    """The Rayleigh model that the link's channel is, or that its entries were drawn from.

    It gives the channel on the tones, or else the same paths at `frequencies`, in Hz from the carrier.
    """
    name = link.channel.model if isinstance(link.channel, Loaded) else os.fspath(link.channel)
    mcs = link.scheme
    tones = mcs.numerology.tone_numbers * mcs.numerology.tone_spacing_hz
    size = link.antennas, mcs, tones if frequencies is None else frequencies
    if name == "flat":
        return _exponential(*size, 0)
    if name and name.startswith("exp:"):
        return _exponential(*size, _rms_delay(name.removeprefix("exp:")))
    return _tgn(*size, name) if name in tgn.MODELS else None


def _checked_model(link: Link) -> Channel | None:
    """None stands for a file, which is what a name that is no model must be."""
    name, model = os.fspath(link.channel), fading_model(link)
    is_file = os.path.isfile(name)  # noqa: PTH113 - unlike Path.is_file, it takes any string
    if not (model or is_file or name == "awgn" or isinstance(link.channel, Loaded)):
        raise InputError(f"channel {name!r} is not awgn, flat, exp:NS, tgn-a to tgn-f, or an existing file")
    if link.doppler and not model:
        raise InputError(f"doppler does not run with channel {name}; use flat, exp:NS or a TGn channel")
    if link.sampling != "plain" and (not model or isinstance(link.channel, Loaded)):
        raise InputError(
            f"sampling {link.sampling} does not run with channel {name}, which has no endless supply of "
            "channels to rank; use flat, exp:NS or a TGn channel"
        )
    if isinstance(link.channel, Loaded):
        return link.channel
    if link.bandwidth != 20 and not (model or name == "awgn"):
        raise InputError(f"bandwidth {link.bandwidth} does not run with channel {name}: a file gives 20 MHz")
    return _awgn(link.antennas, link.scheme) if name == "awgn" else model


def _file(link: Link) -> Loaded:
    return load_file(os.fspath(link.channel), link.antennas, link.scheme.space_time_streams)


def open_channel(link: Link) -> Channel:
    """The link's channel at the start of a packet. A file is not read until a packet needs it."""
    return _checked_model(link) or (lambda random, index: _file(link)(random, index))


def loaded(link: Link) -> Link:
    """The link with its channel checked and, if that is a file, held in memory and accounted for."""
    if _checked_model(link):
        return link
    channel = _file(link)
    channel.report()
    return replace(link, channel=channel)


def excerpt(link: Link, first: int, count: int) -> Link:
    """A loaded link with no more of its file than these packets need."""
    if isinstance(link.channel, Loaded):
        return replace(link, channel=link.channel.excerpt(first, count))
    return link
