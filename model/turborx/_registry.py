"""The stages that there are, and the options and signals that they bring."""

from collections.abc import Iterable

from ._errors import InputError, check_choice, shown, warn_input
from ._option import Option
from ._stage import KINDS, Stage
from .decoders import _declared as decoders
from .demappers import _declared as demappers
from .estimators import _declared as estimators
from .formats._radio import RADIO_SIGNALS
from .formats._signals import SHARED_SIGNALS, SignalSpec

ENTRY_POINT_GROUP = "turborx.stages"
BUILT_IN = (*demappers.STAGES, *decoders.STAGES, *estimators.STAGES)
#: The other flags, the other keys of a study file and the columns of results.
_RESERVED = """
    mcs rx bytes channel doppler iterations demapper decoder estimator schedule arith formats engine
    estimator_delay error_weight stage_options snr snr_db packets errors seed workers scheduler out force
    file files help version format_version block folding prefix max_loss per pin sweep sim rtl waves psdu
    target route mat json pcap plots format antennas sample_rate offset swap_iq bandwidth packet_errors
    per_low per_high unseen_floor bit_errors ber nmse_db cpu_seconds iteration stage code ldpc_iterations stbc
    radio early_stop sampling wave_format speed_grade sweep_bits sweep_width sweep_format curve reference
    loss_db difference_db low_db high_db
"""

_stages: dict[tuple[str, str], Stage] = {}
#: Every signal that a stage has brought. It only grows, since compiled kernels know a signal by its place.
_signals = SHARED_SIGNALS | RADIO_SIGNALS


def _origin(stage: Stage) -> str:
    model = stage.model
    return model if isinstance(model, str) else f"{model.__module__}:{model.__qualname__}"


def _check_unique(stage: Stage, others: Iterable[Stage]) -> None:
    """Stages may share an option or a signal, but only if they declare it alike."""
    for name in [option.name for option in stage.options]:
        if name in _RESERVED.split():
            raise InputError(f"{stage} cannot have an option named {name}, which turborx uses itself")
    for name in stage.signals:
        if name in SHARED_SIGNALS or name in RADIO_SIGNALS or name in ("version", "allowances"):
            raise InputError(f"{stage} cannot declare the signal {name}, which turborx has already")
    for other in others:
        theirs = {option.name: option for option in other.options}
        clashes = [f"option {o.name}" for o in stage.options if theirs.get(o.name, o) != o]
        clashes += [f"signal {n}" for n, spec in stage.signals.items() if other.signals.get(n, spec) != spec]
        if clashes:
            raise InputError(f"{stage} declares the {clashes[0]}, which {other} declares in another way")


def register(stage: Stage) -> Stage:
    """Add a demapper, decoder or estimator, so that `Receiver` and every command take its name and options.

    A stage with the same name and the same model class is replaced, so that a notebook's cell can run again.
    An installed package can declare its stages in the entry-point group `turborx.stages` instead.
    """
    if not isinstance(stage, Stage):
        raise InputError(f"register takes a turborx.Stage, not {shown(stage)}")
    present = _stages.get(key := (stage.kind, stage.name))
    if present and present != stage and (present in BUILT_IN or _origin(present) != _origin(stage)):
        raise InputError(f"there is a {stage} already, from {_origin(present)}; choose another name")
    _check_unique(stage, (other for other in _stages.values() if other is not present))
    for name, spec in stage.signals.items():
        for factor in (factor for product in spec._products() for factor in product):
            check_choice(f"source of {stage}'s signal {name}:", factor, [*SHARED_SIGNALS, *stage.signals])
    _stages[key] = stage
    _signals.update(stage.signals)
    return stage


_is_loaded = False


def _load_installed() -> None:
    """A plug-in that is broken must not stop the work that does not use it."""
    global _is_loaded
    if _is_loaded:
        return
    _is_loaded = True
    from importlib.metadata import entry_points

    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            declared = entry.load()
            for stage in declared if isinstance(declared, list | tuple) else [declared]:
                register(stage)
        except Exception as error:  # A user's module can fail in any way.
            warn_input(
                f"the plug-in {entry.name} ({entry.value}) is left out: {type(error).__name__}: {error}"
            )


def stages(kind: str) -> dict[str, Stage]:
    """Every demapper, decoder or estimator by its name, plug-ins included."""
    check_choice("kind of stage", kind, KINDS)
    _load_installed()
    return {name: stage for (its_kind, name), stage in _stages.items() if its_kind == kind}


def find_stage(kind: str, name: object) -> Stage:
    """Installed packages are searched only for a name that is not known yet."""
    if isinstance(name, str) and (kind, name) in _stages:
        return _stages[kind, name]
    return stages(kind)[check_choice(kind, name, stages(kind))]


def options_of(chosen: Iterable[Stage]) -> dict[str, Option]:
    return {option.name: option for stage in chosen for option in stage.options}


def added_options() -> dict[str, Option]:
    """The options that only plug-ins have."""
    _load_installed()
    return {name: each for name, each in options_of(_stages.values()).items() if name not in BUILT_IN_OPTIONS}


def known_signals() -> dict[str, SignalSpec]:
    """The signals of every stage that is registered so far, in their order. Do not change it."""
    return _signals


def check_signal(name: object) -> str:
    if name not in _signals:
        _load_installed()
    return check_choice("signal", name, _signals)


for _stage in BUILT_IN:
    register(_stage)
BUILT_IN_OPTIONS = options_of(BUILT_IN)
BUILT_IN_SIGNALS = tuple(_signals)
