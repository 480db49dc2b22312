"""A study's packets as a converter's samples. They have the payloads and channels of `make_packets`."""

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._settings import Link
from .._waveforms.air import through_air
from .._waveforms.layout import SAMPLE_RATE
from .._waveforms.transmit import transmit
from ..channels._measured import Loaded
from ..channels._models import fading_model
from ..channels._packets import draw_channel, random_payload
from ..channels._random import NOISE, generator
from .headers import longest

#: The two radios' crystals differ by this, one way or the other, for the carrier and the clock alike.
CLOCK_PPM, CARRIER_HZ = 20, 5.2e9
#: The mean RMS of the signal and the noise, over the converter's full scale. No gain control follows a fade.
LEVEL = 1 / 8
# A channel becomes this many taps. Paths between two samples ring, so some taps come before the first path.
_TAPS, _EARLY_TAPS = 256, 32
_LEAST_DELAY, _DELAY_SPREAD = 200, 16


class Sent(NamedTuple):
    psdu: bytes
    #: [rx, samples], with noise before and after the packet.
    samples: NDArray[np.complex128]


def check_link(link: Link) -> None:
    """Refuse what cannot be sent as samples."""
    if link.doppler:
        raise InputError("doppler does not run with radio, whose channel is still during a packet")
    if link.channel != "awgn" and not (isinstance(link.channel, str) and fading_model(link)):
        raise InputError(
            f"channel {os.fspath(link.channel)} does not run with radio, which needs a channel's paths; "
            "use awgn, flat, exp:NS or a TGn channel"
        )
    if link.bytes > (most := longest(link.mcs, False)):
        raise InputError(f"radio takes at most {most} bytes at mcs {link.mcs}, as the standard does")


def _taps(link: Link, seed: int, index: int) -> NDArray[np.complex128]:
    model, streams = (
        fading_model(link, np.fft.fftfreq(_TAPS, 1 / SAMPLE_RATE)),
        link.scheme.space_time_streams,
    )
    if model:
        index = link.channel.drawn_for(index) if isinstance(link.channel, Loaded) else index
        response = draw_channel(link, model, seed, index)
    else:
        response = np.tile(np.eye(streams)[np.arange(link.antennas) % streams], (_TAPS, 1, 1))
    return np.roll(np.fft.ifft(response, axis=0), _EARLY_TAPS, axis=0).transpose(1, 2, 0)


def send(
    link: Link,
    snr_db: float,
    seed: int,
    index: int,
    short_gi: bool = False,
    psdu: NDArray[np.uint8] | None = None,
) -> Sent:
    scrambler_seed, drawn = random_payload(link, seed, index)
    psdu = drawn if psdu is None else psdu
    waveform = transmit(
        psdu, link.mcs, scrambler_seed=scrambler_seed, short_gi=short_gi, code=link.code, stbc=link.stbc
    )
    random = generator(seed, index, NOISE)
    ppm, delay = random.choice([-CLOCK_PPM, CLOCK_PPM]), _LEAST_DELAY + _DELAY_SPREAD * random.random()
    path = {"cfo_hz": 1e-6 * ppm * CARRIER_HZ, "clock_ppm": ppm, "delay": delay - _EARLY_TAPS}
    samples = through_air(waveform, _taps(link, seed, index), snr_db, random, **path)
    return Sent(psdu.tobytes(), samples * (LEVEL / np.sqrt(1 + 10 ** (-snr_db / 10))))
