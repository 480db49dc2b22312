"""Each block's stimulus and expected outputs as files, with a testbench that needs no Python."""

import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turborx import Link, Receiver
from turborx.toolkit import Outputs, has_our_shape, json_text, stored_json
from turborx_hdl.toolkit import describe_design, describe_streams, make_part

from ._bench import hex_words
from ._bench.harness import render
from ._radio.packets import packet_bench, radio_block
from ._reports.matlab import matlab_file
from ._stimulus.benches import bench_block, blocks_within, make_plan
from ._stimulus.plan import Plan, Slot
from ._stimulus.streams import streams_of
from ._stimulus.traffic import Traffic

VECTORS_VERSION = 1
_INDEX = "vectors.json"


def _block_files(plan: Plan) -> tuple[dict[str, bytes | str], dict[str, int]]:
    """The files by name, and the count of words on each port."""
    files: dict[str, bytes | str] = {}
    arrays: dict[str, Any] = {"format_version": VECTORS_VERSION}

    def write(name: str, slots: dict[str, Slot], values: dict[str, NDArray[Any]]) -> int:
        words = hex_words.to_hex(slots, values)
        files[f"{name}.hex"] = hex_words.lines(words)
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
    files |= {
        "words.npz": archive.getvalue(),
        "testbench.v": render("testbench.v.j2", plan=plan, words=counts),
    }
    return files, counts


def _file_names(blocks: Mapping[str, Mapping[str, Any]], mat: bool = False) -> list[str]:
    """`blocks` has the streams of each, as in the index."""
    names = [_INDEX]
    for block, streams in blocks.items():
        masks = [f"{port}.mask" for port, about in streams.items() if about["direction"] == "out"]
        names += [f"{block}/{stem}.hex" for stem in (*streams, *masks)]
        names += [f"{block}/words.npz", f"{block}/testbench.v", *[f"{block}/words.mat"] * mat]
    return names


def _earlier_files(folder: Path) -> list[str]:
    try:
        names = _file_names(stored_json(folder / _INDEX)["blocks"])
    except (KeyError, TypeError, AttributeError):
        return []
    return [name for name in names if has_our_shape(folder / name)]


def _holds_the_same_packets(folder: Path, files: Mapping[str, bytes | str]) -> bool:
    archives = [name for name in files if name.endswith(".npz")]
    return json_text(stored_json(folder / _INDEX)) == files[_INDEX] and all(
        (folder / name).is_file() and (folder / name).read_bytes() == files[name] for name in archives
    )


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
    mat: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """Write a folder of vectors under `out` for the block, and for each block inside it.

    The packets are those of `cosimulate` with the same arguments. Gives the contents of `vectors.json`.
    `mat` adds a `words.mat` for MATLAB to each folder. A radio gets one folder, from samples to frames.
    `force` replaces files under `out` that this function did not write, or that were changed.
    """
    link = link or Link()
    is_radio = isinstance(receiver, Receiver) and receiver.radio
    top = (radio_block if is_radio else bench_block)(block, link, receiver or Receiver(), 1)
    traffic = Traffic.checked(link, top.design, snr_db, packets, seed, psdu)
    names = [top.name] if is_radio else blocks_within(block, top.design)
    parts = {name: make_part(name, top.design) for name in names}
    streams = {name: describe_streams(part) for name, part in parts.items()}
    outputs = Outputs(out, "vectors", _file_names(streams, bool(mat)), force=force, recognise=_earlier_files)
    model, blocks = None if is_radio else traffic.model(), {}
    files: dict[str, bytes | str] = {}
    for name, part in parts.items():
        plan = make_plan(part, model, seed) if model else packet_bench(part, traffic).plan
        own, counts = _block_files(plan)
        if mat:
            own["words.mat"] = matlab_file(name, streams_of(plan))
        files |= {f"{name}/{file}": content for file, content in own.items()}
        blocks[name] = {port: {"words": counts[port]} | about for port, about in streams[name].items()}
    index = {
        "format_version": VECTORS_VERSION,
        **describe_design(top),
        "packets": {"bytes": int(link.bytes), "snr_db": traffic.snrs_db, "seed": int(seed)},
        "blocks": blocks,
    }
    files[_INDEX] = json_text(index)
    if not outputs.has_record and _holds_the_same_packets(outputs.folder, files):
        # Then any file that differs was edited.
        outputs.assume(files)
    with outputs:
        outputs.write_all(files)
    return index
