"""The driver and the monitor, which work a valid/ready stream on any design's signals, clock by clock.

cocotb is imported only where it is used, so that the package's names exist on a platform that lacks it.
"""

import random
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from turborx import InputError

from .._stimulus.plan import Probe
from .._stimulus.streams import Stream
from .compare import UNKNOWN_HANDSHAKE, UNSTEADY, UNTAKEN, Capture, Finding, breach
from .scoreboard import Port
from .wiring import Wiring, bits_of

_MOST_IDLE = 0.95


def _idle_clocks(pauses: Any, words: int) -> list[int]:
    """Before each word."""
    if isinstance(pauses, Real) and 0 <= float(pauses) <= _MOST_IDLE:
        # cocotb seeds `random` for each test, and logs the seed.
        draw = np.random.default_rng(random.getrandbits(64))
        return [int(clocks) - 1 for clocks in draw.geometric(1 - float(pauses), words)]
    counts = np.asarray(pauses)
    if counts.shape != (words,) or (words and (counts.dtype.kind not in "iu" or counts.min() < 0)):
        raise InputError(
            f"pauses must be a share of the clocks from 0 to {_MOST_IDLE}, "
            f"or a count of clocks for each of the {words} words"
        )
    return [int(clocks) for clocks in counts]


def _now_ns() -> float:
    from cocotb.simtime import get_sim_time

    return float(get_sim_time("ns"))


class _Pins(Port):
    def __init__(self, clock: Any, stream: Stream, valid: Any, ready: Any, payload: Any, pauses: Any) -> None:
        name, wants_input = type(self).__name__, isinstance(self, Driver)
        if not (isinstance(stream, Stream) and stream.is_input == wants_input):
            raise InputError(
                f"a {name} takes an {'input' if wants_input else 'output'} from model_streams, not {stream!r}"
            )
        for role, signal in (("clock", clock), ("valid", valid), ("ready", ready)):
            if (signal is not None or role != "ready") and (bits := bits_of(signal, role)) != 1:
                raise InputError(f"{role} must have one bit, but {signal._path} has {bits}")
        self._clock, self._stream, self._valid, self._ready = clock, stream, valid, ready
        self._wiring, self._pauses = Wiring(stream, payload), _idle_clocks(pauses, len(stream))
        self._patience, self._clocks, self._words = stream._patience, -1, 0
        self._breach: Finding | None = None
        self._task: Any = None

    def start(self) -> None:
        """Begin on the next rising edge of the clock. `Scoreboard.run` does it if you have not."""
        import cocotb

        if self._task is None:
            self._task = cocotb.start_soon(self._run())

    async def _run(self) -> None:
        raise NotImplementedError

    async def _edge(self) -> tuple[bool, bool]:
        """Valid and ready at the next rising edge."""
        from cocotb.triggers import RisingEdge

        await RisingEdge(self._clock)
        self._clocks += 1
        valid, ready = str(self._valid.value), "1" if self._ready is None else str(self._ready.value)
        if (valid + ready).strip("01"):
            self._fail(UNKNOWN_HANDSHAKE)
        return valid == "1", ready == "1"

    def _fail(self, what: str) -> None:
        self._breach = self._breach or breach(self._stream.port, self._clocks, _now_ns(), what)
        self._has_failed = True

    def _findings(self) -> Iterator[Finding]:
        return filter(None, [self._breach])


