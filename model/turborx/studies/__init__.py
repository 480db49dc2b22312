"""Studies: error rates against SNR, their comparisons, tables and plots."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._loss import Loss, fixed_point_losses
    from ._results import Point
    from ._study import run_study
    from ._study_file import load_study

__all__ = ["Loss", "Point", "fixed_point_losses", "load_study", "run_study"]

__getattr__, __dir__ = lazy_names(__name__)
