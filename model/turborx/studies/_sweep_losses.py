"""The losses of a sweep, arranged by width."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .._errors import warn_input
from ._labels import curves, labels_of, telling_options
from ._loss import Loss, fixed_point_losses
from ._results import Point
from ._width_sweep import Swept, swept_of


class Width(NamedTuple):
    swept: Swept
    curve: Sequence[Point]
    #: By packet error rate, for those that this curve and its float twin both fall through.
    losses: dict[float, Loss]


def sweep_losses(points: Sequence[Point], rates: Sequence[float]) -> dict[str, list[Width]]:
    """Each swept receiver's rising widths, under a label. It is empty for a study with no sweep."""
    found = [(swept, curve) for curve in curves(points).values() if (swept := swept_of(curve[0].receiver))]
    if not found:
        return {}
    losses: dict[object, dict[float, Loss]] = defaultdict(dict)
    for per in rates:
        for loss in fixed_point_losses(points, per):
            losses[loss.link, loss.receiver][per] = loss
    labels = labels_of(
        [telling_options(curve[0].link, curve[0].receiver) for _, curve in found], ["estimator"]
    )
    families: dict[str, list[Width]] = defaultdict(list)
    for label, (swept, curve) in zip(labels, found, strict=True):
        # Word lengths that share a name give their widths one after the other.
        while any(each.swept.sweep_width == swept.sweep_width for each in families[label]):
            label += "'"
        families[label].append(Width(swept, curve, losses[curve[0].link, curve[0].receiver]))
    return {
        label: sorted(widths, key=lambda each: each.swept.sweep_width) for label, widths in families.items()
    }


def warn_of_idle_sweep(points: Sequence[Point]) -> None:
    """A signal that the receiver never computes would seem to need no bits at all."""
    for label, widths in sweep_losses(points, ()).items():
        outcomes = {
            tuple((point.bit_errors, point.errors_by_iteration, point.nmse_db) for point in width.curve)
            for width in widths
        }
        if len(widths) > 1 and len(outcomes) == 1:
            warn_input(
                f"every width of {widths[0].swept.sweep} gave the very same counts for {label}; "
                "that receiver may not use the signal, or every width may be ample"
            )
