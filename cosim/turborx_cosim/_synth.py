"""What a block takes on an FPGA: cells from synthesis, a clock from routing, and cycles from simulation."""

import os
import tempfile
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from turborx import InputError, Link, Receiver
from turborx.phy import SYMBOL_MICROSECONDS
from turborx.toolkit import Outputs, json_text, stored_json
from turborx_hdl.toolkit import (
    TARGETS,
    Block,
    BlockUsage,
    Synthesiser,
    build_block,
    check_tools,
    hierarchy,
    log_names,
    real_time_mhz,
)

from ._cosim import cosimulate
from ._stimulus.benches import bench_block
from ._timing import packet_timing

SYNTH_VERSION = 1
_REPORT = "synth.json"


@dataclass(frozen=True, kw_only=True)
class Synthesis:
    target: str
    block: str
    folding: int = 1
    #: The whole block's.
    luts: int
    flip_flops: int
    dsps: int
    ram_bits: int
    #: As in a `CosimResult`.
    cycles_per_symbol: int | None
    #: The slowest clock that keeps up with the air. It follows from those cycles, or the radio states it.
    real_time_mhz: float | None = None
    #: For the `core`, in cycles: from a packet's last sample to its last byte, and between two packets.
    packet_latency: int | None = None
    packet_gap: int | None = None
    #: Where that simulation first differed from the fixed-point model, if it did.
    mismatch: str | None
    #: Both None unless it was routed.
    fmax_mhz: float | None = None
    speed_grade: int | None = None
    blocks: tuple[BlockUsage, ...]


def _earlier_files(folder: Path) -> list[str]:
    try:
        blocks = [block["name"] for block in stored_json(folder / _REPORT)["blocks"]]
    except (KeyError, TypeError):
        return []
    return [_REPORT, *log_names(blocks, route=True)]


def _stated_pace(top: Block) -> dict[str, Any]:
    return {"cycles_per_symbol": None, "real_time_mhz": real_time_mhz(top), "mismatch": None}


def _simulated_pace(
    top: Block, block: str, link: Link, receiver: Receiver, sim: str | None
) -> dict[str, Any]:
    simulated = cosimulate(link, receiver, block=block, folding=top.design.folding, sim=sim)
    cycles = simulated.cycles_per_symbol
    is_exact = simulated.stages and not any(stage.mismatches for stage in simulated.stages)
    latency, gap = packet_timing(top, link, sim) if is_exact and block == "core" else (None, None)
    return {
        "cycles_per_symbol": cycles,
        "real_time_mhz": cycles / SYMBOL_MICROSECONDS if cycles else None,
        "packet_latency": latency,
        "packet_gap": gap,
        "mismatch": None if is_exact else simulated.failure,
    }


def synthesize(
    target: str,
    link: Link | None = None,
    receiver: Receiver | None = None,
    *,
    block: str = "pipeline",
    folding: int = 1,
    route: bool = False,
    speed_grade: int = 6,
    sim: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Synthesis:
    """Synthesise the core, or one block, for `ecp5` or `xc7`. `out` receives `synth.json` and the logs.

    `route` places and routes it too, on an ECP5-85F of `speed_grade` 6, 7 or 8. If that fails, `synth.json`
    still holds the rest. `force` replaces files in `out` that a synthesis did not write, or that were
    changed.

    With `Receiver(radio=True)` the blocks are those of `write_verilog`, and nothing is simulated.
    """
    link, receiver = link or Link(), receiver or Receiver()
    is_radio = isinstance(receiver, Receiver) and receiver.radio
    if is_radio and sim is not None:
        raise InputError("sim does not run with radio, whose synthesis simulates nothing")
    top = (build_block if is_radio else bench_block)(block, link, receiver, folding)
    check_tools(target, route, speed_grade)
    logs = log_names((each.name for each in hierarchy(top)), route)
    outputs = (
        None
        if out is None
        else Outputs(out, "synth", [_REPORT, *logs], force=force, recognise=_earlier_files)
    )
    pace = _stated_pace(top) if is_radio else _simulated_pace(top, block, link, receiver, sim)

    def reported(result: Synthesis) -> Synthesis:
        if outputs:
            outputs.write(_REPORT, json_text({"format_version": SYNTH_VERSION, **asdict(result)}))
        return result

    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch, ExitStack() as stack:
        if outputs:
            # An earlier report must not stand beside the logs of a run that failed.
            outputs.remove_stale()
            stack.enter_context(outputs.in_place(*logs))
        tools = Synthesiser(top, target, Path(scratch), outputs.folder if outputs else Path(scratch))
        blocks = tools.usage()
        totals: dict[str, Any] = {
            name: sum(each.copies * getattr(each, name) for each in blocks) for name in TARGETS[target].costs
        }
        result = reported(
            Synthesis(
                target=target,
                block=top.name if is_radio else block,
                folding=top.design.folding,
                blocks=tuple(blocks),
                **pace,
                **totals,
            )
        )
        if not route:
            return result
        return reported(replace(result, fmax_mhz=tools.routed_mhz(speed_grade), speed_grade=speed_grade))
