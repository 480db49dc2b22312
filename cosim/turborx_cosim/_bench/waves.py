"""The model's words in the harness's waves: the wires that show them, and the files that feed those."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._stimulus.plan import Plan, Probe, Slot, payload_width
from . import hex_words

#: The wire of each axis that is shown. `byte` is a word of SystemVerilog.
_SHOWN_AXES = {axis: axis for axis in ("packet", "iteration", "symbol", "tone")}
_SHOWN_AXES |= {"symbol time": "symbol", "byte": "octet"}
_LABEL_BITS = 20


class Shown(NamedTuple):
    """Verilog on `due`, which is a line of the probe's file, and on `given`, which is the hardware's word."""

    slots: dict[str, Slot]
    wires: list[str]
    differences: list[str]


def _axes(probe: Probe) -> list[str]:
    return [axis for axis, _ in next(iter(probe.fields.values())).axes if axis in _SHOWN_AXES]


def _slots(probe: Probe) -> dict[str, Slot]:
    """A line holds the model's word, a bit for each value that is compared, and the word's place."""
    slots = {name: probe.slots[name] for name in probe.fields}
    for name in probe.fields:
        slots[f"{name} compared"] = Slot(payload_width(slots), slots[name].length, 1, False)
    for axis in _axes(probe):
        slots[f"at {axis}"] = Slot(payload_width(slots), 1, _LABEL_BITS, True)
    return slots


def shown_wires(probe: Probe) -> Shown:
    slots, wires, differences = _slots(probe), [], []

    def part(vector: str, slot: Slot, index: int = 0) -> str:
        return f"{vector}[{slot.offset + index * slot.width} +: {slot.width}]"

    for axis in _axes(probe):
        wires.append(
            f"wire signed [{_LABEL_BITS - 1}:0] {_SHOWN_AXES[axis]} = {part('due', slots[f'at {axis}'])}"
        )
    for name, expected in probe.fields.items():
        slot = slots[name]
        kind = f"wire {'signed ' * slot.signed}[{slot.width - 1}:0]"
        for index, position in enumerate(np.ndindex(slot.shape)):
            value, compared = (
                "_".join(map(str, (name, *position))),
                part("due", slots[f"{name} compared"], index),
            )
            given = part("given", slot, index) + f" - {part('given', slot)}" * expected.is_relative
            wires += [
                f"{kind} {value}_hardware = {given}",
                f"{kind} {value}_model = {compared} ? {part('due', slot, index)} : {slot.width}'bx",
            ]
            differences.append(f"{compared} && {value}_hardware !== {value}_model")
    return Shown(slots, wires, differences)


def write_due(folder: Path, plan: Plan) -> None:
    for index, probe in enumerate(plan.probes):
        values: dict[str, NDArray[Any]] = {}
        for name, expected in probe.fields.items():
            values |= {name: expected.in_words(), f"{name} compared": expected.order >= 0}
        first = next(iter(probe.fields.values()))
        labels = first.labels(first.order.max(axis=1, initial=0))
        values |= {f"at {axis}": labels[axis] for axis in _axes(probe)}
        (folder / f"probe{index}.due").write_bytes(hex_words.lines(hex_words.to_hex(_slots(probe), values)))
