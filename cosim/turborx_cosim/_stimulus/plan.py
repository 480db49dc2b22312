"""What a bench sends and what it expects, as arrays that stay tied to their place in the model's trace."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .limits import Limit

_EQUAL = Limit()

#: The cocotb tests, in their order, and the files through which they get the plan and give their verdicts.
RUNS = ("steady", "stalled")
PLAN_FILE = "plan.pickle"


def verdict_file(run: str) -> str:
    return f"{run}.pickle"


class Slot(NamedTuple):
    """Where a field lies in a payload."""

    offset: int
    length: int
    width: int
    signed: bool
    #: The field's axes, of which the last runs fastest. Their product is `length`.
    shape: tuple[int, ...] = ()
    fraction: int = 0


@dataclass(frozen=True)
class Expected:
    """The model's values for one field of a stream."""

    #: The fixed-point model's codes. Their first axis is the packet.
    codes: NDArray[Any]
    #: For each axis, its name and, unless they count from 0, its labels.
    axes: tuple[tuple[str, Any], ...]
    #: [words, values in the field]: flat indices into `codes`, or -1 where any value will do.
    order: NDArray[np.intp]
    #: The value of one code.
    step: float = 1.0
    #: The float stage's values, in codes, and how far from them the hardware may be.
    reference: NDArray[Any] | None = None
    limit: Limit = _EQUAL
    #: Wrapping metrics are compared after taking out each word's first.
    is_relative: bool = False
    #: What else a position on the last axis tells, such as a coded bit's tone. None where it tells nothing.
    implied: Mapping[str, Sequence[int | None]] = field(default_factory=dict)

    def in_words(self) -> NDArray[np.int64]:
        return np.where(self.order < 0, 0, self.codes.ravel()[self.order]).astype(np.int64)

    def labels(self, indices: Any) -> dict[str, NDArray[Any]]:
        """By axis, the labels of these flat indices."""
        positions = np.unravel_index(indices, self.codes.shape)
        return {
            name: np.asarray(at if labels is None else np.asarray(labels)[at])
            for (name, labels), at in zip(self.axes, positions, strict=True)
        }

    def place(self, index: int) -> dict[str, int | str]:
        """Where one value lies, as in {"packet": 0, "symbol": 2, "tone": -28, "part": "real"}."""
        more = {name: labels[index % self.codes.shape[-1]] for name, labels in self.implied.items()}
        place = {name: label.item() for name, label in self.labels(index).items()}
        return place | {name: label for name, label in more.items() if label is not None}


@dataclass(frozen=True)
class Source:
    """An input stream of the block, and its words."""

    port: str
    slots: dict[str, Slot]
    values: dict[str, NDArray[Any]]

    @property
    def words(self) -> int:
        return len(next(iter(self.values.values())))


@dataclass(frozen=True)
class Probe:
    """A stream that is watched. `path` is a port of the block, or leads to one further down."""

    stage: str
    path: str
    slots: dict[str, Slot]
    fields: dict[str, Expected]
    #: Words in a symbol, if this is the stream that the block's pace is measured on.
    pace: int = 0
    #: A packet's first symbols, which are not held to that pace.
    settling: int = 0
    #: The OFDM symbols that those words stand for, and how many such sets the pace is the mean of.
    span: int = 1
    window: int = 2

    @property
    def words(self) -> int:
        return len(next(iter(self.fields.values())).order)


@dataclass(frozen=True)
class Plan:
    module: str
    #: Each port of the module, and what a bench connects to it.
    connections: dict[str, str]
    sources: list[Source]
    probes: list[Probe]
    seed: int = 0
    #: Clocks that outlast several symbol times, and so fill or drain every buffer.
    long_pause: int = 100
    #: How many times longer than usual the block may be quiet.
    patience: int = 1
    #: Idle clocks before each word of these ports. A plan that has any is run once, with just those.
    pauses: dict[str, NDArray[np.int64]] = field(default_factory=dict)

    @property
    def sinks(self) -> list[Probe]:
        return [probe for probe in self.probes if "." not in probe.path]


def payload_width(slots: dict[str, Slot]) -> int:
    return max(slot.offset + slot.length * slot.width for slot in slots.values())
