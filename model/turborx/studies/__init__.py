"""Studies: error rates against SNR, and their comparisons, tables and plots.

`run_study` measures the points, `load_study` reads its arguments from a study file, and `read_study` reads
the points back from a folder. The other functions take the points or the folder:

    points = run_study(Link(), [Receiver(), Receiver(estimator="wiener")], range(11, 17), packets=1000)
    compare(points, Receiver(estimator="wiener"), Receiver()).difference_db
    to_dataframe(points)
    plot_per(points).savefig("per.pdf")

An SNR is the mean received signal power per antenna over N0 on a used tone, in dB. A packet error rate (PER)
is a share from 0 to 1. Every interval is at 95%.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._dataframe import to_dataframe
    from ._differences import Difference, compare, differences
    from ._loss import Loss, fixed_point_losses
    from ._plot import plot_iterations, plot_per, plot_sweep
    from ._results import Point
    from ._stored import read_study
    from ._study import run_study
    from ._study_file import load_study

__all__ = [
    "Difference",
    "Loss",
    "Point",
    "compare",
    "differences",
    "fixed_point_losses",
    "load_study",
    "plot_iterations",
    "plot_per",
    "plot_sweep",
    "read_study",
    "run_study",
    "to_dataframe",
]

__getattr__, __dir__ = lazy_names(__name__)
