"""Busy air for the radio: mixed rates, lengths, gaps, collisions, damage and noise."""

import numpy as np

import radios
from turborx import transmit
from turborx._radio.radio import converted
from turborx._waveforms.air import through_air
from turborx.channels._models import complex_normal

#: Bits of HT-SIG that can make a packet one to skip: an MCS above 15, 40 MHz, a great length, STBC and LDPC.
_OBSTACLES = (4, 7, 23, 28, 29, 30)


def _odd_packet(rng):
    """Its headers announce something that is not there, or that cannot be decoded."""
    kind, six = int(rng.integers(5)), radios.l_sig(6, int(rng.integers(1, 200)))
    ht = radios.ht_sig(
        int(rng.integers(16)), int(rng.integers(3)) * 40, *[rng.choice(_OBSTACLES)] * (kind == 1)
    )
    noise = np.sign(rng.normal(size=(3, 48)))
    fields = [
        (six, 1j * ht, noise),
        (six, 1j * ht),
        (six, ht * [[1], [1j]]),
        (1j * ht,),
        (noise * [[1], [1j], [1j]],),
    ]
    return radios.after_training(*fields[kind])


def _packet(rng, streams, longest, has_ldpc):
    psdu, kind = (
        radios.frame(rng, int(rng.integers(6, rng.choice([20, longest // 4, longest])))),
        rng.random(),
    )
    if kind < 0.1:
        return _odd_packet(rng)
    if kind < 0.4:
        return radios.legacy(psdu[: 1 if rng.random() < 0.1 else None], int(rng.choice([*radios.LEGACY])))
    if is_aggregate := kind > 0.85:
        parts = [psdu, b"", radios.frame(rng, int(rng.integers(6, 60)))]
        psdu = rng.bytes(4 * int(rng.random() < 0.3)).join(map(radios.delimited, parts))
    flags = {"short_gi": rng.random() < 0.5, "aggregation": is_aggregate}
    mcs = int(rng.integers(8 * streams))
    flags |= {
        "stbc": int(mcs < 8 and rng.random() < 0.4),
        "code": "ldpc" if has_ldpc and rng.random() < 0.5 else "bcc",
    }
    return transmit(psdu, mcs, scrambler_seed=int(rng.integers(1, 128)), **flags)


def busy_air(design, rng, packets, longest=400):
    """Codes for a radio of this design. One packet in eight begins inside the one before."""
    bursts, time, noise = [], 0, 10 ** rng.uniform(-3.3, -2)
    for _ in range(packets):
        waveform = _packet(
            rng, 2 if design.rx == 2 or rng.random() < 0.1 else 1, longest, design.mcs.code == "ldpc"
        )
        echoes = complex_normal(rng, design.rx, len(waveform), 6) * np.exp(
            -np.arange(6) / rng.uniform(0.3, 3)
        )
        ppm, level = rng.uniform(-40, 40), noise * 10 ** (rng.uniform(0, 42) / 20)
        path = {"cfo_hz": 5200 * ppm, "clock_ppm": ppm, "delay": 8 + rng.random()}
        bursts.append((time, level * through_air(waveform, echoes / 2 / len(waveform), 300, rng, **path)))
        length = waveform.shape[1]
        time += int(
            rng.integers(100, length) if rng.random() < 1 / 8 else length + rng.choice([0, 40, 40, 320, 2000])
        )
    samples = (
        complex_normal(rng, design.rx, max(at + burst.shape[1] for at, burst in bursts)) * noise / np.sqrt(2)
    )
    for at, burst in bursts:
        samples[:, at : at + burst.shape[1]] += burst
    return converted(design, samples + 0.01 * complex_normal(rng, design.rx, 1))
