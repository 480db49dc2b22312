"""What the front end of `decode` costs: the same packets and channels as samples, and as a study's tones."""

import math
from dataclasses import dataclass

import numpy as np

from .._lanes import LANES
from .._pipeline.receiver import receive
from .._recordings.packets import find_packets
from .._recordings.payloads import in_model, payloads
from .._recordings.sources import open_source
from .._recordings.stream import Stream
from .._settings import MAX_SEED, Link, Receiver
from .._waveforms.air import through_air
from .._waveforms.layout import delayed
from .._waveforms.transmit import transmit
from ..channels._packets import make_packets
from ..studies._trials import Series
from .claims import NOT_IN_PAPER, POSITIVE, Claim, judge
from .run import Run, new_figure

_CLOCK_PPM, _CARRIER_HZ, _PER = 20, 5.2e9, 0.1
#: From tones to the 11 taps of `exp:50`.
_TO_TAPS = np.linalg.pinv(delayed(np.arange(11)))
_STUDY = ", study"
#: Each receiver, and the SNRs at which it runs. The first two also run as a study.
_RECEIVERS = {
    "kalman": (Receiver(), range(13, 17)),
    "wiener": (Receiver(estimator="wiener"), range(11, 15)),
    "kalman, fixed": (Receiver(arith="fixed"), range(13, 17)),
    "preamble": (Receiver(estimator="preamble"), range(14, 18)),
    "one pass": (Receiver(iterations=1), range(16, 21)),
}
_COMPARED = ("kalman", "wiener")


@dataclass(frozen=True)
class _Trial:
    snr_db: float

    def __call__(self, random: np.random.Generator) -> Series:
        sent, bursts = make_packets(Link(), self.snr_db, LANES, seed=int(random.integers(MAX_SEED))), []
        for psdu, channel in zip(sent.psdu, sent.channel, strict=True):
            ppm = random.choice([-_CLOCK_PPM, _CLOCK_PPM])
            waveform = transmit(psdu, scrambler_seed=int(random.integers(1, 128)))
            path = {"cfo_hz": 1e-6 * ppm * _CARRIER_HZ, "clock_ppm": ppm, "delay": random.uniform(100, 116)}
            bursts.append(
                through_air(waveform, channel.transpose(1, 2, 0) @ _TO_TAPS, self.snr_db, random, **path)
            )
        stream = Stream(open_source(np.concatenate(bursts, axis=1), None, None, None))
        packets, failures = [packet for _, found in find_packets(stream) for packet in found], {}
        for name, (receiver, snrs_db) in _RECEIVERS.items():
            if self.snr_db in snrs_db:
                decoded = {payload.psdu for payload in payloads(packets, receiver, in_model)}
                failures[name] = np.array([psdu.tobytes() not in decoded for psdu in sent.psdu])
                if name in _COMPARED:
                    studied = receive(sent.received, sent.n0, Link(), receiver)
                    failures[name + _STUDY] = (studied.psdu != sent.psdu).any(axis=1)
        return failures


def front_end(run: Run) -> list[Claim]:
    rates = run.rates({snr_db: _Trial(snr_db) for snr_db in range(11, 21)}, run.size(192, 6), 150)
    figure, axes = new_figure(width=6.4, height=4.4)
    title = f"MCS 11, 1000 bytes, exp:50, {_CLOCK_PPM} ppm at {_CARRIER_HZ / 1e9:g} GHz"
    rates.draw(axes, xlabel="SNR per receive antenna (dB)", ylabel="Packet error rate", title=title)
    run.write_plot(figure)
    run.write_data(rates.rows("per"))
    claims = [
        (f"the front end costs {name} at most 0.7 dB", name, name + _STUDY, (-math.inf, 0.7))
        for name in _COMPARED
    ]
    claims += [
        ("fixed point costs at most 0.2 dB", "kalman, fixed", "kalman", (-math.inf, 0.2)),
        ("seven iterations with kalman gain on one pass", "one pass", "kalman", POSITIVE),
        ("kalman gains on the preamble, both with seven iterations", "preamble", "kalman", POSITIVE),
    ]
    return [
        judge(f"At {_PER:.0%} PER, {text}", NOT_IN_PAPER, rates.excess(_PER, label, other), agrees, " dB")
        for text, label, other, agrees in claims
    ]
