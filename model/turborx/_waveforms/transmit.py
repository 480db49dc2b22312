"""HT-mixed packets as samples."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, check_integer
from ..phy import _transmitter as transmitter
from ..phy._checks import byte_row
from ..phy._mcs import MAX_BYTES, mcs_table
from ..phy._mode import PacketMode
from ..phy._numerology import HT20, HT40, Numerology
from .bandwidths import check_bandwidth
from .files import write_waveform
from .headers import MOST_SAMPLES, header_bits, signal_symbols
from .layout import (
    HT_SHIFTS,
    L_LTF,
    LEGACY_SHIFTS,
    STF,
    delayed,
    duplicated,
    in_time,
    oversampling,
    packet_samples,
)


def _field(
    band: Numerology, spectra: NDArray[np.number], guard: int, periods: int = 1
) -> NDArray[np.complex128]:
    """[symbols, antennas, tones] to [antennas, samples], with unit power over all antennas."""
    samples = in_time(spectra / np.sqrt(np.count_nonzero(spectra[0])), guard, periods, band)
    return samples.swapaxes(0, 1).reshape(samples.shape[1], -1)


def _samples(
    mode: PacketMode, frame: NDArray[np.uint8], seed: int, aggregation: bool
) -> NDArray[np.complex128]:
    scheme, band, antennas = mode.scheme, mode.scheme.numerology, mode.scheme.space_time_streams
    legacy, ht = (
        delayed(oversampling(band) * np.array(shifts), band)
        for shifts in (LEGACY_SHIFTS[antennas], HT_SHIFTS[:antennas])
    )
    short, long = duplicated(STF, band), duplicated(L_LTF, band)
    headers = duplicated(signal_symbols(*header_bits(mode, aggregation)), band)
    symbols = transmitter.transmit(scheme, frame[None], [seed])[0].swapaxes(1, 2) * ht
    fields = (
        _field(band, short * legacy[None], 2 * band.guard, 2),
        _field(band, long * legacy[None], 2 * band.guard, 2),
        _field(band, headers[:, None] * legacy, band.guard),
        _field(band, short * ht[None], band.guard),
        _field(band, symbols[: scheme.training_symbols], band.guard),
        _field(band, symbols[scheme.training_symbols :], mode.guard),
    )
    return np.concatenate(fields, axis=1)


def transmit(
    psdu: ArrayLike | bytes,
    mcs: int = 11,
    *,
    scrambler_seed: int = 93,
    short_gi: bool = False,
    aggregation: bool = False,
    bandwidth: int = 20,
    code: str = "bcc",
    stbc: int = 0,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> NDArray[np.complex64]:
    """One HT-mixed packet, [antennas, samples], with an antenna for each space-time stream.

    The PSDU is sent as it is, so it should end in its FCS; `aggregation` marks it as an A-MPDU. The power is
    one, summed over the antennas. Symbols have no edge window.

    `bandwidth` is 5, 10, 20 or 40 MHz, and the samples are to be sent at that many MS/s. They are the same
    for the first three. `code` is `bcc` or `ldpc`, and `stbc` is HT-SIG's field.
    `out` is a `.npy` or SigMF file to write. It replaces only what turborx wrote, unless `force` is set.
    """
    rate, band = 1e6 * check_bandwidth(bandwidth), HT40 if bandwidth == 40 else HT20
    scheme, frame = mcs_table(mcs, band, code=code, stbc=stbc), byte_row("psdu", psdu)
    length = check_integer("the length of psdu", len(frame), 1, MAX_BYTES)
    seed = check_integer("scrambler-seed", scrambler_seed, 1, 127)
    mode = PacketMode(scheme, length, short_gi=bool(short_gi))
    if (samples := packet_samples(mode)) > (most := MOST_SAMPLES * oversampling(band)):
        raise InputError(
            f"{length} bytes at mcs {mcs} last {1e3 * samples / rate:.3f} ms, and an "
            f"HT-mixed packet at most {1e3 * most / rate:.3f} ms"
        )
    waveform = _samples(mode, frame, seed, bool(aggregation)).astype(np.complex64)
    if out is not None:
        description = f"802.11n HT-mixed, MCS {scheme.index}, {length} bytes"
        description += ", LDPC" * (code == "ldpc") + f", STBC {stbc}" * bool(stbc)
        write_waveform(Path(out), waveform, rate, description, force)
    return waveform
