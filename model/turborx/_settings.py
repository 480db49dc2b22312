"""What is sent (`Link`), how it is received (`Receiver`), and the two resolved together (`Design`)."""

import functools
import inspect
import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from ._errors import InputError, check_choice, shown, warn_input
from ._option import Option
from ._registry import BUILT_IN, BUILT_IN_OPTIONS, added_options, find_stage, options_of, stages
from ._shared_options import LINK_OPTIONS, RECEIVER_OPTIONS
from ._stage import KINDS, Stage
from .formats._signals import SignalSpec
from .formats._table import Formats, FormatTable
from .phy._mcs import BANDWIDTHS, Mcs, as_sounded, mcs_table
from .phy.ldpc import LENGTHS

MAX_SEED = 2**63 - 1
MAX_POINTS = 100_000
MAX_PACKETS = 10**10
MAX_WORKERS = 1024
SNR_LIMIT_DB = 300
RADIO_ANTENNAS = RADIO_PASSES = 2
#: The receiver's options that the radio takes, and the stages that its own are forms of.
RADIO_OPTIONS = ("iterations", "arith", "formats", "engine", "radio")
RADIO_STAGES = {"demapper": "map", "decoder": "maxlog", "estimator": "smoothed"}

# Equal strings that are their own objects, so that a default can be told from the same value chosen.
_FLOAT_BY_DEFAULT, _KALMAN_BY_DEFAULT = "FLOAT".lower(), "KALMAN".lower()

_FIELD_OPTIONS = RECEIVER_OPTIONS | BUILT_IN_OPTIONS


def all_options() -> dict[str, Option]:
    """Every option of a link, a receiver or a stage, by name."""
    return LINK_OPTIONS | _FIELD_OPTIONS | added_options()


def _default(name: str) -> Any:
    return (LINK_OPTIONS | _FIELD_OPTIONS)[name].default


def _check_fields(owner: object, options: Mapping[str, Option]) -> None:
    """NumPy's numbers become Python's, since narrow ones would overflow in the size arithmetic."""
    for name, option in options.items():
        object.__setattr__(owner, name, option._check(getattr(owner, name)))


Class = TypeVar("Class", bound=type)


def _takes_stage_options(cls: Class) -> Class:
    """Let a dataclass take the options of plug-ins as keywords, which go into its `stage_options`."""
    generated = cls.__init__  # type: ignore[misc]
    signature = inspect.signature(generated)

    @functools.wraps(generated)
    def __init__(self: object, **given: Any) -> None:
        own = {name: given.pop(name) for name in [*given] if name in signature.parameters}
        for name in given:
            if name not in added_options():
                raise TypeError(f"{cls.__name__}() got an unexpected keyword argument {name!r}")
        generated(self, **own | {"stage_options": dict(own.get("stage_options", ())) | given})

    more = inspect.Parameter("more", inspect.Parameter.VAR_KEYWORD)
    __init__.__signature__ = signature.replace(parameters=[*signature.parameters.values(), more])  # type: ignore[attr-defined]
    cls.__init__ = __init__  # type: ignore[misc]
    return cls


@dataclass(frozen=True, kw_only=True)
class Link:
    """The packets and the channel. `rx` defaults to the stream count.

    `channel` is `awgn`, `flat`, `exp:NS` with the RMS delay in nanoseconds, `tgn-a` to `tgn-f`, or the path
    of a file. `doppler` is the greatest Doppler shift in Hz. `code` is `bcc` or `ldpc`, `stbc` is HT-SIG's
    field, and `bandwidth` is 20 or 40 MHz.

    With `sampling="stratified"`, most packets get far worse channels than chance would give them. A study
    weights its counts back. Any other use of such packets must not take them for typical.
    """

    mcs: int = _default("mcs")
    rx: int | None = _default("rx")
    bytes: int = _default("bytes")
    channel: str | os.PathLike[str] = _default("channel")  # noqa: RUF009 - a string
    doppler: float = _default("doppler")
    code: str = _default("code")
    stbc: int = _default("stbc")
    bandwidth: int = _default("bandwidth")
    sampling: str = _default("sampling")

    def __post_init__(self) -> None:
        _check_fields(self, LINK_OPTIONS)
        if self.antennas < (streams := self.scheme.streams):
            raise InputError(f"rx {self.rx} is too few for mcs {self.mcs}, which has {streams} streams")

    @property
    def antennas(self) -> int:
        """The receive antennas, with the default filled in."""
        return int(self.rx or self.scheme.streams)

    @property
    def scheme(self) -> Mcs:
        """The MCS with its code, STBC and bandwidth."""
        return mcs_table(self.mcs, BANDWIDTHS[self.bandwidth], code=self.code, stbc=self.stbc)


