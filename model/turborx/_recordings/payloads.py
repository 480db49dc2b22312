"""From packets' FFT outputs to their bytes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._lanes import LANES
from .._pipeline.batches import Inputs
from .._pipeline.receiver import run_receiver
from .._registry import find_stage
from .._settings import Design, Link, Receiver, link_for
from .._waveforms.layout import IS_LEGACY, data_places, places
from ..estimators._declared import MAX_PROCESS_NOISE
from ..phy._mcs import Mcs
from ..phy._mode import PacketMode
from ..phy._numerology import HT40
from .aggregates import good_bytes, is_intact, is_whole
from .packets import Packet
from .stream import Samples
from .tracking import fit_channel

#: Takes FFT outputs with unit noise, and gives the bytes, [packets, length], and the model's last estimate.
HtReceiver = Callable[[Samples, Link, Receiver], tuple[NDArray[np.uint8], Samples]]

#: An estimator that follows the channel takes at most this share of each symbol's news.
_FASTEST_FORGETTING = 1 / 4
#: The LLR of a weakest bit on the median tone, at each further attempt.
#: Distorted packets decode best near them.
_MODEST_LLRS = (4.5, 2.5)
_QUICK = Receiver(arith="fixed", iterations=1, schedule="block")
#: Fewer packets are decoded sooner than its kernels are loaded.
_FEWEST_FOR_HASTE = 4
_DOUBTFUL = "its header is too noisy to be trusted"


class Payload(NamedTuple):
    psdu: bytes = b""
    #: The tones that hold data, and their channel, [tones, rx, streams].
    positions: NDArray[np.intp] | None = None
    channel: Samples | None = None
    #: Why there are no bytes.
    reason: str | None = None


def _in_model(received: Samples, design: Design, length: int) -> tuple[NDArray[np.uint8], Samples]:
    reception = run_receiver(design, length, Inputs(received, np.ones(len(received))), is_good=is_intact)
    return reception.psdu, reception.channel


def in_model(received: Samples, link: Link, receiver: Receiver) -> tuple[NDArray[np.uint8], Samples]:
    return _in_model(received, Design.resolve(link, receiver), link.bytes)


def _suited(receiver: Receiver, scheme: Mcs) -> Receiver:
    """The receiver, with the stages that its user left open chosen for a packet.

    Transmitters turn to LDPC, STBC and 40 MHz near the limit of a link, which takes the best estimator.
    """
    decoder = find_stage("decoder", receiver.decoder)
    if decoder.code != scheme.code and not decoder.counterpart:
        receiver = replace(receiver, decoder=Receiver.decoder)
    is_plain = (scheme.code, scheme.stbc) == ("bcc", 0) and scheme.numerology != HT40
    return receiver if is_plain or receiver._names_estimator() else replace(receiver, estimator="wiener")


def _following(receiver: Receiver, packet: Packet) -> Receiver:
    """The receiver, set to follow a channel that moves, unless its user has said how.

    The settings are coarse, so that packets can share a batch or a core.
    """
    if not packet.motion:
        return receiver
    if receiver.estimator == "kalman" and not receiver.process_noise and not packet.header.is_ldpc:
        step = 10.0 ** round(math.log10(packet.motion) - packet.snr_db / 10)
        return replace(receiver, process_noise=min(max(step, 1e-6), MAX_PROCESS_NOISE))
    if receiver.estimator == "wiener" and receiver.schedule != "block" and receiver.forgetting == 1:
        share = 2.0 ** round(math.log2(packet.motion) / 2)
        return replace(receiver, forgetting=1 - min(max(share, 2**-6), _FASTEST_FORGETTING))
    return receiver


def _alike(received: Samples, mode: PacketMode, receiver: Receiver, run: HtReceiver) -> list[Payload]:
    """The payloads of packets that can share the lanes of a batch."""
    mcs = mode.scheme
    link = link_for(mcs, rx=received.shape[-1], bytes=mode.length)
    try:
        design = Design.resolve(link, receiver)
    except InputError as error:
        return [Payload(reason=str(error))] * len(received)
    if mcs == design.mcs:
        psdus, channels = (run if mcs.encoders == 1 else in_model)(received, link, receiver)
    else:
        used = received.take(places(mcs.numerology), axis=2)
        psdus, channels = _in_model(used, replace(design, mcs=mcs), mode.length)
    positions = data_places(mcs.numerology)
    return [Payload(psdu.tobytes(), positions, h) for psdu, h in zip(psdus, channels, strict=True)]


def _attempt(packets: Mapping[int, Packet], receiver: Receiver, run: HtReceiver) -> dict[int, Payload]:
    groups: dict[tuple[PacketMode, Receiver], list[int]] = defaultdict(list)
    for index, packet in packets.items():
        # The FFTs have left the guards behind, so both lengths of guard can share a batch.
        mode = replace(packet.header.mode, short_gi=False)
        groups[mode, _following(_suited(receiver, mode.scheme), packet)].append(index)
    found: dict[int, Payload] = {}
    for key, indices in groups.items():
        received = np.array([packets[index].received for index in indices])
        found.update(zip(indices, _alike(received, *key, run), strict=True))
    return found


def _softened(packet: Packet, llr: float) -> tuple[Packet, float]:
    """The packet scaled so that the LLRs of its median tone are `llr`, and the factor."""
    assert packet.received is not None and packet.training is not None
    channel = fit_channel(packet.received[: len(packet.training)], packet.training)
    scheme = packet.header.mode.scheme
    channel = channel if scheme.numerology == HT40 else channel[IS_LEGACY]
    gram = channel.conj().swapaxes(1, 2) @ channel + np.eye(channel.shape[2])
    snr = np.median(1 / np.linalg.inv(gram).diagonal(axis1=1, axis2=2).real)
    if scheme.stbc:
        # The code keeps a stream's two antennas from interfering, so this takes no interference at all.
        snr = np.median(gram.trace(axis1=1, axis2=2).real) / scheme.streams
    factor = math.sqrt(llr * scheme.grid_energy / (4 * snr))
    return replace(packet, received=packet.received * factor), factor


def _retried(
    packets: Mapping[int, Packet],
    first: Mapping[int, Payload],
    llr: float,
    receiver: Receiver,
    run: HtReceiver,
) -> Iterator[tuple[int, Payload]]:
    """The payloads that come out better when the receiver is told of more noise than was measured.

    Distortion and bursts of interference hit some symbols far harder than the training. Their wrong bits
    then get LLRs as saturated as the right ones, and a fixed-point decoder can no longer tell them apart.
    """
    lost = {
        index: _softened(packet, llr)
        for index, packet in packets.items()
        if first[index].psdu and not is_whole(first[index].psdu, packet.header.aggregation)
    }
    softer = {index: packet for index, (packet, factor) in lost.items() if factor < 0.8}
    for index, payload in _attempt(softer, receiver, run).items():
        is_aggregate = packets[index].header.aggregation
        if good_bytes(payload.psdu, is_aggregate) > good_bytes(first[index].psdu, is_aggregate):
            assert payload.channel is not None
            yield index, payload._replace(channel=payload.channel / lost[index][1])


def _easy(packets: Mapping[int, Packet]) -> Iterator[tuple[int, Payload]]:
    """Those that one quick pass gets right.

    Packets of any length share a batch, with zeros after the shorter ones. Only LDPC needs its own length.
    """
    groups: dict[tuple[Mcs, int], list[int]] = defaultdict(list)
    for index, packet in sorted(packets.items(), key=lambda pair: pair[1].header.mode.length):
        mode = packet.header.mode
        groups[mode.scheme, mode.length * packet.header.is_ldpc].append(index)
    for indices in groups.values():
        for first in range(0, len(indices), LANES):
            some = {index: packets[index] for index in indices[first : first + LANES]}
            symbols = [np.asarray(packet.received) for packet in some.values()]
            received = np.zeros((len(some), *symbols[-1].shape), np.complex128)
            for padded, own in zip(received, symbols, strict=True):
                padded[: len(own)] = own
            longest = [*some.values()][-1].header.mode
            for (index, packet), payload in zip(
                some.items(), _alike(received, longest, _QUICK, in_model), strict=True
            ):
                if is_intact(psdu := payload.psdu[: packet.header.length]):
                    yield index, payload._replace(psdu=psdu)


def payloads(
    packets: Sequence[Packet], receiver: Receiver, ht_receiver: HtReceiver, is_hasty: bool = False
) -> list[Payload]:
    """Legacy packets and those with two encoders go through the model, since they have no hardware.

    With `is_hasty`, the receiver gets only the packets that one quick pass leaves with a fault.
    """
    decodable = {index: packet for index, packet in enumerate(packets) if packet.received is not None}
    found = dict(_easy(decodable)) if is_hasty and len(decodable) >= _FEWEST_FOR_HASTE else {}
    found |= _attempt(
        {index: each for index, each in decodable.items() if index not in found}, receiver, ht_receiver
    )
    for llr in _MODEST_LLRS if receiver.arith == "fixed" else ():
        found |= dict(_retried(decodable, found, llr, receiver, ht_receiver))
    for index, packet in decodable.items():
        psdu = found[index].psdu
        if psdu and packet.is_doubtful and not good_bytes(psdu, packet.header.aggregation):
            found[index] = Payload(reason=_DOUBTFUL)
    return [found.get(index, Payload(reason=packet.header.reason)) for index, packet in enumerate(packets)]
