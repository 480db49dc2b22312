"""A stage's one declaration. Built-in stages and plug-ins differ only in where theirs is written."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from ._errors import InputError, ToolError, check_choice, shown
from ._option import Option, check_name
from .formats._signals import SignalSpec
from .phy._mcs import CODES

if TYPE_CHECKING:
    from ._settings import Design

KINDS = ("demapper", "decoder", "estimator")
SCHEDULES = ("pipelined", "block")


@dataclass(frozen=True)
class Stage:
    """A demapper, decoder or estimator, as `register` takes it. `name` is its value of the option `kind`.

    `model` is a subclass of `demappers.Demapper`, `decoders.Decoder` or `estimators.Estimator`. It and
    `hardware` may each be given as "module:Class", which is imported only when the stage runs.
    """

    name: str
    kind: str
    model: type | str
    _: KW_ONLY
    #: Its own options. The model reads them as attributes of `design.options`.
    options: Sequence[Option] = ()
    #: Its own signals, by name. It may use the ones that all receivers share, too.
    signals: Mapping[str, SignalSpec] = field(default_factory=dict, hash=False)
    #: A subclass of `turborx_hdl.Demapper`, `Decoder` or `Estimator` that equals the fixed-point model.
    hardware: type | str | None = None
    #: Whether the model runs in fixed point too.
    fixed: bool = True
    #: The schedules that it runs in. The first that suits a receiver's three stages is the default.
    schedules: Sequence[str] = SCHEDULES
    #: For an estimator: the one that takes its place with one iteration, when nothing is fed back.
    unfed: str | None = None
    #: For a decoder: the code that it decodes. For `ldpc`, its model is a `decoders.LdpcDecoder`.
    code: str = "bcc"
    #: For a decoder: the one that takes its place on a link with the other code.
    counterpart: str | None = None
    #: Called before any work starts. It raises `InputError` for a design in which the stage cannot run.
    check: "Callable[[Design], None] | None" = None

    def __post_init__(self) -> None:
        check_choice("kind of stage", self.kind, KINDS)
        if not (isinstance(self.name, str) and re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", self.name)):
            raise InputError(
                "a stage's name must be a lower-case letter and then up to 39 letters, digits, hyphens and "
                f"underscores, not {shown(self.name)}"
            )
        try:
            self._check_fields()
        except InputError as error:
            raise InputError(f"{self}: {error}") from None

    def _check_fields(self) -> None:
        for part in ("model", "hardware"):
            target = getattr(self, part)
            is_class = isinstance(target, type) or (isinstance(target, str) and ":" in target)
            if not is_class and (part == "model" or target is not None):
                raise InputError(f'{part} must be a class or "module:Class", not {shown(target)}')
        check_choice("code", self.code, CODES)
        if self.hardware and not self.fixed:
            raise InputError("hardware needs a fixed-point model to be checked against")
        if not isinstance(self.options, Sequence) or not all(isinstance(x, Option) for x in self.options):
            raise InputError(f"options must be a list of turborx.Option, not {shown(self.options)}")
        if not isinstance(self.signals, Mapping) or not all(
            isinstance(x, SignalSpec) for x in self.signals.values()
        ):
            raise InputError(
                f"signals must map names to turborx.formats.SignalSpec, not {shown(self.signals)}"
            )
        for name, spec in self.signals.items():
            check_name("a signal's name", name)
            if spec.only_with:
                check_choice("option", spec.only_with, [option.name for option in self.options])
        if isinstance(self.schedules, str) or not self.schedules:
            raise InputError(f"schedules must be a list of any of {', '.join(SCHEDULES)}")
        schedules = tuple(check_choice("schedule", each, SCHEDULES) for each in self.schedules)
        for part, value in (
            ("options", tuple(self.options)),
            ("signals", dict(self.signals)),
            ("schedules", schedules),
        ):
            object.__setattr__(self, part, value)

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def _load(self, target: type | str) -> Any:
        try:
            return resolve_name(target) if isinstance(target, str) else target
        except (ImportError, AttributeError, ValueError) as error:
            raise ToolError(f"{self} cannot load {target}: {error}") from error

    def _check_model(self, schedule: str) -> None:
        from .decoders._base import Decoder, LdpcDecoder, TrellisDecoder
        from .demappers._base import Demapper
        from .estimators._base import Estimator

        decoder = LdpcDecoder if self.code == "ldpc" else Decoder
        model, base = (
            self.model_class(),
            {"demapper": Demapper, "decoder": decoder, "estimator": Estimator}[self.kind],
        )
        if not (isinstance(model, type) and issubclass(model, base)):
            raise InputError(
                f"the model of {self} must be a subclass of turborx.{self.kind}s.{base.__name__}"
            )
        if base is Decoder and schedule != "block" and not issubclass(model, TrellisDecoder):
            raise InputError(f'{self} is no TrellisDecoder, so it must be declared with schedules=["block"]')

    def model_class(self) -> Any:
        """The model's class, imported if need be."""
        return self._load(self.model)

    def hardware_class(self) -> Any:
        """The hardware block's class, imported if need be. None if the stage has none."""
        return self.hardware and self._load(self.hardware)
