"""The model's trace, cut into the words of the hardware's streams."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turborx._phy.mcs import DATA_TONES
from turborx._phy.tones import DATA_FIRST, DATA_POSITIONS, TONE_NUMBERS
from turborx._pipeline.reference import float_reference
from turborx._pipeline.trace import Trace, port_signal
from turborx._settings import Design
from turborx_hdl._blocks import words
from turborx_hdl._registry import make_part

from ._limits import float_limit
from ._plan import Expected

_LABELS = {"tone": TONE_NUMBERS[DATA_POSITIONS], "": ("real part", "imaginary part")}
_CHANNEL = ("tone", "antenna", "stream", "")
#: The axes of each traced port, after the packet and the symbol.
_AXES = {
    "initial_estimate.channel": _CHANNEL,
    "estimator.channel": _CHANNEL,
    "estimator.noise": ("tone", "antenna"),
    "demapper.received": ("tone", "antenna", ""),
    "demapper.channel": _CHANNEL,
    "demapper.noise": ("tone", "antenna"),
    "demapper.prior": ("tone", "bit"),
    "demapper.earlier": ("tone", "bit"),
    "demapper.llrs": ("tone", "bit"),
    "deinterleaver.llrs": ("coded bit",),
    "decoder.llrs": ("coded bit",),
    "decoder.decisions": ("bit",),
    "decoder.edge_in": ("entry",),
    "decoder.edge": ("entry",),
    "interleaver.llrs": ("tone", "bit"),
    "soft_symbols.mean": ("tone", "stream", ""),
    "soft_symbols.variance": ("tone", "stream"),
}


class Model:
    """A fixed-point trace with its float reference. Each method gives one field of a stream."""

    def __init__(self, design: Design, length: int, trace: Trace) -> None:
        assert design.formats is not None
        self.design, self.length, self._formats = design, length, design.formats
        self._trace, self._reference = trace, float_reference(design, length, trace)
        self.decoder = make_part("decoder", design)
        self.packets, self.symbols = len(trace["input.n0"]), design.mcs.symbols(length)
        #: The estimator's passes over the tones in a packet, after its initial estimate.
        self.passes = self.symbols + 2 * design.stages

    def _traced(self, name: str, indices: Sequence[int] | None, index_name: str = "iteration") -> Expected:
        """A port's values in the stages of these indices, [packet, index, symbol, ...]."""
        stage, port = name.split(".")
        keys = [name] if indices is None else [f"{stage}[{index}].{port}" for index in indices]

        def gather(trace: Trace) -> NDArray[Any]:
            return trace[name] if indices is None else np.stack([trace[key] for key in keys], axis=1)

        codes, signal = gather(self._trace), port_signal(name)
        axes = [
            ("packet", None),
            *([] if indices is None else [(index_name, list(indices))]),
            ("symbol time" if stage == "estimator" else "symbol", None),
            *((axis, _LABELS.get(axis)) for axis in _AXES[name]),
        ]
        step = self._formats[signal].step if signal else 1.0
        reference = gather(self._reference) if keys[0] in self._reference else None
        order = np.arange(codes.size).reshape(codes.shape)
        return Expected(codes, tuple(axes), order, step, reference, float_limit(name, self._formats))

    def by_tone(self, name: str, stages: Sequence[int] | None = None) -> Expected:
        values = self._traced(name, stages)
        inner = values.order.shape[values.order.ndim - len(_AXES[name]) + 1 :]
        return replace(values, order=values.order.reshape(-1, int(np.prod(inner))))

    def by_step(self, name: str, stages: Sequence[int]) -> Expected:
        """In the order of the decoder's input or output words."""
        values = self._traced(name, stages)
        steps = self.decoder.output_steps() if name.startswith("decoder") else self.decoder.input_steps()
        positions = words.coded_positions(steps) if name.endswith("llrs") else steps
        return replace(values, order=values.order[..., positions].reshape(-1, positions.shape[1]))

    def edges(self, name: str, stages: Sequence[int]) -> Expected:
        """A packet's last symbol takes no edge, and its first gives none."""
        values = self._traced(name, stages)
        order = values.order[:, :, :-1] if name.endswith("edge_in") else values.order[:, :, 1:]
        return replace(
            values, order=order.reshape(-1, order.shape[-1]), is_relative=self.decoder.edge_is_relative
        )

    def controls(self, stages: Sequence[int]) -> dict[str, NDArray[Any]]:
        symbol = np.tile(np.arange(self.symbols), self.packets * len(stages))
        return {
            "first": symbol == 0,
            "tail": (symbol == self.symbols - 1) * self.design.mcs.tail_step(self.length),
        }

    def headers(self) -> dict[str, NDArray[Any]]:
        return {
            "length": np.full(self.packets, self.length),
            "n0": self._trace["input.n0"].ravel(),
            "threshold": np.full(self.packets, self.design.threshold_code),
        }

    def training(self) -> NDArray[Any]:
        return self._trace["input.training"][:, :, :DATA_TONES].reshape(-1, 2 * self.design.rx)

    def samples(self) -> NDArray[Any]:
        """Training and data symbols with all 56 tones, rising."""
        symbols = np.concatenate([self._trace["input.training"], self._trace["input.data"]], axis=1)
        return symbols[:, :, np.argsort(DATA_FIRST)].reshape(-1, 2 * self.design.rx)

    def psdu(self) -> dict[str, Expected]:
        psdu, axes = self._trace["descrambler.psdu"], (("packet", None), ("byte", None))
        order = np.arange(psdu.size).reshape(-1, 1)
        last = np.broadcast_to(np.arange(self.length) == self.length - 1, psdu.shape).astype(np.uint8)
        data = Expected(psdu, axes, order, reference=self._reference["descrambler.psdu"])
        return {"data": data, "last": Expected(last, axes, order)}

    def _as_rows(self, values: Expected) -> Expected:
        """From [packet, module, symbol, tone, ...] to a word for each pass, tone and pair of modules.

        Pass n holds the outputs of time n - 1, when module m had symbol n - 1 - m.
        """
        by_module = values.order.reshape(*values.order.shape[:4], -1)
        modules = by_module.shape[1]
        order = np.full((self.packets, self.passes, DATA_TONES, modules, by_module.shape[-1]), -1)
        for row, module in enumerate(values.axes[1][1]):
            order[:, module + 1 : module + 1 + self.symbols, :, row] = by_module[:, row]
        return replace(
            values, order=order.reshape(self.packets * self.passes * DATA_TONES * modules // 2, -1)
        )

    def soft_rows(self, port: str) -> Expected:
        return self._as_rows(self._traced(f"soft_symbols.{port}", range(2, 2 * self.design.stages), "module"))

    def _module_rows(self, names: tuple[str, str]) -> Expected:
        """Rows whose demapper modules carry the port names[0], and decoder modules names[1]."""
        even, odd = (self._traced(name, range(1, self.design.stages)) for name in names)
        codes = np.stack([even.codes, odd.codes], axis=2).reshape(self.packets, -1, *even.codes.shape[2:])
        axes = (even.axes[0], ("module", list(range(2, 2 * self.design.stages))), *even.axes[2:])
        return self._as_rows(Expected(codes, axes, np.arange(codes.size).reshape(codes.shape), even.step))

    def row_samples(self) -> Expected:
        return self._module_rows(("demapper.received", "demapper.received"))

    def row_llrs(self) -> dict[str, NDArray[Any]]:
        demapped, decoded = np.split(
            self._module_rows(("demapper.llrs", "interleaver.llrs")).in_words(), 2, axis=1
        )
        return {"demapped": demapped, "decoded": decoded}

    def last_pass(self, pairs: int) -> Expected:
        codes = np.zeros((self.packets, self.passes, DATA_TONES, pairs), np.uint8)
        codes[:, -1] = 1
        axes = (("packet", None), ("symbol time", None), ("tone", _LABELS["tone"]), ("pair", None))
        return Expected(codes, axes, np.arange(codes.size).reshape(-1, 1))
