"""The model's trace, cut into the words of the hardware's streams."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turborx import Design
from turborx.formats import port_signal
from turborx.phy import SERVICE_BITS
from turborx.phy.ldpc import LENGTHS, RATES
from turborx.toolkit import Trace, float_reference
from turborx.toolkit.modes import span_map
from turborx_hdl.toolkit import LDPC_WORD, coded_positions, make_part, payload_fields

from .limits import float_limit
from .plan import Expected

_CHANNEL = ("tone", "antenna", "stream", "part")
#: The axes of each traced port, after the packet and the symbol.
_AXES = {
    "initial_estimate.channel": _CHANNEL,
    "estimator.channel": _CHANNEL,
    "estimator.noise": ("tone", "antenna"),
    "demapper.received": ("tone", "antenna", "part"),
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
    "soft_symbols.mean": ("tone", "stream", "part"),
    "soft_symbols.variance": ("tone", "stream"),
}


class Model:
    """A fixed-point trace with its float reference. Each method gives one field of a stream."""

    def __init__(self, design: Design, length: int, trace: Trace) -> None:
        assert design.formats is not None
        self.design, self.length, self._formats = design, length, design.formats
        self.numerology = layout = design.mcs.numerology
        self._labels: dict[str, Any] = {
            "tone": layout.tone_numbers[layout.data_positions],
            "part": ("real", "imaginary"),
        }
        self._trace, self._reference = trace, float_reference(design, length, trace)
        self.decoder = make_part("decoder", design)
        #: With STBC, a pair counts as one of the `symbols`.
        self.packets, self.symbols = len(trace["input.n0"]), design.mcs.symbols(length) // design.span
        self.is_ldpc = design.mcs.code == "ldpc"
        #: The estimator's passes over the tones in a packet, after its initial estimate.
        self.passes = self.symbols + design.stage_delay * design.stages
        self._estimator = design.stage("estimator").model_class()

    def _traced(self, name: str, indices: Sequence[int] | None, index_name: str = "iteration") -> Expected:
        """A port's values in the stages of these indices, [packet, index, symbol, ...]."""
        stage, port = name.split(".")
        keys = [name] if indices is None else [f"{stage}[{index}].{port}" for index in indices]

        def gather(trace: Trace) -> NDArray[Any]:
            return trace[name] if indices is None else np.stack([trace[key] for key in keys], axis=1)

        codes, signal = gather(self._trace), port_signal(name)
        if _AXES[name] == ("entry",):
            # A decoder's edge may have any shape.
            codes = codes.reshape(*codes.shape[:3], -1)
        axes = [
            ("packet", None),
            *([] if indices is None else [(index_name, list(indices))]),
            self._time_axis(stage, codes.shape[1 + (indices is not None)]),
            *((axis, self._labels.get(axis)) for axis in _AXES[name]),
        ]
        step = self._formats[signal].step if signal else 1.0
        reference = gather(self._reference) if keys[0] in self._reference else None
        order = np.arange(codes.size).reshape(codes.shape)
        return Expected(codes, tuple(axes), order, step, reference, float_limit(name, self._formats))

    def _time_axis(self, stage: str, count: int) -> tuple[str, Any]:
        """A pair goes by its first symbol."""
        if self.is_ldpc and stage in ("deinterleaver", "decoder"):
            return "codeword", None
        step = 1 if stage == "soft_symbols" else self.design.span
        return "symbol time" if stage == "estimator" else "symbol", None if step == 1 else range(
            0, step * count, step
        )

    def by_tone(self, name: str, stages: Sequence[int] | None = None) -> Expected:
        values = self._traced(name, stages)
        inner = values.order.shape[values.order.ndim - len(_AXES[name]) + 1 :]
        return replace(values, order=values.order.reshape(-1, int(np.prod(inner))))

    def initial(self) -> Expected:
        """The tones that the estimator takes, rising."""
        values = self._traced("initial_estimate.channel", None)
        numbers = self.numerology.tone_numbers[self.numerology.data_first[: values.codes.shape[2]]]
        order = values.order[:, :, np.argsort(numbers)].reshape(self.packets * len(numbers), -1)
        return replace(values, axes=(*values.axes[:2], ("tone", numbers), *values.axes[3:]), order=order)

    def estimates(self, port: str) -> Expected:
        """The first, and one for each pass. With an extra delay, the model has one more that nothing uses."""
        values = self._traced(f"estimator.{port}", None)
        order = values.order[:, : 1 + self.passes]
        return replace(
            values, order=order.reshape(self.packets * (1 + self.passes) * self.numerology.data_tones, -1)
        )

    def by_step(self, name: str, stages: Sequence[int]) -> Expected:
        """In the order of the decoder's input or output words."""
        values = self._traced(name, stages)
        if self.is_ldpc:
            # The model decides only the data bits.
            missing = self.design.mcs.codewords(self.length).code.length - values.order.shape[-1]
            order = np.pad(values.order, [(0, 0)] * 3 + [(0, missing)], constant_values=-1)
            return replace(values, order=order.reshape(-1, LDPC_WORD))
        steps = self.decoder.output_steps() if name.startswith("decoder") else self.decoder.input_steps()
        positions = coded_positions(steps) if name.endswith("llrs") else steps
        order = values.order[..., positions].reshape(-1, positions.shape[1])
        return replace(values, order=order, implied={"tone": self._tones()} if name.endswith("llrs") else {})

    def _tones(self) -> list[int | None]:
        """The tone that carries each coded bit of a symbol. A punctured bit has none."""
        pairs = zip(self._labels["tone"], span_map(self.design.mcs), strict=True)
        tones = {bit: int(tone) for tone, bits in pairs for bit in bits}
        return [tones.get(bit) for bit in range(2 * self.design.span * self.design.mcs.steps)]

    def edges(self, name: str, stages: Sequence[int]) -> Expected:
        """A packet's last symbol takes no edge, and its first gives none."""
        values = self._traced(name, stages)
        order = values.order[:, :, :-1] if name.endswith("edge_in") else values.order[:, :, 1:]
        # The decoder says which signal its edges are.
        ((*_, code),) = payload_fields(self.decoder.edge())
        return replace(
            values,
            order=order.reshape(-1, order.shape[-1]),
            step=2.0 ** -getattr(code, "fraction", 0),
            is_relative=self.decoder.edge_is_relative,
        )

    def controls(self, stages: Sequence[int]) -> dict[str, NDArray[Any]]:
        symbol = np.tile(np.arange(self.symbols), self.packets * len(stages))
        return {
            "first": symbol == 0,
            "tail": (symbol == self.symbols - 1) * self.design.mcs.tail_step(self.length),
        }

    def codewords(self, stages: Sequence[int]) -> dict[str, NDArray[Any]]:
        """Every field of a `codeword` or an LDPC decoder's `control`."""
        plan = self.design.mcs.codewords(self.length)
        words = [*plan] * self.packets * len(stages)
        shared = {
            "size": LENGTHS.index(plan.code.length),
            "rate": RATES.index(plan.code.rate),
            "passes": self.design.options.ldpc_iterations,
        }
        own = {
            name: np.array([getattr(word, name) for word in words])
            for name in ("shortened", "punctured", "repeated")
        }
        return own | {name: np.full(len(words), value) for name, value in shared.items()}

    def headers(self) -> dict[str, NDArray[Any]]:
        return {
            "length": np.full(self.packets, self.length),
            "n0": self._trace["input.n0"].ravel(),
            "threshold": np.full(self.packets, self.design.threshold_code),
        }

    def training(self) -> NDArray[Any]:
        order = np.argsort(
            self.numerology.data_first if self._estimator.uses_pilots else self.numerology.data_positions
        )
        return self._trace["input.training"][:, :, order].reshape(-1, 2 * self.design.rx)

    def pilots(self) -> dict[str, NDArray[Any]]:
        received = self._trace["input.data"][:, :, self.numerology.data_tones :]
        received = received.reshape(
            self.packets, self.symbols, self.design.span, *received.shape[2:]
        ).swapaxes(2, 3)
        last = np.indices(received.shape[:4])[1] == self.symbols - 1
        return {"received": received.reshape(last.size, -1), "last": last.ravel()}

    def samples(self) -> NDArray[Any]:
        """Training and data symbols with all their tones, rising."""
        symbols = np.concatenate([self._trace["input.training"], self._trace["input.data"]], axis=1)
        return symbols[:, :, np.argsort(self.numerology.data_first)].reshape(-1, 2 * self.design.rx)

    def psdu(self) -> dict[str, Expected]:
        psdu, axes = self._trace["descrambler.psdu"], (("packet", None), ("byte", None))
        order = np.arange(psdu.size).reshape(-1, 1)
        last = np.broadcast_to(np.arange(self.length) == self.length - 1, psdu.shape).astype(np.uint8)
        implied = {"symbol": ((SERVICE_BITS + 8 * np.arange(self.length)) // self.design.mcs.steps).tolist()}
        data = Expected(psdu, axes, order, reference=self._reference["descrambler.psdu"], implied=implied)
        return {"data": data, "last": Expected(last, axes, order, implied=implied)}

    def _as_rows(self, values: Expected, words: int) -> Expected:
        """From an order of [packet, module, symbol, tone, words, ...] to words by pass, tone and stage.

        Pass n holds the outputs of time n - 1.
        """
        stages, modules = self.design.stages - 1, values.axes[1][1]
        by_module = values.order.reshape(
            self.packets, len(modules), self.symbols, self.numerology.data_tones, words, -1
        )
        rows = len(modules) // stages
        order = np.full(
            (self.packets, self.passes, by_module.shape[3], stages, words, rows, by_module.shape[-1]), -1
        )
        for index, module in enumerate(modules):
            first = self.design.module_delay(module) + 1
            order[:, first : first + self.symbols, :, index // rows, :, index % rows] = by_module[:, index]
        return replace(values, order=order.reshape(order[..., 0, 0].size, -1))

    def soft_rows(self, port: str) -> Expected:
        values = self._traced(f"soft_symbols.{port}", self._estimator.row_modules(self.design), "module")
        by_span = values.order.reshape(
            *values.order.shape[:2], self.symbols, self.design.span, *values.order.shape[3:]
        )
        return self._as_rows(replace(values, order=by_span.swapaxes(3, 4)), self.design.span)

    def _module_rows(self, names: tuple[str, str], words: int = 1) -> Expected:
        """Rows whose demapper modules carry the port names[0], and decoder modules names[1]."""
        modules = self._estimator.row_modules(self.design)
        each = [self._traced(names[module & 1], [module // 2]) for module in modules]
        codes = np.concatenate([values.codes for values in each], axis=1)
        axes = (each[0].axes[0], ("module", list(modules)), *each[0].axes[2:])
        return self._as_rows(
            Expected(codes, axes, np.arange(codes.size).reshape(codes.shape), each[0].step), words
        )

    def row_samples(self, words: int) -> Expected:
        """With STBC, a pair's samples are in one word or in two."""
        return self._module_rows(("demapper.received", "demapper.received"), words)

    def row_llrs(self) -> dict[str, NDArray[Any]]:
        names = ("demapper.llrs", "interleaver.llrs")
        if self._estimator.uses_posterior:
            demapped, decoded = (self._module_rows((name, name)).in_words() for name in names)
        else:
            demapped, decoded = np.split(self._module_rows(names).in_words(), 2, axis=1)
        return {"demapped": demapped, "decoded": decoded}

    def last_pass(self, pairs: int) -> Expected:
        codes = np.zeros((self.packets, self.passes, self.numerology.data_tones, pairs), np.uint8)
        codes[:, -1] = 1
        axes = (("packet", None), ("symbol time", None), ("tone", self._labels["tone"]), ("pair", None))
        return Expected(codes, axes, np.arange(codes.size).reshape(-1, 1))