class Driver(_Pins):
    """Sends an input `Stream` to a design. A word moves on a rising edge with valid and ready high.

    `ready` is None for a design that takes a word on every clock. `payload` is one signal for the packed
    word, or a dict with an entry for each field:

    | Entry | Means |
    |---|---|
    | `"noise": dut.n0` | The field's values side by side, the first lowest |
    | `"received": [dut.re, dut.im]` | The values shared among signals, or an unpacked array's elements |
    | `("noise", "prior"): dut.user` | Several fields in one signal with no gaps, the first lowest |
    | `"prior": None` | The design has no such field |

    A field on its own may have more bits for each value than its format has, and is then sign-extended.
    `pauses` is the share of the clocks on which the port idles at random, or the idle clocks before each
    word. While valid is low, every bit of the payload is wrong.
    """

    def __init__(
        self,
        clock: Any,
        stream: Stream,
        *,
        valid: Any,
        ready: Any,
        payload: Any,
        pauses: float | ArrayLike = 0,
    ) -> None:
        super().__init__(clock, stream, valid, ready, payload, pauses)
        self._idle()

    def _idle(self) -> None:
        self._valid.value = 0
        if len(self._stream):
            self._wiring.drive(min(self._words, len(self._stream) - 1), spoiled=True)

    async def _run(self) -> None:
        await self._edge()
        for pause in self._pauses:
            for _ in range(pause):
                self._idle()
                await self._edge()
                self._activity += 1
            self._valid.value = 1
            self._wiring.drive(self._words)
            while not all(await self._edge()):
                pass
            self._words += 1
            self._activity += 1
        self._idle()

    def _findings(self) -> Iterator[Finding]:
        yield from super()._findings()
        if self._words < len(self._stream):
            taken = f"{self._words} of the {len(self._stream)} words on {self._stream.port}"
            yield Finding(UNTAKEN, 0, f"the hardware hangs: it took {taken}")


class Monitor(_Pins):
    """Takes the words of an output `Stream` from a design, and keeps them for a `Scoreboard`.

    `ready`, `payload` and `pauses` are as for a `Driver`. A field that is None is not compared. A `passive`
    monitor only watches, and leaves `ready` to the design or to other code.

    `show` names spare signals, in the same ways as `payload`. They are given the model's word that is due
    next, so that the waves have it beside the design's.
    """

    def __init__(
        self,
        clock: Any,
        stream: Stream,
        *,
        valid: Any,
        ready: Any,
        payload: Any,
        pauses: float | ArrayLike = 0,
        passive: bool = False,
        show: Any = None,
    ) -> None:
        super().__init__(clock, stream, valid, ready, payload, pauses)
        self._drives_ready = ready is not None and not passive
        if not self._drives_ready and (np.any(pauses) or any(self._pauses)):
            raise InputError("a Monitor that is passive, or has no ready, cannot pause")
        self._shown = Wiring(stream, {} if show is None else show, is_whole=False)
        if any(shown is given for shown in self._shown.signals for given in self._wiring.signals):
            raise InputError("show needs signals of its own, or the model would be compared with itself")
        self._samples: list[tuple[str, ...]] = []
        self._moments: list[tuple[int, float]] = []
        if self._drives_ready:
            ready.value = 0

    async def _run(self) -> None:
        # It stays ready after the last word, to catch any extra one.
        pauses, offered = iter(self._pauses), None
        pause = next(pauses, 0)
        while not self._has_failed:
            valid, ready = await self._edge()
            sample = self._wiring.sample() if valid else None
            if offered is not None and sample != offered:
                self._fail(UNSTEADY)
            offered = None if ready else sample
            if sample is not None and ready:
                self._samples.append(sample)
                self._moments.append((self._clocks, _now_ns()))
                self._words, self._activity, pause = self._words + 1, self._activity + 1, next(pauses, 0)
                self._has_failed |= self._words > len(self._stream)
            if self._words < len(self._stream):
                self._shown.drive(self._words)
            if self._drives_ready:
                self._ready.value = int(not pause)
            if pause:
                pause, self._activity = pause - 1, self._activity + 1

    def _watched(self) -> Iterator[tuple[Probe, Capture]]:
        probe = self._stream._words
        assert isinstance(probe, Probe)
        if self._wiring.codes:
            clocks, times = np.array(self._moments).reshape(-1, 2).T
            capture = Capture(clocks.astype(np.int64), times, *self._wiring.decode(self._samples))
            yield replace(probe, fields={name: probe.fields[name] for name in self._wiring.codes}), capture
