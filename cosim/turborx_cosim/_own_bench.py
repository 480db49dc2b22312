"""Running a user's own cocotb bench on their own RTL, so that it cannot pass by doing nothing."""

import os
import pickle
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from turborx import InputError, ToolError
from turborx.toolkit import FailedCheckError, check_integer

from ._bench import watchdog
from ._bench.compare import Verdict
from ._bench.scoreboard import VERDICTS_VARIABLE
from ._cosim import claim_cosim
from ._reports.files import LOGS, concluded, unfinished_result, wave_files, write_reports
from ._reports.result import CosimResult
from ._simulation.simulators import Simulator, find_simulator, wave_formats

_PathLike = str | os.PathLike[str]
_LOG_LINES = 15


def _file(path: _PathLike, *suffixes: str) -> Path:
    if not Path(path).is_file():
        raise InputError(f"{path} is not a file")
    if Path(path).suffix not in suffixes:
        raise InputError(f"{path} must end in {' or '.join(suffixes)}")
    return Path(path).absolute()


@contextmanager
def _importable(folder: Path) -> Iterator[None]:
    """cocotb's runner hands this process's module path to the simulator."""
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _simulate(
    simulator: Simulator,
    bench: Path,
    sources: list[Path],
    top: str,
    flags: Sequence[str],
    waves: str | None,
    seed: int,
    timeout: int,
    folder: Path,
    logs: Path,
) -> None:
    # This needs cocotb, which some platforms lack. `find_simulator` has said so by now.
    from ._simulation.runner import VERILOG_2005, Build, build_and_test

    # Make cannot build from a folder with a space in its name, which a user's may have.
    copies = [
        Path(shutil.copy(path, folder / f"{n}-{path.name.replace(' ', '_')}"))
        for n, path in enumerate(sources)
    ]
    more, run_flags = [], []
    if any(b"`include" in path.read_bytes() for path in sources):
        more += [f"-I{parent}" for parent in dict.fromkeys(path.parent for path in sources)]
    dump = folder / f"dump.{waves}"
    if simulator.name == "icarus":
        more += [VERILOG_2005] * all(path.suffix == ".v" for path in sources)
        if waves:
            copies.append(folder / "dump.v")
            copies[-1].write_text(
                f'module turborx_dump;\n  initial begin $dumpfile("{dump.as_posix()}"); '
                f"$dumpvars(0, {top}); end\nendmodule\n"
            )
            more += ["-s", "turborx_dump"]
    elif waves:
        run_flags = ["--trace-file", str(dump)]
    build = Build(
        simulator=simulator,
        sources=copies,
        top=top,
        folder=folder / "build",
        logs=logs,
        waves=waves,
        flags=[*more, *flags],
        is_closed=not flags,
    )
    for made in (build.folder, folder / "verdicts"):
        made.mkdir()
    with _importable(bench.parent):
        build_and_test(
            build,
            [watchdog.__name__, bench.stem],
            {
                VERDICTS_VARIABLE: str(folder / "verdicts"),
                watchdog.SECONDS_VARIABLE: str(timeout),
                watchdog.FILE_VARIABLE: str(folder / "timeout"),
            },
            test_dir=Path.cwd(),
            test_args=run_flags,
            results_xml=folder / "results.xml",
            seed=seed,
        )
    if dump.exists():
        shutil.move(dump, logs / f"waves.{waves}")


def _failure(folder: Path, verdicts: Sequence[Verdict], log: Path) -> str | None:
    """A cocotb test's own error comes first, since it is why a scoreboard would not have finished."""
    if (folder / "timeout").exists() and (folder / "timeout").stat().st_size:
        return (
            "the simulation ran past its timeout: look for a loop of logic with no delay, or give it longer"
        )
    try:
        cases = list(ElementTree.parse(folder / "results.xml").iter("testcase"))
    except (OSError, ElementTree.ParseError):
        lines = log.read_text(errors="replace").splitlines()[-_LOG_LINES:] if log.exists() else []
        return "\n".join(["the simulator stopped before the end, or found no cocotb test:", *lines])
    for case in cases:
        for fault in (*case.iter("failure"), *case.iter("error")):
            return f"{fault.get('message') or fault.get('type') or 'it failed'} (test {case.get('name')})"
    if not verdicts:
        return "nothing was compared: no cocotb test ran a Scoreboard"
    return next((verdict.failure for verdict in verdicts if verdict.failure), None)


def run_bench(
    bench: _PathLike,
    sources: _PathLike | Iterable[_PathLike],
    top: str,
    *,
    sim: str | None = None,
    build_flags: Sequence[str] = (),
    seed: int = 0,
    timeout: int = 600,
    waves: bool = False,
    out: _PathLike | None = None,
    force: bool = False,
) -> CosimResult:
    """Build the module `top` from `.v` and `.sv` files, and run the cocotb tests in the Python file `bench`.

    It raises a `ToolError` unless every test passes, at least one `Scoreboard` was made, and each of them
    compared something and found no fault. `build_flags` go to `verilator` or `iverilog`, and `seed` fixes the
    random pauses. `out` and `force` are as for `cosimulate`. `waves` adds `waves.fst` to `out`, or
    `waves.vcd` if the simulator cannot write FST. A simulation is ended after `timeout` seconds.
    """
    bench = _file(bench, ".py")
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    if not (files := [_file(path, ".v", ".sv") for path in listed]):
        raise InputError("sources is empty")
    if not bench.stem.replace("-", "_").isidentifier():
        raise InputError(f"cocotb cannot import {bench.name}; name it with letters, digits and underscores")
    if not (isinstance(top, str) and re.fullmatch(r"[A-Za-z_]\w*", top, re.ASCII)):
        raise InputError(f"top must be the name of a module, not {top!r}")
    if isinstance(build_flags, str):
        raise InputError(f"build_flags must be a list, such as {build_flags.split()}")
    if waves and out is None:
        raise InputError("waves needs out, the folder to write them to")
    seed, simulator = check_integer("seed", seed, 0, 2**63 - 1), find_simulator(sim)
    timeout = check_integer("timeout", timeout, 1, 10**6)
    formats = wave_formats(simulator, ["fst"] if waves else [])
    outputs = None if out is None else claim_cosim(out, formats, force)
    result = unfinished_result(simulator, top)
    if outputs:
        write_reports(outputs, result)
        outputs.remove_stale()
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        folder = Path(scratch)
        logs = outputs.folder.resolve() if outputs else folder
        try:
            with outputs.in_place(*LOGS, *wave_files(formats)) if outputs else nullcontext():
                _simulate(
                    simulator,
                    bench,
                    files,
                    top,
                    build_flags,
                    next(iter(formats), None),
                    seed,
                    timeout,
                    folder,
                    logs,
                )
        except ToolError as error:
            write_reports(outputs, replace(result, failure=str(error)))
            raise
        verdicts = [pickle.loads(path.read_bytes()) for path in sorted((folder / "verdicts").iterdir())]
        result = concluded(result, verdicts, _failure(folder, verdicts, logs / "simulation.log"))
        result = replace(result, waves=tuple(name for name in wave_files(formats) if (logs / name).exists()))
    write_reports(outputs, result)
    if not result.passed:
        raise FailedCheckError(f"{top} on {simulator.name}: {result.failure}")
    return result
