"""The blocks by name, and the choices that exist in hardware. A new one is a file and a line here."""

from dataclasses import replace
from numbers import Integral
from pkgutil import resolve_name
from typing import Any

from turborx import Design, InputError, Link, Receiver, Stage, stages
from turborx.toolkit import check_choice

#: The interchangeable blocks. Each stage's declaration names its own.
PARTS = ("demapper", "decoder", "estimator")

_FIXED_BLOCKS = {
    "deinterleaver": "interleaver:Deinterleaver",
    "interleaver": "interleaver:Interleaver",
    "soft_symbols": "soft_symbols:SoftSymbols",
    "initial_estimate": "initial_estimate:InitialEstimate",
    "descrambler": "descrambler:Descrambler",
    "stage": "stage:Stage",
    "pipeline": "pipeline:Pipeline",
    "core": "core:Core",
}

#: With LDPC these take the place of the blocks of their names.
_LDPC_BLOCKS = {
    "deinterleaver": "interleaver:Deinterleaver",
    "interleaver": "interleaver:Interleaver",
    "descrambler": "stage:Descrambler",
    "stage": "stage:Stage",
}
#: With STBC, the block that a demapper's declaration names goes by this name, inside the `demapper`.
SYMBOL_DEMAPPER = "symbol_demapper"

BLOCKS = (*PARTS, *_FIXED_BLOCKS)
FOLDINGS = (1, 2, 4)

_RADIO_BLOCKS = {
    "radio": "Radio",
    "dot11": "Dot11",
    "receiver": "RadioReceiver",
    "detector": "Detector",
    "spectra": "Spectra",
    "estimator": "Estimator",
    "tracker": "Tracker",
    "demapper": "Demapper",
    "second_pass": "SecondPass",
    "deinterleaver": "Deinterleaver",
    "viterbi": "Viterbi",
    "ldpc": "Ldpc",
    "ldpc_decoder": "RadioLdpcDecoder",
    "control": "Control",
    "framer": "Framer",
}
RADIO_BLOCKS = tuple(_RADIO_BLOCKS)
_RADIO_ANTENNAS = 2


def _radio_class(name: str, design: Design) -> Any:
    """The name may start with `radio_`, as the block's module does."""
    if isinstance(name, str) and name.removeprefix("radio_") in RADIO_BLOCKS:
        name = name.removeprefix("radio_")
    if check_choice("the radio's block", name, RADIO_BLOCKS) == "second_pass" and design.iterations < 2:
        raise InputError("block second_pass needs a radio with rx 2 and iterations 2")
    if name.startswith("ldpc") and design.mcs.code != "ldpc":
        raise InputError(f"block {name} needs a radio with code ldpc")
    return resolve_name(f"turborx_hdl._radio.{name}:{_RADIO_BLOCKS[name]}")


def part_class(name: str, design: Design) -> Any:
    if design.options.radio:
        return _radio_class(name, design)
    if name in RADIO_BLOCKS and name not in BLOCKS:
        raise InputError(f"block {name} is the radio's; add radio")
    check_choice("block", name, BLOCKS)
    if name == "demapper" and design.mcs.stbc:
        return resolve_name("turborx_hdl._blocks.pair_demapper:PairDemapper")
    if name in _LDPC_BLOCKS and design.mcs.code == "ldpc":
        return resolve_name(f"turborx_hdl._ldpc.{_LDPC_BLOCKS[name]}")
    if name in PARTS:
        return design.stage(name).hardware_class()
    return resolve_name(f"turborx_hdl._blocks.{_FIXED_BLOCKS[name]}")


def make_part(name: str, design: Design) -> Any:
    """The block of this name, for a design from `hardware_design`."""
    if name == SYMBOL_DEMAPPER and design.mcs.stbc:
        inner = make_part("demapper", design.seen_by("demapper"))
        inner.name = name
        return inner
    return part_class(name, design)(design)


def check_folding(folding: object) -> int:
    if isinstance(folding, bool) or not isinstance(folding, Integral) or folding not in FOLDINGS:
        raise InputError(f"folding must be one of {', '.join(map(str, FOLDINGS))}, not {folding!r}")
    return int(folding)


