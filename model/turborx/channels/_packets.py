"""Random packets as they reach the receiver. A packet depends only on the link, the seed and its index."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import checked_link
from .._errors import InputError, check_integer
from .._settings import MAX_PACKETS, MAX_SEED, Link, check_snr
from ..phy._checks import byte_array
from ..phy._fcs import FCS_BYTES, with_fcs
from ..phy._transmitter import transmit
from ._doppler import varying
from ._models import Channel, Fading, complex_normal, fading_model, loaded, open_channel
from ._random import CHANNEL, MOTION, NOISE, PAYLOAD, generator
from ._strata import stratified_gains


@dataclass(frozen=True)
class Packets:
    """What was sent and what arrived: on each tone, received = channel s + noise of variance `n0`.

    `psdu` is [packets, bytes]. `received` is [packets, training + data symbols, tones, rx], with the tones
    rising. `channel` is [packets, tones, rx, streams]; with Doppler it has an axis of symbols too. With
    STBC its streams are the space-time ones.
    """

    #: [packets, bytes]
    psdu: NDArray[np.uint8]
    #: FFT outputs, [packets, training + data symbols, tones, rx].
    received: NDArray[np.complex128]
    #: The true channel, [packets, tones, rx, streams]. With Doppler, there is one for each symbol.
    channel: NDArray[np.complex128]
    #: The noise variance on each tone and antenna.
    n0: float


def random_payload(link: Link, seed: int, index: int) -> tuple[int, NDArray[np.uint8]]:
    """A packet's scrambler seed and its frame."""
    random = generator(seed, index, PAYLOAD)
    scrambler_seed, frame = int(random.integers(1, 128)), random.bytes(link.bytes)
    frame = with_fcs(frame[:-FCS_BYTES]) if link.bytes > FCS_BYTES else frame
    return scrambler_seed, np.frombuffer(frame, np.uint8)


def _given_frames(psdu: ArrayLike | bytes, count: int, length: int) -> NDArray[np.uint8]:
    frames = byte_array("psdu", psdu)
    if frames.shape not in ((length,), (count, length)):
        raise InputError(f"psdu must be bytes shaped ({length},) or ({count}, {length}), not {frames.shape}")
    return np.broadcast_to(frames, (count, length)).astype(np.uint8)


def draw_channel(link: Link, draw: Channel, seed: int, index: int) -> NDArray[np.complex128]:
    """A packet's matrices from the link's channel, at whichever frequencies `draw` was made for."""
    if link.sampling == "plain":
        return draw(generator(seed, index, CHANNEL), index)
    assert isinstance(draw, Fading)
    return draw.of(stratified_gains(link, seed, index))


def draw_channels(link: Link, seed: int, indices: Iterable[int]) -> NDArray[np.complex128]:
    """The channels at the start of the packets with these indices."""
    draw = open_channel(loaded(link))
    return np.stack([draw_channel(link, draw, seed, index) for index in indices])


def _moving(link: Link, seed: int, index: int, first: NDArray[np.complex128], symbols: int) -> NDArray[Any]:
    model, random = fading_model(link), generator(seed, index, MOTION)
    assert model
    return varying(first, lambda: model(random, index), random, link.doppler, symbols)


def packet_indices(first: int, count: int) -> range:
    first = check_integer("first", first, 0, MAX_PACKETS)
    return range(first, first + check_integer("count", count, 1, MAX_PACKETS))


def packet_channels(link: Link, seed: int, indices: range) -> NDArray[np.complex128]:
    """Each packet's channel or, with Doppler, each symbol's."""
    mcs, channel = link.scheme, draw_channels(link, seed, indices)
    if not link.doppler:
        return channel
    symbols = mcs.training_symbols + mcs.symbols(link.bytes)
    return np.stack([_moving(link, seed, *start, symbols) for start in zip(indices, channel, strict=True)])


def make_packets(
    link: Link,
    snr_db: float,
    count: int = 1,
    *,
    seed: int = 0,
    first: int = 0,
    psdu: ArrayLike | bytes | None = None,
) -> Packets:
    """Send packets number `first` to `first + count - 1` through the link.

    The SNR is the mean received power per antenna over N0. Payloads are random and end in a valid FCS,
    unless `psdu` gives them. The same packet at another SNR differs only in the scale of its noise.
    """
    link, n0 = checked_link(link), 10 ** (-check_snr(snr_db) / 10)
    seed, indices = check_integer("seed", seed, 0, MAX_SEED), packet_indices(first, count)
    mcs, channel = link.scheme, packet_channels(link, seed, indices)

    scrambler_seeds, drawn = zip(*(random_payload(link, seed, index) for index in indices), strict=True)
    frames = np.stack(drawn) if psdu is None else _given_frames(psdu, count, link.bytes)
    sent = transmit(mcs, frames, scrambler_seeds)

    received = np.empty((*sent.shape[:-1], link.antennas), np.complex128)
    for packet, index in enumerate(indices):
        noise = complex_normal(generator(seed, index, NOISE), *received.shape[1:])
        np.multiply(noise, np.sqrt(n0 / 2), out=received[packet])
        for antenna, stream in np.ndindex(link.antennas, mcs.space_time_streams):
            received[packet, ..., antenna] += (
                channel[packet, ..., antenna, stream] * sent[packet, ..., stream]
            )
    return Packets(frames, received, channel, n0)
