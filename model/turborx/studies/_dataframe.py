"""A study's figures as a pandas DataFrame."""

import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .._errors import ToolError
from ._differences import Difference
from ._labels import curve_labels
from ._loss import Loss
from ._results import result_columns
from ._rows import difference_columns, loss_columns
from ._stored import Study, points_of

if TYPE_CHECKING:
    from pandas import DataFrame


def to_dataframe(study: Study | Iterable[Loss] | Iterable[Difference]) -> "DataFrame":
    """A row for each point of a study, which is given as its points or its folder. It needs pandas.

    The columns are those of `results.csv`, unrounded, and `curve`, the label that plots use. Every option
    has a column, a plug-in's too; it is NaN for a receiver that lacks the option. Columns that end in `_db`
    are in dB, `per` and `ber` are shares from 0 to 1, and `per_low` to `per_high` is the 95% interval.
    The results of `fixed_point_losses` and `differences` give a row each, like their CSV files.
    """
    try:
        from pandas import DataFrame
    except ImportError as error:
        raise ToolError(f"to_dataframe needs pandas ({error}); install turborx[pandas]") from None

    def table(rows: Iterable[dict[str, Any]]) -> "DataFrame":
        return DataFrame({name: math.nan if x is None else x for name, x in row.items()} for row in rows)

    given: Any = study
    if not isinstance(study, str | os.PathLike):
        given = list(study) if isinstance(study, Iterable) else [study]
        if all(isinstance(each, Loss) for each in given):
            return table(map(loss_columns, given))
        if all(isinstance(each, Difference) for each in given):
            return table(map(difference_columns, given))
    points = points_of(given)
    labels = curve_labels(points)
    return table({"curve": labels[point.link, point.receiver]} | result_columns(point) for point in points)
