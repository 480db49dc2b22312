"""Losses and differences as the rows of a CSV file or a DataFrame."""

from typing import Any

from .._shared_options import LINK_OPTIONS
from ._differences import Difference
from ._loss import Loss
from ._results import option_columns


def loss_columns(loss: Loss) -> dict[str, Any]:
    figures = {name: getattr(loss, name) for name in ("per", "loss_db", "low_db", "high_db")}
    return option_columns(loss.link, loss.receiver) | figures


def difference_columns(found: Difference) -> dict[str, Any]:
    theirs = option_columns(found.link, found.reference)
    return (
        {"curve": found.label, "reference": found.reference_label}
        | {name: getattr(found, name) for name in ("per", "difference_db", "low_db", "high_db")}
        | option_columns(found.link, found.receiver)
        | {f"reference_{name}": value for name, value in theirs.items() if name not in LINK_OPTIONS}
    )
