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
from .bandwidths import check_bandwidth
from .files import write_waveform
from .headers import MOST_SAMPLES, header_bits, signal_symbols
from .layout import GUARD, HT_SHIFTS, L_LTF, LEGACY_SHIFTS, STF, delayed, in_time, packet_samples


def _field(spectra: NDArray[np.complex128], guard: int = GUARD, periods: int = 1) -> NDArray[np.complex128]:
    """[symbols, antennas, tones] to [antennas, samples], with unit power over all antennas."""
    samples = in_time(spectra / np.sqrt(np.count_nonzero(spectra[0])), guard, periods)
    return samples.swapaxes(0, 1).reshape(samples.shape[1], -1)


def transmit(
    psdu: ArrayLike | bytes,
    mcs: int = 11,
    *,
    scrambler_seed: int = 93,
    short_gi: bool = False,
    aggregation: bool = False,
    bandwidth: int = 20,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> NDArray[np.complex64]:
    """One HT-mixed packet, [antennas, samples], with an antenna for each stream.

    The PSDU is sent as it is, so it should end in its FCS; `aggregation` marks it as an A-MPDU. The power is
    one, summed over the antennas. Symbols have no edge window.

    `bandwidth` is 5, 10 or 20 MHz. The samples are the same for each, and are to be sent at that many MS/s.
    `out` is a `.npy` or SigMF file to write. It replaces only what turborx wrote, unless `force` is set.
    """
    scheme, frame = mcs_table(mcs), byte_row("psdu", psdu)
    length = check_integer("the length of psdu", len(frame), 1, MAX_BYTES)
    seed = check_integer("scrambler-seed", scrambler_seed, 1, 127)
    rate = 1e6 * check_bandwidth(bandwidth)
    mode = PacketMode(scheme, length, short_gi=bool(short_gi))
    if (samples := packet_samples(mode)) > MOST_SAMPLES:
        raise InputError(
            f"{length} bytes at mcs {mcs} last {1e3 * samples / rate:.3f} ms, and an "
            f"HT-mixed packet at most {1e3 * MOST_SAMPLES / rate:.3f} ms"
        )
    legacy, ht = delayed(LEGACY_SHIFTS[scheme.streams]), delayed(HT_SHIFTS[: scheme.streams])
    symbols = transmitter.transmit(scheme, frame[None], [seed])[0].swapaxes(1, 2) * ht
    fields = (
        _field(STF * legacy[None], 2 * GUARD, 2),
        _field(L_LTF * legacy[None], 2 * GUARD, 2),
        _field(signal_symbols(*header_bits(mode, bool(aggregation)))[:, None] * legacy),
        _field(STF * ht[None]),
        _field(symbols[: scheme.training_symbols]),
        _field(symbols[scheme.training_symbols :], mode.guard),
    )
    waveform = np.concatenate(fields, axis=1).astype(np.complex64)
    if out is not None:
        description = f"802.11n HT-mixed, MCS {scheme.index}, {length} bytes"
        write_waveform(Path(out), waveform, rate, description, force)
    return waveform
