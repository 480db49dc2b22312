"""Helpers for tests that start programs of their own."""

import subprocess
import sys
import time
from contextlib import contextmanager

_PATIENCE_SECONDS = 180


def wait_for(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


@contextmanager
def python(*arguments, **options):
    """A Python process, which is killed if it outlasts the block."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()
