"""Building a design, and running the cocotb tests on it."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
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
_COMPILING = "CFG_CXXFLAGS_PCH_I=-include OPT_GLOBAL=-O1"
_MAKEFLAGS = f"{_COMPILING} PYTHON3={Path(sys.executable).name}"
#: In Icarus's later dialects `always @*` blocks do not run at time 0, and their outputs stay X.
VERILOG_2005 = "-g2005"
# A user's edits need not pass lint.
_VERILATOR_FLAGS = ("-Wno-fatal", "-Wno-lint", "-Wno-style")
# Only the harness's own ports need to be visible to cocotb.
_PORTS_ONLY = "--no-public-flat-rw"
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


@dataclass(frozen=True, kw_only=True)
class Build:
    """What to build, in a scratch `folder`. `build.log` and `simulation.log` go to `logs`."""

    simulator: Simulator
    sources: Sequence[Path]
    top: str
    folder: Path
    logs: Path
    #: The format of the waves.
    waves: str | None = None
    flags: Sequence[str] = ()
    #: Whether the sources are all that the build reads, so that Verilator's program may be used again.
    is_closed: bool = True
    optimise: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """What cocotb's runner needs both to build and to run."""
        return {"hdl_toplevel": self.top, "build_dir": self.folder, "timescale": ("1ns", "1ps")}


def _build_verilator(runner: Any, build: Build) -> None:
    flags = (*_VERILATOR_FLAGS, *build.flags, *["--trace-fst"] * (build.waves == "fst"))
    log, program = build.logs / "build.log", build.folder / build.top
    # The harness and a user's bench can share the objects of Verilator's library.
    shared = [flag for flag in flags if flag != _PORTS_ONLY]
    cache = BuildCache((build.simulator, build.waves, _COMPILING, shared), build.sources, build.top)
    if build.is_closed and cache.fetch_program(program, build.optimise):
        log.write_text("An earlier build of the same sources was reused.\n")
        return
    cocotb_tools.runner.MAX_PARALLEL_BUILD_JOBS = usable_cores()
    with (
        _environment({"MAKEFLAGS": f"{_MAKEFLAGS} OPT_FAST=-O{int(build.optimise)}"}),
        cache.runtime(build.folder),
    ):
        runner.build(
            sources=build.sources, build_args=flags, waves=bool(build.waves), log_file=log, **build.options
        )
    if build.is_closed:
        cache.keep_program(program, build.optimise)


def build_and_test(
    build: Build, modules: Sequence[str], environment: Mapping[str, str], **options: Any
) -> None:
    """Build, and run the cocotb tests of `modules` with these runner `options`. A failed build raises."""
    simulator, log = build.simulator, build.logs / "build.log"
    settings: dict[str, str | None] = {name: None for name in os.environ if name.startswith(_INHERITED)}
    settings["PATH"] = os.pathsep.join(
        [str(simulator.home), *os.get_exec_path(), str(Path(sys.executable).parent)]
    )
    # By default cocotb rewrites the asserts of every module that is imported, which takes seconds.
    settings["COCOTB_REWRITE_ASSERTION_FILES"] = " ".join(f"{module}.py" for module in modules)
    is_icarus = simulator.name == "icarus"
    if is_icarus and build.waves:
        # Icarus takes the last of its dump formats, and the runner's own is "none".
        settings["SIM_CMD_SUFFIX"] = f"-{build.waves}"
    with _environment({**settings, **environment}):
        runner = cocotb_tools.runner.get_runner(simulator.name)
        runner.log.setLevel(logging.CRITICAL)
        try:
            if is_icarus:
                runner.build(sources=build.sources, build_args=build.flags, log_file=log, **build.options)
            else:
                _build_verilator(runner, build)
        except (RuntimeError, ValueError) as error:
            cause = _first_error(log).replace(f"{build.sources[0].parent}{os.sep}", "") or error
            raise ToolError(f"{simulator.name} could not build the design: {cause} (see {log})") from None
        with suppress(RuntimeError, SystemExit):
            runner.test(
                modules,
                hdl_toplevel_lang="verilog",
                log_file=build.logs / "simulation.log",
                waves=bool(build.waves) and not is_icarus,
                **build.options,
                **options,
            )


def run_harness(
    simulator: Simulator,
    sources: Sequence[Path],
    folder: Path,
    logs: Path,
    *,
    waves: str | None,
    cover: bool,
    optimise: bool,
) -> None:
    """Run the harness's cocotb tests in `folder`. Their verdicts tell how it went."""
    if simulator.name == "icarus":
        flags = [VERILOG_2005]
    else:
        (folder / "harness.vlt").write_text(_VERILATOR_CONFIG)
        sources = [folder / "harness.vlt", *sources]
        flags = [_PORTS_ONLY, *["--coverage-line"] * cover]
    build = Build(
        simulator=simulator,
        sources=sources,
        top=TOP,
        folder=folder / f"build-{waves}",
        logs=logs,
        waves=waves,
        flags=flags,
        optimise=optimise,
    )
    build.folder.mkdir()
    build_and_test(build, [_BENCH], {}, test_dir=folder, plusargs=["+fst"] * (waves == "fst"))