def link_for(scheme: Mcs, **options: Any) -> Link:
    """A legacy rate gives the HT scheme that has its constellation."""
    bandwidth = round(scheme.numerology.sample_rate / 1e6)
    return Link(mcs=scheme.index, code=scheme.code, stbc=scheme.stbc, bandwidth=bandwidth, **options)


@_takes_stage_options
@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The receiver's options. Those left at None depend on the stream count or the estimator.

    `formats` takes effect only with `arith="fixed"`. Running with formats and no `arith` gives a warning.
    A plug-in's options are keywords and attributes like these.

    `radio` chooses the receiver from samples to frames. Its stages are its own, so of the other options it
    takes only `iterations`, which is the most passes, `arith`, `formats` and `engine`.
    """

    iterations: int | None = _default("iterations")
    demapper: str | None = _default("demapper")
    decoder: str = _default("decoder")
    estimator: str = _KALMAN_BY_DEFAULT
    threshold: float | None = _default("threshold")
    feedback: str = _default("feedback")
    schedule: str | None = _default("schedule")
    arith: str = _FLOAT_BY_DEFAULT
    formats: Formats = field(default_factory=Formats)
    sova_depth: int = _default("sova_depth")
    sova_scale: float = _default("sova_scale")
    estimator_delay: int = _default("estimator_delay")
    correlation: str = _default("correlation")
    error_weight: str = _default("error_weight")
    initial_covariance: str = _default("initial_covariance")
    process_noise: float = _default("process_noise")
    forgetting: float = _default("forgetting")
    engine: str = _default("engine")
    radio: bool = _default("radio")
    ldpc_iterations: int = _default("ldpc_iterations")
    early_stop: bool = _default("early_stop")
    #: The plug-ins' options that differ from their defaults, as (name, value) pairs.
    stage_options: tuple[tuple[str, Any], ...] = ()

    def __post_init__(self) -> None:
        is_named = self.estimator is not _KALMAN_BY_DEFAULT
        _check_fields(self, _FIELD_OPTIONS)
        if not is_named:
            object.__setattr__(self, "estimator", _KALMAN_BY_DEFAULT)
        given = dict(self.stage_options)
        known = added_options() if given else {}
        checked = {name: known[check_choice("option", name, known)]._check(given[name]) for name in given}
        changed = sorted(pair for pair in checked.items() if pair[1] != known[pair[0]].default)
        object.__setattr__(self, "stage_options", tuple(changed))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "stage_options" or name not in added_options():
            raise AttributeError(f"'Receiver' object has no attribute {name!r}")
        return dict(self.stage_options).get(name, added_options()[name].default)

    def __getstate__(self) -> dict[str, Any]:
        """Its plug-ins go with it, since a worker may not have registered them."""
        if not (plug_ins := self._plug_ins()):
            return vars(self).copy()
        from ._shipping import packed

        return vars(self) | {"_parcels": [*map(packed, plug_ins)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for parcel in state.pop("_parcels", ()):
            from ._shipping import adopt

            adopt(parcel)
        vars(self).update(state)

    def _stages(self) -> list[Stage]:
        """Those that it names, and the estimator that may stand in for its own."""
        named = [find_stage(kind, name) for kind in KINDS if (name := getattr(self, kind))]
        return named + [find_stage(stage.kind, stage.unfed) for stage in named if stage.unfed]

    def _names_estimator(self) -> bool:
        """Whether its user chose the estimator, or set an option of the usual one."""
        options = find_stage("estimator", _KALMAN_BY_DEFAULT).options
        return self.estimator is not _KALMAN_BY_DEFAULT or any(
            getattr(self, o.name) != o.default for o in options
        )

    def _for_code(self, code: str) -> "Receiver":
        """With its decoder's counterpart, if that is the one for this code."""
        if (stage := find_stage("decoder", self.decoder)).code == code:
            return self
        if not stage.counterpart or find_stage("decoder", stage.counterpart).code != code:
            fitting = [name for name, other in stages("decoder").items() if other.code == code]
            raise InputError(f"{stage} does not run with code {code}; use decoder {' or '.join(fitting)}")
        return replace(self, decoder=stage.counterpart)

    def _plug_ins(self) -> list[Stage]:
        return [stage for stage in self._stages() if not any(stage is own for own in BUILT_IN)]

    def _values(self) -> dict[str, Any]:
        """Its fields, and the options of the plug-ins that it uses."""
        names = [each.name for each in fields(self) if each.name != "stage_options"]
        return {name: getattr(self, name) for name in (*names, *options_of(self._plug_ins()))}

    def _float_only(self) -> str | None:
        """A stage or an option of this receiver that has no fixed-point form."""
        options = _FIELD_OPTIONS | options_of(self._plug_ins())
        found = [str(stage) for stage in self._stages() if not stage.fixed]
        found += [
            f"{o._flag} {getattr(self, n)}" for n, o in options.items() if getattr(self, n) in o.float_only
        ]
        return found[0] if found else None

    def _declared_signals(self) -> dict[str, SignalSpec]:
        """Those that its stages may add to the shared ones. Both usual demappers declare the same."""
        every = (*self._stages(), find_stage("demapper", self.demapper or "map"))
        return {
            name: spec
            for stage in every
            for name, spec in stage.signals.items()
            if not spec.only_with
            or getattr(self, spec.only_with) != options_of([stage])[spec.only_with].default
        }

    def _signals(self) -> frozenset[str]:
        """Those that they do add."""
        declared = self._declared_signals().items()
        return frozenset(
            name for name, spec in declared if not spec.is_optional or name in self.formats._changes
        )

    def _fixed_table(self, mcs: Mcs, rx: int | None = None) -> FormatTable:
        if self.radio:
            return self.formats._radio_table(mcs.code == "ldpc")
        return self.formats._table(mcs, rx, self.demapper, self._for_code(mcs.code)._signals())

    def _warn_of_unused_formats(self, advice: str) -> None:
        if self.arith == "float" and self.formats._changes:
            warn_input(
                f"formats {self.formats.name} has no effect, because the receiver runs in float; {advice}"
            )

    def _table(self, mcs: Mcs, rx: int | None = None) -> FormatTable | None:
        if self.arith is _FLOAT_BY_DEFAULT:
            self._warn_of_unused_formats('add arith="fixed"')
        return self._fixed_table(mcs, rx) if self.arith == "fixed" else None


