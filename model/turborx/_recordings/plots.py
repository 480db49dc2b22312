"""A packet's constellation and channel."""

import numpy as np
from matplotlib.figure import Figure

from .._waveforms.layout import band_of
from ..demappers._pairs import pair_columns
from ..phy._mcs import Mcs
from ..studies._style import image_bytes
from .frames import Frame
from .packets import Packet
from .payloads import Payload
from .plot_folder import PIXELS
from .stream import Samples

_MOST_SYMBOLS = 200


def _paired(scheme: Mcs, data: Samples, channel: Samples) -> tuple[Samples, Samples]:
    """Each pair of space-time coded symbols as one, whose first streams are the first symbol's points."""
    first, second = (
        np.stack(
            [channel[..., entry[0]] * entry[1] if entry else 0 * channel[..., 0] for entry in row], axis=2
        )
        for row in pair_columns(scheme)
    )
    return np.concatenate([data[::2], data[1::2].conj()], axis=2), np.concatenate(
        [first, second.conj()], axis=1
    )


def plot_packet(frame: Frame, packet: Packet, payload: Payload) -> bytes:
    """A PNG. The points are zero-forced, so they show more noise than the receiver met."""
    assert packet.received is not None and packet.training is not None and payload.channel is not None
    assert payload.positions is not None
    data = packet.received[len(packet.training) :][:_MOST_SYMBOLS, payload.positions]
    scheme = packet.header.mode.scheme
    data, channel = _paired(scheme, data, payload.channel) if scheme.stbc else (data, payload.channel)
    points = np.einsum("ksr,nkr->snk", np.linalg.pinv(channel), data)[: scheme.streams]

    figure = Figure(figsize=(PIXELS[0] / 100, PIXELS[1] / 100), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.35))
    for stream, values in enumerate(points):
        left.plot(values.real.ravel(), values.imag.ravel(), ".", markersize=2, label=f"stream {stream}")
    left.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal", xlabel="I", ylabel="Q")
    left.legend(fontsize="x-small", markerscale=4, loc="upper right")
    for antenna, stream in np.ndindex(payload.channel.shape[1:]):
        gain_db = 20 * np.log10(np.abs(payload.channel[:, antenna, stream]).clip(1e-3))
        right.plot(
            band_of(scheme.numerology).tone_numbers[payload.positions],
            gain_db,
            label=f"stream {stream} to antenna {antenna}",
        )
    right.set(xlabel="Tone", ylabel="Channel gain over the noise (dB)")
    right.legend(fontsize="x-small", ncols=2)
    right.grid(alpha=0.3)
    figure.suptitle(
        f"Sample {frame.start_sample}: {frame.format}, {frame.rate_mbps:g} Mb/s, {frame.snr_db:g} dB"
    )
    return image_bytes(figure)
