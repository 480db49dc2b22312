"""Warnings for arrays that a single fixed-point stage cannot hold, because they are not on its scale."""

import numpy as np
from numpy.typing import NDArray

from .._errors import warn_input
from ..formats._format import Format
from ..formats._table import FormatTable
from ..phy.code import encode

# Input of unit power passes the built-in ranges in well under this share of its values.
_MOST_SATURATED = 0.02
# Below this mean power, a signal is taken to be unscaled, and not merely faded.
_LEAST_POWER = 0.02
# A true LLR at the top of a built-in range has the wrong sign less than once in a thousand.
_MOST_WRONG = 0.01


def _saturates(values: NDArray[np.float64], form: Format) -> NDArray[np.bool_]:
    steps = form.rounded(values)
    return (steps < form.low) | (steps > form.high)


def _vanishes(values: NDArray[np.float64], form: Format, share: float) -> bool:
    """Whether more than this share of the values that are not zero are smaller than one step."""
    sizes = np.abs(values[values != 0])
    return bool(np.count_nonzero(sizes < form.step) > share * sizes.size)


def check_demapper_input(
    formats: FormatTable,
    received: NDArray[np.complex128],
    channel: NDArray[np.complex128],
    noise: NDArray[np.float64],
) -> None:
    if not received.size:
        return
    with np.errstate(over="ignore"):
        is_weak = np.mean(np.abs(received) ** 2) < _LEAST_POWER
    faults = []
    for name, signal, values in (
        ("received", "sample", np.stack([received.real, received.imag])),
        ("channel", "channel", np.stack([channel.real, channel.imag])),
        ("noise", "noise", noise),
    ):
        form = formats[signal]
        if _saturates(values, form).mean() > _MOST_SATURATED:
            faults.append(f"{name} saturates at {form.high * form.step:.3g}")
        # At unit power, a noise below one step only means a high SNR.
        elif is_weak and _vanishes(values, form, 0.5):
            faults.append(f"{name} vanishes below one step of {form.step:.3g}")
    if faults:
        warn_input(
            f"in fixed point, {' and '.join(faults)}; demap has no gain control, so scale received and "
            "channel by the gain that brings received to unit mean power, and noise by its square"
        )


def check_llrs(form: Format, llrs: NDArray[np.float64], bits: NDArray[np.uint8] | None = None) -> None:
    """`bits` is what a decoder made of the LLRs.

    True LLRs saturate too when the SNR is high, which does no harm. Those that are too large for their noise
    give themselves away by saturating with the wrong sign.
    """
    if not llrs.size:
        return
    advice = "LLRs get no gain control, so scale them to ln P(1) / P(0)"
    if _vanishes(llrs, form, 0.99):
        warn_input(f"in fixed point, llrs vanish below one step of {form.step:g}; {advice}")
    saturated = _saturates(llrs, form)
    if bits is None or saturated.mean() <= 0.5:
        return
    if ((llrs > 0) != encode(bits))[saturated].mean() > _MOST_WRONG:
        warn_input(
            f"in fixed point, most llrs saturate at {form.high * form.step:g}, wrong ones too; {advice}"
        )
