"""How the fields of a stream lie on a design's own signals."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from turborx import InputError
from turborx.toolkit import check_choice

from .._stimulus.streams import Stream


class _Lane(NamedTuple):
    """The bits of a signal that hold one value of a field."""

    field: str
    position: int
    low: int
    width: int


def bits_of(signal: Any, role: str) -> int:
    from cocotb.handle import ArrayObject, ValueObjectBase

    if isinstance(signal, ArrayObject) or not (
        isinstance(signal, ValueObjectBase) and hasattr(signal, "__len__")
    ):
        raise InputError(f"{role} must be a signal of the design, such as dut.name, not {signal!r}")
    return len(signal)


class Wiring:
    """A stream's payload on the signals that a user names, in any of the ways that `Driver` describes."""

    def __init__(self, stream: Stream, payload: Any, is_whole: bool = True) -> None:
        """With `is_whole`, each field must be named, so that none is left out by mistake."""
        self._stream = stream
        self._signals: list[tuple[Any, list[_Lane]]] = []
        named: list[str] = []
        if not isinstance(payload, Mapping):
            payload = {tuple(stream.fields): payload}
        for key, signals in payload.items():
            names = key if isinstance(key, tuple) else (key,)
            named += [check_choice(f"field of {stream.port}", name, stream.fields) for name in names]
            if signals is not None:
                self._signals += (
                    self._spread(names[0], signals) if len(names) == 1 else self._packed(names, signals)
                )
        for name in stream.fields:
            if named.count(name) > 1:
                raise InputError(f"the payload names the field {name} twice")
            if is_whole and name not in named:
                raise InputError(
                    f"the payload lacks the field {name} of {stream!r}; give None to leave it out"
                )
        for path, count in Counter(signal._path for signal in self.signals).items():
            if count > 1:
                raise InputError(f"the payload names the signal {path} twice")
        #: The fields that have signals, each with its codes as [words, values].
        self.codes = {
            name: stream.codes(name).reshape(len(stream), self._length(name))
            for name in stream.fields
            if any(lane.field == name for _, lanes in self._signals for lane in lanes)
        }

    @property
    def signals(self) -> list[Any]:
        return [signal for signal, _ in self._signals]

    def _length(self, name: str) -> int:
        return int(np.prod(self._stream.fields[name].shape))

    def _packed(self, names: Sequence[str], signal: Any) -> Iterator[tuple[Any, list[_Lane]]]:
        lanes, low = [], 0
        for name in names:
            width = self._stream.fields[name].width
            lanes += [_Lane(name, n, low + n * width, width) for n in range(self._length(name))]
            low += self._length(name) * width
        if (bits := bits_of(signal, f"the payload of {', '.join(names)}")) != low:
            raise InputError(
                f"{signal._path} has {bits} bits, but {', '.join(names)} take {low} in {self._stream!r}"
            )
        yield signal, lanes

    def _spread(self, name: str, signals: Any) -> Iterator[tuple[Any, list[_Lane]]]:
        """One field, shared equally among the signals."""
        signals, length, width = (
            list(_flattened(signals)),
            self._length(name),
            self._stream.fields[name].width,
        )
        if not signals or length % len(signals):
            raise InputError(
                f"{len(signals)} signals cannot share the {length} values of {name} in {self._stream!r}"
            )
        each = length // len(signals)
        for index, signal in enumerate(signals):
            lane, spare = divmod(bits := bits_of(signal, f"the payload of {name}"), each)
            if lane < width or spare or lane > 63:
                raise InputError(
                    f"{signal._path} has {bits} bits, which is not {each} x {width} for {name}, "
                    f"or {each} x some other width up to 63 that is greater"
                )
            yield signal, [_Lane(name, index * each + n, n * lane, lane) for n in range(each)]

    def drive(self, word: int, spoiled: bool = False) -> None:
        """Put the model's word on the signals. A `spoiled` one has every bit wrong."""
        for signal, lanes in self._signals:
            signal.value = sum(
                (int(self.codes[lane.field][word, lane.position]) ^ -spoiled) % (1 << lane.width) << lane.low
                for lane in lanes
            )

    def sample(self) -> tuple[str, ...]:
        """The bits on each signal, highest first."""
        return tuple(str(signal.value) for signal, _ in self._signals)

    def decode(
        self, samples: Sequence[tuple[str, ...]]
    ) -> tuple[dict[str, NDArray[np.int64]], NDArray[np.bool_]]:
        """Each field's codes, [words, values], and the words that have an X or a Z."""
        values = {name: np.zeros((len(samples), self._length(name)), np.int64) for name in self.codes}
        unknown = np.zeros(len(samples), bool)
        for word, texts in enumerate(samples):
            for text, (_, lanes) in zip(texts, self._signals, strict=True):
                if text.strip("01"):
                    unknown[word] = True
                    continue
                bits = int(text, 2)
                for name, position, low, width in lanes:
                    code = bits >> low & (1 << width) - 1
                    is_negative = self._stream.fields[name].signed and code >> width - 1
                    values[name][word, position] = code - (is_negative << width)
        return values, unknown


def _flattened(signals: Any) -> Iterator[Any]:
    """Nested lists, and unpacked arrays from their lowest index up, as single signals."""
    from cocotb.handle import ArrayObject

    if isinstance(signals, ArrayObject):
        signals = [signals[index] for index in sorted(signals.range)]
    if isinstance(signals, list | tuple):
        for each in signals:
            yield from _flattened(each)
    else:
        yield signals
