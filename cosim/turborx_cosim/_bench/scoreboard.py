"""The scoreboard, which judges what the ports of a bench saw.

cocotb is imported only where it is used, so that the package's names exist on a platform that lacks it.
"""

import os
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from turborx import InputError
from turborx.toolkit import check_integer

from .._reports.result import Mismatch, StageResult
from .._stimulus.plan import Probe
from .compare import Capture, Finding, Verdict, earliest, judge, stage_results

#: `run_bench` names a folder in this variable, and every scoreboard leaves its verdict there.
VERDICTS_VARIABLE = "TURBORX_VERDICTS"
#: A run ends after this many clocks in which no word moves and the bench holds nothing back.
QUIET_CLOCKS = 500


class Port:
    """What a scoreboard needs of a driver, of a monitor, or of the harness that does their work in bulk."""

    _clock: Any = None
    #: How many times longer than usual its block may be quiet.
    _patience = 1
    #: It rises on each clock on which a word moves or the port holds back.
    _activity = 0
    #: Whether it saw something after which there is no sense in going on.
    _has_failed = False

    def start(self) -> None:
        """Begin on the next rising edge of the clock. A second call does nothing."""

    def _watched(self) -> Iterator[tuple[Probe, Capture]]:
        return iter(())

    def _findings(self) -> Iterator[Finding]:
        return iter(())


class Scoreboard:
    """Judges the words that its monitors saw against the model's, and whether its drivers' were all taken.

    It fails the cocotb test with an `AssertionError` that names the earliest of these: a value that differs
    from the fixed-point model's, an X, a missing or extra word, a word that changes during a stall, or an
    error against float above the stage's limit. It fails too if it compared nothing.
    """

    def __init__(self, *ports: Port) -> None:
        for port in ports:
            if not isinstance(port, Port):
                raise InputError(f"a Scoreboard takes drivers and monitors, not a {type(port).__name__}")
        self._ports = ports
        self._verdict: Verdict | None = None
        self._file: Path | None = None
        if folder := os.getenv(VERDICTS_VARIABLE):
            self._file = Path(folder, f"{len(list(Path(folder).iterdir())):06}")
            failure = (
                "nothing was compared by a Scoreboard: its test ended before `await scoreboard.run()` did"
            )
            self._file.write_bytes(pickle.dumps(Verdict(failure=failure)))

    @property
    def first_mismatch(self) -> Mismatch | None:
        """The earliest wrong value that the last check found."""
        scores = self._verdict.scores.values() if self._verdict else ()
        return earliest(score.first_mismatch for score in scores)

    async def run(self, patience: int | None = None) -> tuple[StageResult, ...]:
        """Start the drivers and monitors, wait until the design has nothing more to give, and `check`.

        Call it once the reset is over. It waits until no word has moved for `patience` clocks of the first
        port, not counting the ports' own pauses. That is 500 by default, or more for a block that is slow.
        """
        from cocotb.triggers import RisingEdge

        if patience is None:
            patience = QUIET_CLOCKS * max((port._patience for port in self._ports), default=1)
        patience = check_integer("patience", patience, 1, 10**9)
        for port in self._ports:
            port.start()
        quiet, activity = 0, 0
        while self._ports and quiet < patience and not any(port._has_failed for port in self._ports):
            await RisingEdge(self._ports[0]._clock)
            before, activity = activity, sum(port._activity for port in self._ports)
            quiet = quiet + 1 if activity == before else 0
        return self.check()

    def check(self) -> tuple[StageResult, ...]:
        """Judge what has moved so far as if it were all, and give each stage's figures."""
        self._verdict = verdict = judge(
            [pair for port in self._ports for pair in port._watched()],
            [finding for port in self._ports for finding in port._findings()],
        )
        if self._file:
            self._file.write_bytes(pickle.dumps(verdict))
        if verdict.failure:
            raise AssertionError(verdict.failure)
        return stage_results([verdict])
