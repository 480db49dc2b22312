"""The options that are built into a core, as a manifest stores them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from turborx import Design, InputError, Link, Option, Receiver, Stage, stages
from turborx.toolkit.modes import link_for

from ._registry import PARTS, hardware_design

_SHARED = (
    "mcs",
    "rx",
    "iterations",
    "demapper",
    "feedback",
    "decoder",
    "sova_depth",
    "sova_scale",
    "estimator",
    "correlation",
    "process_noise",
    "forgetting",
)
#: A manifest may lack these.
_UNSET = {"process_noise": Receiver.process_noise, "forgetting": Receiver.forgetting}
#: These are stored only where they differ from their defaults.
_MODES = {"code": Link.code, "stbc": Link.stbc, "bandwidth": Link.bandwidth}


def _chosen_stages(options: Mapping[str, Any]) -> list[Stage]:
    """Those that the options name, and the estimator that takes over when nothing is fed back."""
    chosen = []
    for kind in PARTS:
        if (name := options[kind]) not in stages(kind):
            raise InputError(
                f"it was generated with the {kind} {name!r:.50}, a plug-in that is not installed; "
                "install its package, or register it first"
            )
        chosen.append(stages(kind)[name])
    return chosen + [stages(each.kind)[each.unfed] for each in chosen if each.unfed in stages(each.kind)]


def _added_options(chosen: Iterable[Stage]) -> dict[str, Option]:
    built_in = {field.name for field in fields(Receiver)}
    return {each.name: each for stage in chosen for each in stage.options if each.name not in built_in}


def core_options(design: Design) -> dict[str, Any]:
    """The options that are built into a core, its plug-ins' last. Length, N0 and the threshold are inputs."""
    if design.options.radio:
        return {"radio": True, "rx": design.rx, "iterations": design.iterations} | (
            {"code": "ldpc"} if design.mcs.code == "ldpc" else {}
        )
    resolved = {
        "mcs": design.mcs.index,
        "rx": design.rx,
        "iterations": design.iterations,
        "demapper": design.demapper,
    }
    shared = {name: resolved[name] if name in resolved else getattr(design.options, name) for name in _SHARED}
    link = link_for(design.mcs)
    shared |= {name: getattr(link, name) for name, usual in _MODES.items() if getattr(link, name) != usual}
    if link.code == "ldpc":
        shared["ldpc_iterations"] = design.options.ldpc_iterations
    return shared | {name: getattr(design.options, name) for name in _added_options(_chosen_stages(shared))}


def link_and_rest(options: Mapping[str, Any]) -> tuple[Link, dict[str, Any]]:
    """A core's link, and its receiver's options. A radio has no MCS of its own."""
    rest: dict[str, Any] = {"mcs": 0} | dict(options)
    return Link(**{name: rest.pop(name) for name in ("mcs", "rx", *_MODES) if name in rest}), rest


def stored_options(design: Design) -> dict[str, Any]:
    """JSON has no infinity, so that is stored as text."""
    return {
        name: str(value) if isinstance(value, float) and math.isinf(value) else value
        for name, value in core_options(design).items()
    }


def option_meanings(design: Design) -> dict[str, str]:
    """What each option of a plug-in means."""
    added = {} if design.options.radio else _added_options(_chosen_stages(core_options(design)))
    return {name: " ".join(option.help.split()) for name, option in added.items()}


def _radio_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    receiver = Receiver(radio=stored["radio"], iterations=stored["iterations"])
    options = core_options(
        hardware_design(Link(mcs=0, rx=stored["rx"], code=stored.get("code", Link.code)), receiver)
    )
    if options != stored:
        raise InputError(f"no radio has the options {stored!r:.80}")
    return options


def read_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `stored_options`. An option that a plug-in has gained since takes its default."""
    if "radio" in stored:
        return _radio_options(stored)
    options = {name: (_UNSET | dict(stored))[name] for name in _SHARED}
    options |= {name: stored[name] for name in (*_MODES, "ldpc_iterations") if name in stored}
    added = _added_options(_chosen_stages(options))
    if unknown := [name for name in stored if name not in options and name not in added]:
        raise InputError(
            f"it was generated with the option {unknown[0]!r:.50}, which none of its stages has here; "
            "install the version of the plug-in that wrote it"
        )
    values = {name: stored.get(name, option.default) for name, option in added.items()}
    for name, option in added.items():
        if not option.choices and values[name] in ("inf", "-inf"):
            values[name] = float(values[name])
    checked = Receiver(**values)
    return options | {name: getattr(checked, name) for name in values}
