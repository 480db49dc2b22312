"""What a block takes on an FPGA: cells from synthesis, a clock from routing, and cycles from simulation."""

import os
import tempfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from turborx._files import output_folder, write_json
from turborx._settings import Link, Receiver
from turborx_hdl._synthesis import TARGETS, BlockUsage, Synthesiser, check_tools

from ._benches import bench_block
from ._cosim import cosimulate
from ._timing import packet_timing

SYNTH_VERSION = 1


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
    #: For the `core`, in cycles: from a packet's last sample to its last byte, and between two packets.
    packet_latency: int | None = None
    packet_gap: int | None = None
    #: Where that simulation first differed from the fixed-point model, if it did.
    mismatch: str | None
    #: None unless it was routed.
    fmax_mhz: float | None = None
    blocks: tuple[BlockUsage, ...]


def synthesize(
    target: str,
    link: Link | None = None,
    receiver: Receiver | None = None,
    *,
    block: str = "pipeline",
    folding: int = 1,
    route: bool = False,
    sim: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Synthesis:
    """Synthesise the core, or one block, for `ecp5` or `xc7`. `out` receives `synth.json` and the logs.

    `route` places and routes it on an ECP5-85F too. If that fails, `synth.json` still holds the rest.
    """
    top = bench_block(block, link or Link(), receiver or Receiver(), folding)
    check_tools(target, route)
    folder = None if out is None else output_folder(out)
    simulated = cosimulate(link, receiver, block=block, folding=folding, sim=sim)
    is_exact = simulated.stages and not any(stage.mismatches for stage in simulated.stages)
    latency, gap = packet_timing(top, link or Link(), sim) if is_exact and block == "core" else (None, None)

    def reported(result: Synthesis) -> Synthesis:
        if folder:
            write_json(folder / "synth.json", {"format_version": SYNTH_VERSION, **asdict(result)})
        return result

    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        tools = Synthesiser(top, target, Path(scratch), folder or Path(scratch))
        blocks = tools.usage()
        totals = {
            name: sum(each.copies * getattr(each, name) for each in blocks) for name in TARGETS[target].costs
        }
        result = reported(
            Synthesis(
                target=target,
                block=block,
                folding=top.design.folding,
                cycles_per_symbol=simulated.cycles_per_symbol,
                packet_latency=latency,
                packet_gap=gap,
                mismatch=None if is_exact else simulated.failure,
                blocks=tuple(blocks),
                **totals,
            )
        )
        return reported(replace(result, fmax_mhz=tools.routed_mhz())) if route else result
