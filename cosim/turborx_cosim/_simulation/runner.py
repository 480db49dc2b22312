"""Building a design, and running the cocotb tests on it."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cocotb_tools.runner

from turborx import ToolError
from turborx.toolkit import usable_cores

from .._bench.harness import TOP
from .build_cache import BuildCache
from .simulators import Simulator

_BENCH = "turborx_cosim._bench.runs"
# The wheel's makefile lacks the flag for precompiled headers, and expects a `python` on PATH.
_MAKEFLAGS = f"CFG_CXXFLAGS_PCH_I=-include OPT_GLOBAL=-O1 PYTHON3={Path(sys.executable).name}"
# A user's edits need not pass lint, and only the harness's own ports need to be visible to cocotb.
_VERILATOR_FLAGS = ("-Wno-fatal", "-Wno-lint", "-Wno-style", "--no-public-flat-rw")
_VERILATOR_CONFIG = "`verilator_config\n" + "".join(
    f'public_flat_rw -module "{TOP}" -var "{port}"\n' for port in ("clk", "rst", "deadline", "finished")
)
# A caller's own cocotb or pytest settings must not filter these tests or change how the runner ends.
_INHERITED = ("COCOTB_", "PYTEST_CURRENT_TEST", "VERILATOR_ROOT", "WAVES", "GUI", "MFLAGS", "MAKELEVEL")


@contextmanager
def _environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    """cocotb's runner takes its settings from this process's environment."""
    before = {name: os.environ.get(name) for name in changes}

    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    apply(changes)
    try:
        yield
    finally:
        apply(before)


def _first_error(log: Path) -> str:
    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
    return next((line.strip() for line in lines if "error" in line.lower()), lines[-1] if lines else "")


def _build_verilator(
    runner: Any,
    simulator: Simulator,
    sources: Sequence[Path],
    cover: bool,
    optimise: bool,
    options: dict[str, Any],
) -> None:
    folder = options["build_dir"]
    config = folder / "harness.vlt"
    config.write_text(_VERILATOR_CONFIG)
    flags = (*_VERILATOR_FLAGS, *("--coverage-line",) * cover)
    cache = BuildCache((simulator, options["waves"], _MAKEFLAGS, flags), [config, *sources])
    if cache.fetch_program(folder / TOP, optimise):
        options["log_file"].write_text("An earlier build of the same sources was reused.\n")
        return
    cocotb_tools.runner.MAX_PARALLEL_BUILD_JOBS = usable_cores()
    with _environment({"MAKEFLAGS": f"{_MAKEFLAGS} OPT_FAST=-O{int(optimise)}"}), cache.runtime(folder):
        runner.build(sources=[config, *sources], build_args=flags, **options)
    cache.keep_program(folder / TOP, optimise)


def run_bench(
    simulator: Simulator,
    sources: Sequence[Path],
    folder: Path,
    logs: Path,
    *,
    waves: bool,
    cover: bool,
    optimise: bool,
) -> None:
    """Build the sources in `folder`, and run the cocotb tests there. Their verdicts tell how it went."""
    settings: dict[str, str | None] = {name: None for name in os.environ if name.startswith(_INHERITED)}
    settings["PATH"] = os.pathsep.join(
        [str(simulator.home), *os.get_exec_path(), str(Path(sys.executable).parent)]
    )
    with _environment(settings):
        runner = cocotb_tools.runner.get_runner(simulator.name)
        runner.log.setLevel(logging.CRITICAL)
        traces, log = waves and simulator.name == "verilator", logs / "build.log"
        common: dict[str, Any] = {
            "hdl_toplevel": TOP,
            "build_dir": folder,
            "timescale": ("1ns", "1ps"),
            "waves": traces,
        }
        try:
            if simulator.name == "icarus":
                # In later dialects `always @*` blocks do not run at time 0, and their outputs stay X.
                runner.build(sources=sources, build_args=["-g2005"], log_file=log, **common)
            else:
                _build_verilator(runner, simulator, sources, cover, optimise, common | {"log_file": log})
        except (RuntimeError, ValueError) as error:
            cause = _first_error(log).replace(f"{folder}{os.sep}", "") or error
            raise ToolError(f"{simulator.name} could not build the design: {cause} (see {log})") from None
        with suppress(RuntimeError, SystemExit):
            # Icarus takes the last of its dump formats, and the runner's own is "none".
            with _environment({"SIM_CMD_SUFFIX": "-vcd"} if waves and not traces else {}):
                runner.test(_BENCH, hdl_toplevel_lang="verilog", log_file=logs / "simulation.log", **common)
