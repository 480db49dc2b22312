"""What a package needs to build on turborx, as `turborx_hdl` and `turborx_cosim` do.

It holds the flags and the terminal of a command, output folders, the cache, and the parts of studies and
searches that take a hardware cost. Using turborx, or writing a stage for it, needs none of this.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._arguments import without_radio
    from .._cache import fetch, store, user_folder
    from .._cli.options import Force, Out, Scheduler, Seed, Workers, with_options
    from .._cli.shell import EXIT_FAILED_CHECK
    from .._cli.terminal import print_table, progress_bar, resumable, spinner
    from .._errors import FailedCheckError, check_choice, check_integer
    from .._explore.explore import explore_formats
    from .._explore.findings import Exploration
    from .._explore.lab import Area
    from .._files import json_text, write_file
    from .._lazy import lazy_names
    from .._options import parse_snr, parse_values, single
    from .._outputs import Outputs
    from .._pipeline.reference import float_reference
    from .._pipeline.trace import Trace
    from .._reproduce.estimators import compare_estimators
    from .._reproduce.run import Run
    from .._settings import check_snr
    from .._text_files import read_text
    from .._unrecorded import has_our_shape, shown_by, stored_json
    from ..studies._checkpoint import check_no_checkpoint
    from ..studies._page import Table
    from ..studies._report import study_files
    from ..studies._study import STUDY_FILES
    from ..studies._tables import crossings_table, points_table
    from ..studies._workers import usable_cores

__all__ = [
    "EXIT_FAILED_CHECK",
    "STUDY_FILES",
    "Area",
    "Exploration",
    "FailedCheckError",
    "Force",
    "Out",
    "Outputs",
    "Run",
    "Scheduler",
    "Seed",
    "Table",
    "Trace",
    "Workers",
    "check_choice",
    "check_integer",
    "check_no_checkpoint",
    "check_snr",
    "compare_estimators",
    "crossings_table",
    "explore_formats",
    "fetch",
    "float_reference",
    "has_our_shape",
    "json_text",
    "lazy_names",
    "parse_snr",
    "parse_values",
    "points_table",
    "print_table",
    "progress_bar",
    "read_text",
    "resumable",
    "shown_by",
    "single",
    "spinner",
    "store",
    "stored_json",
    "study_files",
    "usable_cores",
    "user_folder",
    "with_options",
    "without_radio",
    "write_file",
]

__getattr__, __dir__ = lazy_names(__name__)
