"""Each block's stimulus and expected outputs as files, with a testbench that needs no Python."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turborx._files import output_folder, write_file, write_json
from turborx._settings import Link, Receiver
from turborx_hdl._manifest import describe_design, describe_streams
from turborx_hdl._registry import make_part

from . import _hex
from ._benches import bench_block, blocks_within, make_plan
from ._harness import render
from ._plan import Plan, Slot
from ._traffic import Traffic

VECTORS_VERSION = 1


def _write_block(folder: Path, plan: Plan) -> dict[str, int]:
    """Gives the count of words on each port."""
    arrays: dict[str, Any] = {"format_version": VECTORS_VERSION}

    def write(name: str, slots: dict[str, Slot], values: dict[str, NDArray[Any]]) -> int:
        words = _hex.to_hex(slots, values)
        write_file(folder / f"{name}.hex", _hex.lines(words))
        for field, slot in slots.items():
            arrays[f"{name}.{field}"] = np.asarray(values[field], np.int32).reshape(len(words), slot.length)
        return len(words)

    counts = {source.port: write(source.port, source.slots, source.values) for source in plan.sources}
    for sink in plan.sinks:
        fields = sink.fields.items()
        counts[sink.path] = write(sink.path, sink.slots, {name: field.in_words() for name, field in fields})
        write(
            f"{sink.path}.mask",
            sink.slots,
            {name: np.where(field.order < 0, 0, -1) for name, field in fields},
        )
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    write_file(folder / "words.npz", archive.getvalue())
    write_file(folder / "testbench.v", render("testbench.v.j2", plan=plan, words=counts))
    return counts


def write_vectors(
    out: str | os.PathLike[str],
    link: Link | None = None,
    receiver: Receiver | None = None,
    snr_db: float | Iterable[float] = (20, 8),
    packets: int = 2,
    *,
    seed: int = 0,
    psdu: ArrayLike | bytes | None = None,
    block: str = "core",
) -> dict[str, Any]:
    """Write a folder of vectors under `out` for the block, and for each block inside it.

    The packets are those of `cosimulate` with the same arguments. Gives the contents of `vectors.json`.
    """
    link = link or Link()
    top = bench_block(block, link, receiver or Receiver())
    traffic = Traffic.checked(link, top.design, snr_db, packets, seed, psdu)
    folder, model, blocks = output_folder(out), traffic.model(), {}
    for name in blocks_within(block, top.design):
        part = make_part(name, top.design)
        counts = _write_block(output_folder(folder / name), make_plan(part, model, seed))
        blocks[name] = {
            port: {"words": counts[port]} | about for port, about in describe_streams(part).items()
        }
    index = {
        "format_version": VECTORS_VERSION,
        **describe_design(top),
        "packets": {"bytes": int(link.bytes), "snr_db": traffic.snrs_db, "seed": int(seed)},
        "blocks": blocks,
    }
    write_json(folder / "vectors.json", index)
    return index
