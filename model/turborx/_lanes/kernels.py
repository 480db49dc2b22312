"""Kernels as Python calls them: compiled, interpreted, or surveyed for their ranges."""

import inspect
from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .interpreter import Cells, Interpreter
from .signal import Signals
from .survey import Outline, Survey
from .views import Parameter

_MOST_SURVEYS = 32


def _parameters(source: Callable[..., None]) -> list[Parameter]:
    annotations = inspect.get_annotations(
        source, eval_str=True, locals=dict(inspect.getclosurevars(source).nonlocals)
    )
    found = []
    for name in list(inspect.signature(source).parameters)[1:]:
        if not (parameter := Parameter.of(annotations.get(name))):
            raise TypeError(
                f"parameter {name} of kernel {source.__name__} must be annotated as int, Integers, Plains, "
                'Workspace, Annotated[Reals, "signal"] or Annotated[Complexes, "signal"]'
            )
        found.append(parameter)
    return found


class Kernel:
    """One function for float and fixed point, made by `kernel`. `Arithmetic.bind` makes it callable."""

    def __init__(self, source: Callable[..., None], by_register: bool = False) -> None:
        self.name, self.module = source.__name__.strip("_"), source.__module__
        self._source, self._by_register, self._parameters = source, by_register, _parameters(source)
        self._surveys: deque[tuple[int, list[int], list[int], Survey]] = deque(maxlen=_MOST_SURVEYS)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self._source, self._by_register)

    @cached_property
    def compiled(self) -> Callable[..., None]:
        """It takes a format table in the place of `q`. It allocates nothing, and checks no bounds."""
        from .native import native

        function: Callable[..., None] = native(self._source, self._parameters, self._by_register)
        return function

    def _run(self, arguments: list[Any]) -> None:
        pairs = zip(self._parameters, arguments, strict=True)
        self._source(Signals(), *(parameter.view(argument) for parameter, argument in pairs))

    def interpret(self, packets: int, table: NDArray[Any], *arguments: Any) -> None:
        """As `compiled`, on the first `packets` lanes. The others get copies of the first one's results."""
        written: dict[int, NDArray[Any]] = {}
        for lane in range(packets):
            with Interpreter(table, lane).running():
                self._run(
                    [
                        Cells(x, lane, x.shape, written) if isinstance(x, np.ndarray) else int(x)
                        for x in arguments
                    ]
                )
        for array in written.values():
            array[..., packets:] = array[..., :1]

    def survey(self, table: NDArray[np.integer], plain_bits: int, *arguments: Any) -> Survey:
        """Ranges hold for any arguments. The count of operations needs those of a call."""
        outlines = [Outline(x.shape, 8 * x.itemsize) if isinstance(x, np.ndarray) else x for x in arguments]
        others = [Outline() if each.kind else 1 for each in self._parameters[len(arguments) :]]
        survey = Survey(table, plain_bits)
        with survey.running():
            self._run([*outlines, *others])
        return survey

    def ranges(self, table: NDArray[np.integer], plain_bits: int) -> Survey:
        """As `survey` with no arguments. A table that differs only in other signals needs no new one."""
        for bits, places, fields, survey in [*self._surveys]:
            if (
                bits == plain_bits
                and max(places, default=0) < len(table)
                and table[places].tolist() == fields
            ):
                return survey
        places = [*(survey := self.survey(table, plain_bits)).places]
        self._surveys.appendleft((plain_bits, places, table[places].tolist(), survey))
        return survey


def kernel(source: Callable[..., None]) -> Kernel:
    """A decorator. The function takes the signals `q`, and then annotated arrays and whole numbers."""
    return Kernel(source)


def register_kernel(source: Callable[..., None]) -> Kernel:
    """A kernel that runs from start to end for each register's worth of its first array's lanes.

    That keeps the working memory of wide lanes as small as that of narrow ones.
    """
    return Kernel(source, by_register=True)
