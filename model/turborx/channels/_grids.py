"""Which tone each bin of a channel file is, and which of the bins hold the channel."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..phy._numerology import HT20, LEGACY
from ._interpolation import Matrices, onto_used_tones
from ._nulls import GUARD_EDGE, Band, is_pilot

CENTRED_BINS = np.arange(-GUARD_EDGE, GUARD_EDGE)
FFT_BINS = np.fft.ifftshift(CENTRED_BINS)

# The bins, used tones and data tones of wider channels and of 802.11ax. Several have two meanings.
_WIDER_COUNTS = (108, 114, 117, 128, 192, 234, 242, 245, 256, 468, 484, 512, 980, 996, 1024, 1992, 2048)
_HIGHEST_TONE = 1024
# A bin is null in the whole file if it seems so in this share of the entries, and by chance below the other.
_MOST, _FEW = 0.8, 0.01
_ADD_TONES = "add an array named tones that numbers them from the carrier, in steps of 312.5 kHz"
_KEEP_EDGES = f"to keep them, store only the {HT20.tones} used tones"
_SPAN = f"-{HT20.highest_tone} to {HT20.highest_tone}"


@dataclass(frozen=True, eq=False)
class Grid:
    #: The places of the bins that are kept, and their tones, which rise.
    bins: NDArray[np.intp]
    tones: NDArray[Any]
    #: Legacy packets lack the four outermost tones. Where they are mixed with HT packets, each entry is
    #: judged by itself. Elsewhere an entry lacks those tones only if they are zero or NaN.
    mixes_packets: bool
    #: How the bins were read, where that took a decision.
    remark: str = ""
    #: What the user should check, where the reading is a guess.
    doubt: str = ""

    def place(self, matrices: Matrices) -> Matrices:
        """[entries, tones, rx, tx], each entry at unit mean received power per antenna."""
        kept, is_edge = matrices[:, self.bins], _is_edge(self.tones)
        if self.mixes_packets:
            is_legacy = Band(kept, self.tones).is_null(is_edge)
        else:
            is_legacy = ~np.nan_to_num(kept[:, is_edge]).any(axis=(1, 2, 3)) & (is_edge.sum() == 4)
        placed = np.empty((len(kept), HT20.tones, *kept.shape[2:]), np.complex128)
        for entries, bins in ((~is_legacy, np.ones_like(is_edge)), (is_legacy, ~is_edge)):
            if entries.any():
                part = kept[entries][:, bins]
                if not np.isfinite(part).all():
                    raise InputError("H holds NaN or infinite values")
                placed[entries] = onto_used_tones(part, self.tones[bins])
        return placed


def _is_edge(tones: NDArray[Any]) -> NDArray[np.bool_]:
    """None is an edge where there is no band inside."""
    return (
        (np.abs(tones) > LEGACY.highest_tone)
        & (np.abs(tones) <= HT20.highest_tone)
        & (np.abs(tones) <= LEGACY.highest_tone).any()
    )


def known_grid(tones: NDArray[Any], *, mixes_packets: bool = False) -> Grid:
    """A grid whose bins of no use are marked by NaN in `tones`."""
    bins = np.argsort(tones)[: np.isfinite(tones).sum()]
    return Grid(bins, tones[bins], mixes_packets)


def find_grid(sample: Matrices, tones: NDArray[Any] | None) -> Grid:
    """The grid of an array, from some of its entries and the tones that it lists, if any."""
    count, remark, doubt = sample.shape[1], "", ""
    if tones is not None:
        tones = _checked(tones, count)
        doubt = _doubt_about_span(tones) or _doubt_about_order(sample, tones)
    elif count == len(FFT_BINS):
        tones, remark = _order_of_bins(sample)
    elif count in _WIDER_COUNTS:
        raise InputError(
            f"H has {count} tones, as a channel wider than 20 MHz or an 802.11ax one has, "
            f"and their places cannot be told; {_ADD_TONES}"
        )
    elif count == HT20.tones:
        tones = HT20.tone_numbers
        if _breaks_in_the_middle(sample):
            doubt = f"its {count} tones were taken to rise from {_SPAN}, but seem in FFT order; {_ADD_TONES}"
    else:
        tones = np.linspace(-HT20.highest_tone, HT20.highest_tone, count)
        if count not in (1, HT20.tones + 1):
            doubt = f"its {count} tones were spread evenly from {_SPAN}; if they lie elsewhere, {_ADD_TONES}"

    order = np.argsort(tones)
    tones = tones[order]
    band = Band(sample[:, order], tones)
    is_null = _null_bins(band, tones)
    edges = _legacy_edges(band, tones) if is_null.any() else "none"
    if edges in ("all", "perhaps"):
        is_null |= _is_edge(tones)
    if edges == "perhaps":
        doubt = doubt or f"tones 27 and 28 on each side seem null too; {_KEEP_EDGES}"
    if is_null.any():
        remark = ", ".join(filter(None, [remark, f"leaving out {is_null.sum()} of {count} bins as null"]))
    return Grid(order[~is_null], tones[~is_null], edges == "some", remark, doubt)


def _checked(tones: NDArray[Any], count: int) -> NDArray[Any]:
    if tones.size != count or tones.dtype.kind not in "iuf":
        raise InputError(
            f"tones must be {count} real numbers, one for each tone of H, not {tones.dtype} {tones.shape}"
        )
    tones = tones.ravel().astype(np.float64)
    if not np.isfinite(tones).all() or len(np.unique(tones)) != count:
        raise InputError("tones must be finite and all different")
    if count > 1 and not (tones.min() < 0 < tones.max() and np.abs(tones).max() <= _HIGHEST_TONE):
        raise InputError(
            f"tones must be numbered from the carrier in steps of 312.5 kHz, as in {_SPAN}, "
            f"and these run from {tones.min():g} to {tones.max():g}"
        )
    return tones


def _doubt_about_span(tones: NDArray[Any]) -> str:
    span = f"its tones run from {tones.min():g} to {tones.max():g} in steps of 312.5 kHz"
    if len(tones) > 1 and np.abs(tones).max() > GUARD_EDGE:
        return f"{span}, and only the middle 20 MHz, from {_SPAN}, is used"
    if len(tones) > 1 and min(-tones.min(), tones.max()) < LEGACY.highest_tone - 2:
        return f"{span}, so the end values are held out to -{HT20.highest_tone} and {HT20.highest_tone}"
    return ""


def _has_guards(sample: Matrices, bins: NDArray[Any]) -> bool:
    return Band(sample[:, np.argsort(bins)], CENTRED_BINS).has_guards()


def _doubt_about_order(sample: Matrices, tones: NDArray[Any]) -> str:
    if not np.array_equal(np.sort(tones), CENTRED_BINS) or _has_guards(sample, tones):
        return ""
    is_swapped = _has_guards(sample, np.fft.fftshift(tones))
    return (
        "its null bins lie where tones puts the carrier, so the halves may be swapped" if is_swapped else ""
    )


def _order_of_bins(sample: Matrices) -> tuple[NDArray[Any], str]:
    """The order in which the guard bins are null."""
    if (sample == sample[:, :1]).all():
        return CENTRED_BINS, ""
    fitting = [
        (tones, f"in {name} order")
        for name, tones in (("centred", CENTRED_BINS), ("FFT", FFT_BINS))
        if _has_guards(sample, tones)
    ]
    if len(fitting) != 1:
        raise InputError(
            f"H has {len(FFT_BINS)} bins, and no null bins show whether they are centred or in FFT order; "
            f"{_ADD_TONES}: -32 to 31 if they are centred, or 0 to 31 and then -32 to -1"
        )
    return fitting[0]


def _breaks_in_the_middle(sample: Matrices) -> bool:
    """Whether the two halves would join far better the other way round."""
    with np.errstate(all="ignore"):
        sizes = np.abs(sample) / np.abs(sample).max(axis=(1, 2, 3), keepdims=True)
    # Each step is from a tone to the next, and the last is from the last tone to the first.
    steps = np.nan_to_num((np.roll(sizes, -1, axis=1) - sizes) ** 2).mean(axis=(0, 2, 3))
    middle = HT20.tones // 2 - 1
    return bool(steps[middle] > max(4 * np.delete(steps, middle).max(), 1e-3))


def _share(band: Band, verdicts: NDArray[np.bool_]) -> float:
    return verdicts.sum() / max(band.has_signal.sum(), 1)


def _null_bins(band: Band, tones: NDArray[Any]) -> NDArray[np.bool_]:
    """The bins that are null in the whole file, apart from the edges that a legacy packet lacks."""
    distance = np.abs(tones)
    is_centre, is_wide = distance < 1, distance.max() > GUARD_EDGE
    # Where nothing was left out on purpose, a weak or missing tone is the channel's own.
    if not ((not is_wide and band.has_guards()) or _share(band, band.is_null(is_centre)) >= _MOST):
        return np.zeros_like(is_centre)

    is_null = is_centre | (distance > (GUARD_EDGE if is_wide else HT20.highest_tone))
    # Wide channels have three null bins in the centre, the ESP32 spoils tone 1, and some cards the pilots.
    for bins in (tones == -1, tones == 1, is_pilot(tones)):
        is_null |= bins & (_share(band, band.is_null(bins)) >= _MOST)
    for bins in (np.abs(tones) == tone for tone in range(2, LEGACY.highest_tone + 1)):
        is_null |= bins & (bins.sum() == 2 and _share(band, band.is_empty(bins)) == 1)
    return is_null


def _legacy_edges(band: Band, tones: NDArray[Any]) -> Literal["all", "some", "perhaps", "none"]:
    """Which entries lack the four outermost tones. Empty tones are left for `Grid.place` to see."""
    is_edge, is_outside = _is_edge(tones), (np.abs(tones) > HT20.highest_tone) | (tones == 0)
    null, empty = _share(band, band.is_null(is_edge)), _share(band, band.is_empty(is_edge))
    if null == 1 or (null >= _MOST and null > empty + _FEW):
        return "all"
    if _share(band, band.is_empty(is_outside)) < 1 and band.may_be_null(is_edge):
        return "perhaps"
    return "some" if null > empty + _FEW else "none"
