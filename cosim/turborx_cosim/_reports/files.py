"""A co-simulation's result from its verdicts, and the files in its folder."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from turborx.toolkit import Outputs, json_text

from .._bench.compare import Verdict, earliest, stage_results
from .._simulation.simulators import Simulator
from .junit import junit_xml
from .result import CosimResult

REPORT_VERSION = 1
REPORTS, LOGS = ("cosim.json", "junit.xml"), ("build.log", "simulation.log")


def wave_files(formats: Sequence[str]) -> list[str]:
    return [f"waves.{form}" for form in formats]


def unfinished_result(simulator: Simulator, block: str) -> CosimResult:
    return CosimResult(
        passed=False,
        failure="the co-simulation did not finish",
        simulator=simulator.name,
        simulator_version=simulator.version,
        block=block,
    )


def concluded(blank: CosimResult, verdicts: Sequence[Verdict], failure: str | None) -> CosimResult:
    stages = stage_results(verdicts)
    return replace(
        blank,
        passed=failure is None,
        failure=failure,
        cycles=sum(verdict.clocks for verdict in verdicts),
        stages=stages,
        first_mismatch=earliest(stage.first_mismatch for stage in stages),
    )


def write_reports(outputs: Outputs | None, result: CosimResult) -> None:
    if outputs:
        document: dict[str, Any] = asdict(replace(result, psdu=None))
        del document["psdu"]
        report = json_text({"format_version": REPORT_VERSION, **document})
        outputs.write_all({"cosim.json": report, "junit.xml": junit_xml(result)})