def _as_radio(link: Link, receiver: Receiver) -> Receiver:
    """With the stages that the radio has. It takes no option that would choose or tune another."""
    if link.mcs >= 8 * RADIO_ANTENNAS:
        raise InputError(f"radio takes mcs 0 to {8 * RADIO_ANTENNAS - 1}, not {link.mcs}")
    if link.bandwidth != Link.bandwidth:
        raise InputError(f"bandwidth {link.bandwidth} does not run with radio")
    if link.scheme.space_time_streams > RADIO_ANTENNAS:
        raise InputError(
            f"stbc {link.stbc} does not run with radio at mcs {link.mcs}; it takes stbc 1 at mcs 0 to 7"
        )
    if link.antennas > RADIO_ANTENNAS:
        raise InputError(f"radio takes one antenna or two, not {link.antennas}")
    if (iterations := receiver.iterations or RADIO_PASSES) > RADIO_PASSES:
        raise InputError(f"radio has time for {RADIO_PASSES} passes at most, not iterations {iterations}")
    for name, value in receiver._values().items():
        if name not in RADIO_OPTIONS and value not in (_default(name), RADIO_STAGES.get(name)):
            flag = _FIELD_OPTIONS[name]._flag
            raise InputError(f"{flag} {value} does not run with radio, whose stages are its own")
    own: dict[str, Any] = RADIO_STAGES
    return replace(receiver, iterations=iterations, **own)


