"""From packets' FFT outputs to their bytes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._lanes import LANES
from .._phy.mcs import SERVICE_BITS, TAIL_BITS
from .._phy.scrambler import descramble
from .._phy.tones import DATA_POSITIONS
from .._pipeline.blocks import decode, demap
from .._pipeline.receiver import receive
from .._settings import Design, Link, Receiver
from .._waveforms.layout import IS_LEGACY, LEGACY_DATA_POSITIONS
from .packets import Packet
from .stream import Samples
from .tracking import fit_channel

#: Takes FFT outputs with unit noise, and gives the bytes, [packets, length], and the model's last estimate.
HtReceiver = Callable[[Samples, Link], tuple[NDArray[np.uint8], Samples]]

# Trellis steps on each side of a stretch, in which its decoder forgets that it began at the wrong place.
_OVERLAP = 128


class Payload(NamedTuple):
    psdu: bytes = b""
    #: The tones that hold data, and their channel, [tones, rx, streams].
    positions: NDArray[np.intp] = DATA_POSITIONS
    channel: Samples | None = None
    #: Why there are no bytes.
    reason: str | None = None


def in_model(receiver: Receiver) -> HtReceiver:
    def run(received: Samples, link: Link) -> tuple[NDArray[np.uint8], Samples]:
        reception = receive(received, 1, link, receiver)
        return reception.psdu, reception.channel

    return run


def _decode_in_stretches(llrs: NDArray[np.float64], mcs: int, receiver: Receiver) -> NDArray[np.uint8]:
    """A terminated block, with a stretch of it in each lane. Zeros are sent before and after it."""
    steps = len(llrs) // 2
    stretch = -(-steps // LANES)
    after = _OVERLAP + LANES * stretch - steps
    padded = np.pad(llrs, (2 * _OVERLAP, 2 * after), constant_values=-np.abs(llrs).max())
    windows = padded[2 * stretch * np.arange(LANES)[:, None] + np.arange(2 * (stretch + 2 * _OVERLAP))]
    return decode(windows, tail=0, mcs=mcs, receiver=receiver)[1][:, _OVERLAP:-_OVERLAP].ravel()[:steps]


def _legacy(packet: Packet, receiver: Receiver) -> Payload:
    """One pass of the demapper and the decoder, on the preamble's estimate."""
    rate = packet.header.legacy_rate
    length = packet.header.length
    received = packet.received
    training = packet.training
    assert rate and length and received is not None and training is not None
    known, mcs = len(training), rate.mapping.index
    n0 = 1 / max((np.abs(received[:known, IS_LEGACY]) ** 2).mean(), 1e-6)
    channel = fit_channel(received[:known], training)[LEGACY_DATA_POSITIONS]
    samples = received[known:, LEGACY_DATA_POSITIONS].reshape(-1, received.shape[2])
    channels = np.tile(channel, (len(received) - known, 1, 1))
    once = replace(receiver, estimator="preamble", schedule=None)
    llrs = demap(samples * n0**0.5, channels * n0**0.5, n0 * (1 + 1 / known), mcs=mcs, receiver=once)
    coded = rate.deinterleave(llrs)[: 2 * (SERVICE_BITS + 8 * length + TAIL_BITS)]
    psdu = descramble(_decode_in_stretches(coded, mcs, once)[None], length)[0]
    return Payload(psdu.tobytes(), LEGACY_DATA_POSITIONS, channel)


def payloads(packets: Sequence[Packet], receiver: Receiver, ht_receiver: HtReceiver) -> list[Payload]:
    """HT packets of one MCS and length share the lanes of a batch."""
    found = [Payload(reason=packet.header.reason) for packet in packets]
    alike: dict[Link, dict[int, Samples]] = defaultdict(dict)
    for index, packet in enumerate(packets):
        header = packet.header
        if packet.received is None:
            continue
        if header.mcs is None:
            found[index] = _legacy(packet, receiver)
        else:
            link = Link(mcs=header.mcs, rx=packet.received.shape[2], bytes=header.length or 0)
            alike[link][index] = packet.received
    for link, group in alike.items():
        try:
            Design.resolve(link, receiver)
        except InputError as error:
            results = [Payload(reason=str(error))] * len(group)
        else:
            psdus, channels = ht_receiver(np.stack(list(group.values())), link)
            results = [Payload(psdu.tobytes(), channel=h) for psdu, h in zip(psdus, channels, strict=True)]
        for index, payload in zip(group, results, strict=True):
            found[index] = payload
    return found
