"""What cheap radios and busy air do to packets. Each trouble gives a recording and the frames in it."""

import numpy as np

from radios import delimited, frame, heard, legacy
from turborx import transmit
from turborx.channels._models import complex_normal
from turborx.phy import HT20

#: `heard` puts this many samples before and after a packet.
LEAD = 100


def clean(rng, waveform, **path):
    return heard(waveform, rng, 200, cfo_hz=rng.uniform(-2e5, 2e5), clock_ppm=rng.uniform(-20, 20), **path)


def noisy(rng, parts, snr_db):
    gaps = [np.zeros((len(parts[0]), rng.integers(400))) for _ in parts]
    samples = np.hstack([each for pair in zip(gaps, parts, strict=True) for each in pair])
    return samples + 10 ** (-snr_db / 20) / np.sqrt(2) * complex_normal(rng, *samples.shape)


def packets(rng, count, mcs, **path):
    sent = [frame(rng, 200) for _ in range(count)]
    return [clean(rng, transmit(psdu, mcs), **path) for psdu in sent], sent


def hidden_start(rng, count):
    """The end of a stronger packet covers up to all but the last samples of the L-STF."""
    (strong, first), (weak, second) = packets(rng, count, 0), packets(rng, count, 4)
    parts = []
    for loud, quiet in zip(strong, weak, strict=True):
        covered = 2 * LEAD + rng.integers(40, 160)
        loud = np.pad(loud * 10 ** rng.uniform(0.5, 1.5), ((0, 0), (0, quiet.shape[1] - covered)))
        loud[:, -quiet.shape[1] :] += quiet
        parts.append(loud)
    return noisy(rng, parts, 28), first + second


def tones(rng, count):
    """Two steady tones anywhere in the band, from well below the packets to above them."""
    parts, sent = packets(rng, count, 7)
    samples = noisy(rng, parts, 32)
    for level_db, side in ((rng.uniform(-25, 10), 1), (-22, -1)):
        phases = side * rng.uniform(0.05, 2.5) * np.arange(samples.shape[1]) + rng.uniform(0, 7)
        samples = samples + 10 ** (level_db / 20) * np.exp(1j * phases)
    return samples, sent


def gain_step(rng, count):
    """The gain falls late in the L-STF. Until then the converter clips, and has another DC."""
    parts, sent = packets(rng, count, 4)
    parts = [part + 0.02 * complex_normal(rng, *part.shape) + 0.2j for part in parts]
    for part in parts:
        early = part[:, : LEAD + rng.integers(60, 140)].view(float)
        early[:] = (early * 10 ** rng.uniform(0.5, 2)).clip(-20, 20)
    return np.hstack(parts), sent


def iq_imbalance(rng, count):
    """Each antenna has its own."""
    parts, sent = packets(rng, count, 13)
    sent += [frame(rng, 200) for _ in range(count)]
    samples = noisy(rng, parts + [clean(rng, legacy(psdu, 54), rx=2) for psdu in sent[count:]], 32)
    gain, skew = 10 ** (rng.choice([-2, 2.5], (2, 1)) / 20), np.radians(rng.uniform(-12, 12, (2, 1)))
    return samples.real + 1j * gain * (samples * np.exp(1j * skew)).imag + 0.1, sent


def cyclic_shift(rng, count):
    """One stream with the short guard, from two antennas of which the second has a shift."""
    parts, sent = [], [frame(rng, 300) for _ in range(count)]
    for psdu in sent:
        (plain,) = transmit(psdu, 7, short_gi=True)
        fields = np.split(plain, [160, *range(320, 720, 80), *range(720, len(plain), 72)])
        shifts = [4] * 5 + [8] * (len(fields) - 5)
        shifted = [
            field[-HT20.fft_size :][(np.arange(-len(field), 0) + shift) % HT20.fft_size]
            for field, shift in zip(fields, shifts, strict=True)
        ]
        second = np.concatenate(shifted) * rng.choice([0.5, 2]) * np.exp(2j * np.pi * rng.random())
        parts.append(clean(rng, (plain + second)[None]))
    return noisy(rng, parts, 34), sent


def moving_echo(rng, count, mcs=7, doppler_hz=None):
    """A long A-MPDU, and an echo 10 dB down whose phase keeps turning."""
    sent = [frame(rng, 1000) for _ in range(count)]
    direct = clean(rng, transmit(b"".join(map(delimited, sent)), mcs, aggregation=True))
    turns = np.exp(2j * np.pi * (doppler_hz or rng.uniform(50, 150)) / 20e6 * np.arange(direct.shape[1]))
    return noisy(rng, [direct + 0.32 * turns * np.roll(direct, (1, rng.integers(2, 6)), (0, 1))], 32), sent


def overdriven(rng, count):
    """The receiver's amplifier compresses the data's peaks, and leaves the training nearly as it is."""
    sent = [frame(rng, 200) for _ in range(count)]
    samples = noisy(rng, [clean(rng, legacy(psdu, 54)) for psdu in sent], 40)
    return samples / (1 + (np.abs(samples) / 1.6) ** 6) ** (1 / 6), sent