@dataclass(frozen=True)
class Design:
    """A receiver for one MCS and antenna count, with every default filled in. It knows no channel.

    Every stage is built from one, in the model and in the hardware. `options` is the `Receiver`.
    """

    mcs: Mcs
    rx: int
    iterations: int
    demapper: str
    threshold: float
    schedule: str
    options: Receiver
    #: None in float.
    formats: FormatTable | None
    #: How many times slower than its fastest the hardware is built. It changes no result.
    folding: int = 1
    #: The symbols that the pipeline takes at each time: two with STBC, and else one.
    span: int = 1
    #: The times by which a decoder is behind its demapper.
    lag: int = 1

    @classmethod
    def resolve(cls, link: Link, receiver: Receiver) -> "Design":
        """Fill in the defaults, and refuse a combination that cannot run."""
        mcs = link.scheme
        receiver = _as_radio(link, receiver) if receiver.radio else receiver._for_code(mcs.code)
        usual_threshold = 2.5 if mcs.space_time_streams <= 2 else 2.0
        # An LDPC codeword must first arrive, and then has as long again to be decoded.
        lag = 1 + 2 * -(-max(LENGTHS) // (mcs.span * mcs.coded_bits)) * (mcs.code == "ldpc")
        named = receiver._stages()
        # The estimator has the first say in the schedule.
        preferred = find_stage("estimator", receiver.estimator).schedules
        suitable = [each for each in preferred if all(each in stage.schedules for stage in named)]
        design = cls(
            mcs=mcs,
            rx=link.antennas,
            iterations=int(receiver.iterations or (9 if mcs.streams == 4 else 7)),
            demapper=receiver.demapper or ("map" if mcs.demapped_streams <= 2 else "mmse-pic"),
            schedule=receiver.schedule or ("block" if receiver.early_stop else (suitable or preferred)[0]),
            threshold=usual_threshold if receiver.threshold is None else float(receiver.threshold),
            options=receiver,
            formats=receiver._table(mcs, link.antennas),
            span=1 if receiver.radio else mcs.span,
            lag=1 if receiver.radio else lag,
        )
        if receiver.early_stop and design.schedule != "block":
            raise InputError(f"early-stop does not run with schedule {design.schedule}; use schedule block")
        for stage in (
            design.stage("demapper"),
            design.stage("decoder"),
            find_stage("estimator", receiver.estimator),
        ):
            if design.schedule not in stage.schedules:
                raise InputError(
                    f"{stage} does not run with schedule {design.schedule}; use schedule {stage.schedules[0]}"
                )
            if stage in receiver._plug_ins():
                stage._check_model(design.schedule)
            if stage.check:
                stage.check(design.seen_by(stage.kind))
        if design.formats is not None:
            design._check_fixed(design.formats)
        return design

    def _check_fixed(self, formats: FormatTable) -> None:
        if option := self.options._float_only():
            raise InputError(f"{option} does not run with arith fixed; use arith float")
        if self.options.radio:
            return
        form = formats["threshold"]
        largest = (form.high - 1) * form.step
        if largest < self.threshold < math.inf:
            raise InputError(
                f"threshold {self.threshold:g} does not fit its format with arith fixed; "
                f"use at most {largest:g}, or inf"
            )

    def stage(self, kind: str) -> Stage:
        """The declaration of the demapper, decoder or estimator that runs."""
        return find_stage(kind, self.options.decoder if kind == "decoder" else getattr(self, kind))

    def seen_by(self, kind: str) -> "Design":
        """The design that a stage of this kind is built from. Only STBC makes it differ.

        Then a demapper sees a pair of symbols as one, on twice the antennas, and an estimator sees the
        space-time streams as streams.
        """
        if not self.mcs.stbc or kind == "decoder":
            return self
        if kind == "estimator":
            return replace(self, mcs=as_sounded(self.mcs))
        return replace(self, mcs=replace(self.mcs, streams=self.mcs.demapped_streams, stbc=0), rx=2 * self.rx)

    def module_delay(self, module: int) -> int:
        """The time at which a module has a packet's first span. Stage k has modules 2k and 2k + 1."""
        return self.stage_delay * (module // 2) + self.lag * (module % 2)

    @property
    def stage_delay(self) -> int:
        """The times by which a stage is behind the one before it."""
        return self.lag + 1

    @property
    def stages(self) -> int:
        """Demapper and decoder pairs. One iteration on a trellis takes two: the first only looks ahead."""
        return max(self.iterations, 2 if self.mcs.code == "bcc" else 1)

    @property
    def estimator(self) -> str:
        """The estimator that runs. With one iteration no decision is fed back, which leaves the preamble."""
        name = self.options.estimator
        return (self.iterations == 1 and find_stage("estimator", name).unfed) or name

    @property
    def cancels_posterior(self) -> bool:
        """Whether a demapper needs the LLRs of the one before it."""
        return bool(self.stage("demapper").model_class().uses_earlier(self.seen_by("demapper")))

    @property
    def threshold_code(self) -> int:
        """The threshold as the fixed-point receiver takes it."""
        assert self.formats is not None
        form = self.formats["threshold"]
        return form.high if math.isinf(self.threshold) else int(form.quantise(self.threshold))


def format_table(link: Link | None = None, receiver: Receiver | None = None) -> FormatTable:
    """Every signal's format in the fixed-point receiver for a link, whatever the receiver's `arith`."""
    link, receiver = link or Link(), receiver or Receiver()
    return (_as_radio(link, receiver) if receiver.radio else receiver)._fixed_table(link.scheme, link.rx)


def check_snr(snr_db: object) -> float:
    if not isinstance(snr_db, numbers.Real) or not -SNR_LIMIT_DB <= float(snr_db) <= SNR_LIMIT_DB:
        raise InputError(
            f"snr must be a number of dB from -{SNR_LIMIT_DB} to {SNR_LIMIT_DB}, not {shown(snr_db)}"
        )
    return float(snr_db)
