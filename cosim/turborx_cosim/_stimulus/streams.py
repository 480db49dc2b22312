"""The model's words on each port of a block, for a user's own bench."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turborx import Link, Receiver
from turborx.toolkit import check_choice, without_radio

from .benches import bench_block, make_plan
from .plan import Plan, Probe, Source, payload_width
from .traffic import Traffic


class Field(NamedTuple):
    """An array of `width`-bit codes in a word. A code stands for code x 2^-fraction."""

    shape: tuple[int, ...]
    width: int
    fraction: int
    signed: bool
    #: Its lowest bit in the packed word. The first value is lowest, and the last index runs fastest.
    offset: int
    #: Whether a word's first value is taken from all of its values, modulo 2^width, before they are compared.
    is_relative: bool


class Stream:
    """The words that the fixed-point model has on one port of a block. `model_streams` makes them.

    `len` gives their count, `width` the bits of a packed word, and `fields` each field's `shape`, `width`,
    `fraction`, `signed` and `offset` by its name. A `Driver` takes an input, and a `Monitor` an output.
    """

    def __init__(self, words: Source | Probe, patience: int = 1) -> None:
        self._words, self._patience = words, patience
        self.is_input, self.width = isinstance(words, Source), payload_width(words.slots)
        self.port = words.port if isinstance(words, Source) else words.path
        relative = (
            [] if isinstance(words, Source) else [n for n, each in words.fields.items() if each.is_relative]
        )
        self.fields = {
            name: Field(slot.shape, slot.width, slot.fraction, slot.signed, slot.offset, name in relative)
            for name, slot in words.slots.items()
        }

    def __len__(self) -> int:
        return self._words.words

    def __repr__(self) -> str:
        fields = ", ".join(
            f"{name}{list(form.shape) or ''} {'s' if form.signed else 'u'}{form.width}.{form.fraction}"
            for name, form in self.fields.items()
        )
        return f"<{'input' if self.is_input else 'output'} {self.port}, {len(self)} words: {fields}>"

    def codes(self, field: str) -> NDArray[np.int64]:
        """The integers on the wires, [words, *shape]."""
        form, words = self.fields[check_choice("field", field, self.fields)], self._words
        codes = words.values[field] if isinstance(words, Source) else words.fields[field].in_words()
        # Path metrics wrap.
        least = -(1 << form.width - 1) if form.signed else 0
        return ((np.asarray(codes, np.int64) - least) % (1 << form.width) + least).reshape(
            len(self), *form.shape
        )

    def values(self, field: str) -> NDArray[np.float64]:
        """code x 2^-fraction, [words, *shape]. A complex field ends in an axis of real and imaginary part."""
        return self.codes(field).astype(np.float64) * 2.0 ** -self.fields[field].fraction

    def compared(self, field: str) -> NDArray[np.bool_]:
        """[words, *shape]: true for the values of an output that must equal the model's."""
        shape = self.codes(field).shape
        if isinstance(self._words, Source):
            return np.zeros(shape, bool)
        return (self._words.fields[field].order >= 0).reshape(shape)


def streams_of(plan: Plan) -> dict[str, Stream]:
    ports: list[Source | Probe] = [*plan.sources, *plan.sinks]
    streams = (Stream(words, plan.patience) for words in ports)
    return {stream.port: stream for stream in streams}


def model_streams(
    block: str,
    link: Link | None = None,
    receiver: Receiver | None = None,
    snr_db: float | Iterable[float] = (20, 8),
    packets: int = 2,
    *,
    seed: int = 0,
    psdu: ArrayLike | bytes | None = None,
) -> dict[str, Stream]:
    """The words on each port of a block, by the port's name, as the fixed-point model has them.

    The packets are those of `cosimulate` with the same arguments. A block that every iteration has gets the
    words of each iteration in turn, packet by packet.
    """
    link = link or Link()
    top = bench_block(block, link, without_radio("model_streams", receiver))
    return streams_of(
        make_plan(top, Traffic.checked(link, top.design, snr_db, packets, seed, psdu).model(), seed)
    )