def _check_hardware(stage: Stage) -> None:
    """A plug-in's block must fit where the built-in ones do, and take what its model takes."""
    block, base = stage.hardware_class(), "LdpcDecoder" if stage.code == "ldpc" else stage.kind.title()
    if block is None and stage.kind == "decoder":
        raise InputError(f"{stage} has no hardware")
    if block is None:
        raise InputError(f"{stage}, which runs with one iteration, has no hardware; use more iterations")
    if not (isinstance(block, type) and issubclass(block, resolve_name(f"turborx_hdl:{base}"))):
        raise InputError(f"the hardware of {stage} must be a subclass of turborx_hdl.{base}")
    for name in ("uses_rows", "uses_pilots", "uses_posterior") if stage.kind == "estimator" else ():
        if getattr(block, name) != (wanted := getattr(stage.model_class(), name)):
            raise InputError(f"the hardware of {stage} must set {name} = {wanted}, as its model does")


def _radio_design(link: Link, receiver: Receiver, folding: int) -> Design:
    if check_folding(folding) != 1:
        raise InputError(f"folding {folding} does not run with radio, which must keep up with its samples")
    design = Design.resolve(link, replace(receiver, arith="fixed"))
    # Only packets of two streams take the second pass.
    return design if design.rx > 1 else Design.resolve(link, replace(design.options, iterations=1))


def hardware_design(link: Link, receiver: Receiver, folding: int = 1) -> Design:
    """Resolve the options in fixed point, and refuse those that have no hardware."""
    for name, given, kind_of in (("link", link, Link), ("receiver", receiver, Receiver)):
        if not isinstance(given, kind_of):
            raise InputError(f"{name} must be a turborx.{kind_of.__name__}, not {given!r:.60}")
    if receiver.radio:
        return _radio_design(link, receiver, folding)
    for kind in PARTS:
        choices = [name for name, stage in stages(kind).items() if stage.hardware]
        if (choice := getattr(receiver, kind)) not in (None, *choices):
            raise InputError(f"{kind} {choice} has no hardware; choose from {', '.join(choices)}")
    design = Design.resolve(link, replace(receiver, arith="fixed"))
    if design.options.early_stop:
        raise InputError("early-stop has no hardware; every packet goes through all of the core's stages")
    if design.schedule != "pipelined":
        raise InputError(f"schedule {design.schedule} has no hardware; the core is pipelined")
    if receiver.estimator_delay != 1:
        raise InputError(f"estimator-delay {receiver.estimator_delay} has no hardware; the core's delay is 1")
    if design.mcs.encoders > 1:
        raise InputError(f"mcs {link.mcs} with bandwidth 40 has two encoders, and no hardware; use code ldpc")
    if link.code == "ldpc" and receiver.process_noise and design.estimator == "kalman":
        raise InputError("process-noise has no hardware with code ldpc; use estimator wiener with forgetting")
    for kind in PARTS:
        _check_hardware(design.stage(kind))
    return replace(design, folding=check_folding(folding))


def built_link(link: Link, receiver: Receiver) -> Link:
    """A radio takes every MCS, and so is built for two antennas unless the link names their number."""
    return replace(link, rx=link.rx or _RADIO_ANTENNAS) if receiver.radio else link


def built_design(link: Link, receiver: Receiver, folding: int = 1) -> Design:
    """As `hardware_design`, for hardware that is handed over with no packets in mind."""
    design = hardware_design(link, receiver, folding)
    return (
        hardware_design(replace(built_link(link, receiver), mcs=0, stbc=0), receiver)
        if receiver.radio
        else design
    )


def block_name(name: str, design: Design) -> str:
    """A radio's `core` and its `pipeline` are both the block `radio`."""
    return "radio" if design.options.radio and name in ("core", "pipeline") else name


def build_block(name: str, link: Link, receiver: Receiver, folding: int = 1) -> Any:
    design = built_design(link, receiver, folding)
    return make_part(block_name(name, design), design)
