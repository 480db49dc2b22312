"""A simulator imports this before a user's bench, and then ends itself when its time is up.

A loop of logic with no delay stops simulation time and holds Python's lock, so no cocotb timeout would fire.
"""

import faulthandler
import os
import warnings
from pathlib import Path

#: `run_bench` sets these: the seconds, and a file that stays empty unless they run out.
SECONDS_VARIABLE, FILE_VARIABLE = "TURBORX_TIMEOUT", "TURBORX_TIMEOUT_FILE"

if seconds := os.getenv(SECONDS_VARIABLE):
    warnings.filterwarnings("ignore", f"No tests were discovered in module: {__name__}")
    _file = Path(os.environ[FILE_VARIABLE]).open("w")  # noqa: SIM115
    faulthandler.dump_traceback_later(int(seconds), file=_file, exit=True)
