"""The built-in formats of the default link: found by `turborx explore --max-loss 0.1`."""

from collections.abc import Collection
from dataclasses import replace

from ..phy._mcs import Mcs
from ..phy._numerology import HT20
from ._format import Format

#: Width and fraction.
_SIZES = {
    "sample": (10, 7),
    "n0": (15, 17),
    "mantissa": (5, 4),
    "scale": (6, 7),
    "gain": (8, 4),
    "grid_gain": (9, 6),
    "whitened_sample": (12, 5),
    "whitened_channel": (12, 7),
    "gram": (15, 7),
    "matched": (17, 7),
    "demapper_llr": (5, 1),
    "decoder_llr": (5, 1),
    "soft_bit": (7, 5),
    "soft_level": (7, 4),
    "soft_mean": (7, 6),
    "soft_variance": (7, 6),
    "channel": (11, 9),
    "noise": (7, 8),
    "inverse_n0": (8, 1),
    "channel_power": (8, 6),
    "link_power": (7, 1),
    "innovation": (4, 4),
    "row_noise": (11, 5),
    "row_weight": (6, 6),
    "weighted_symbol": (6, 5),
    "information": (10, 3),
    "gradient": (9, 7),
    "factor": (14, 12),
    "covariance": (8, 9),
    "correction": (9, 9),
}
# The signals of `smoothed` and `wiener` were not explored. These suit the same floor on N0.
_SIZES |= {
    "turn": (14, 5),
    "phasor": (10, 8),
    "basis": (13, 13),
    "coefficient": (14, 9),
    "energy": (21, 12),
    "step_size": (10, 9),
    "noise_energy": (15, 13),
    "inverse_noise": (15, 3),
    "shape_snr": (12, 4),
    "filter_gain": (7, 6),
    "row_sum": (16, 7),
}

ALLOWANCES = {"soft_variance": 0.008, "channel": 0.041}


def applies(mcs: Mcs, rx: int | None, demapper: str | None, signals: Collection[str]) -> bool:
    """More antennas need other ranges. MMSE-PIC and a process noise need finer steps."""
    return (
        (mcs.index, mcs.numerology, mcs.code, mcs.stbc) == (11, HT20, "bcc", 0)
        and rx in (None, 2)
        and demapper in (None, "map")
        and "process_noise" not in signals
    )


def narrowed(formats: dict[str, Format], signals: Collection[str]) -> dict[str, Format]:
    # With wiener's nearly true channel, the narrow LLRs would lose 0.05 dB more.
    wide = ("demapper_llr",) if "row_sum" in signals else ()
    return formats | {
        name: replace(formats[name], width=width, fraction=fraction)
        for name, (width, fraction) in _SIZES.items()
        if name not in wide
    }
