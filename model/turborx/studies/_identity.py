"""What decides a curve's counts. Files count by their contents, so that they can be moved or renamed."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

from .._settings import Design, Link, Receiver
from ..channels._measured import Loaded
from ._results import option_values

#: These options count only where they are set, so that checkpoints which lack them still match.
_UNSET = {
    "doppler": Link.doppler,
    "process_noise": Receiver.process_noise,
    "forgetting": Receiver.forgetting,
    "radio": Receiver.radio,
    "early_stop": Receiver.early_stop,
    "code": Link.code,
    "sampling": Link.sampling,
    "stbc": Link.stbc,
    "bandwidth": Link.bandwidth,
}


def _formats(link: Link, receiver: Receiver) -> list[str]:
    table = Design.resolve(link, receiver).formats
    return [f"{name} {f} {f.rounding} {f.overflow}" for name, f in table.items()] if table else []


def curve_identity(link: Link, receiver: Receiver, tables: dict[str, list[str]]) -> str:
    """The options as JSON, for a loaded link. They name their formats by a key that is added to `tables`."""
    options = {
        name: value
        for name, value in option_values(link, receiver).items()
        if value not in (None, _UNSET.get(name))
    }
    # Both engines give the same counts.
    del options["engine"]
    if plug_ins := receiver._plug_ins():
        from .._shipping import code_digest

        options["source"] = " ".join(map(code_digest, plug_ins))
    if isinstance(link.channel, Loaded):
        options["channel"] = f"matrices {link.channel.digest}"
    table = _formats(link, receiver)
    options["formats"] = hashlib.sha256(repr(table).encode()).hexdigest()[:16] if table else "none"
    tables[options["formats"]] = table
    return json.dumps(options, default=int)


def point_key(curve: str, seed: int, snr_db: float) -> str:
    return f"{hashlib.sha256(curve.encode()).hexdigest()[:24]} {seed} {snr_db}"


def figure_key(figure: str, seed: int, part: str) -> str:
    return f"{figure} {seed} {part}"


def curves_identity(curves: Sequence[str], tables: dict[str, list[str]]) -> dict[str, Any]:
    """The curves, after the values that each option takes in them, which tell a user what differs."""
    options = [json.loads(curve) for curve in curves]
    names = dict.fromkeys(name for curve in options for name in curve)
    values = {
        name: sorted({(_UNSET | curve)[name] for curve in options if name in _UNSET | curve})
        for name in names
    }
    return values | {"combinations": options, "tables": tables}


def difference(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """The first thing that the stored work has and the wanted work lacks, in words.

    A study may gain SNRs and curves. All other work must be the same.
    """
    may_grow = wanted.get("command") == "study"

    def is_kept(name: str) -> bool:
        there, here = stored.get(name), wanted.get(name)
        if may_grow and name in _UNSET:
            there, here = there or [_UNSET[name]], here or [_UNSET[name]]
        if may_grow and isinstance(there, list):
            return set(map(json.dumps, there)) <= set(map(json.dumps, here or ()))
        # A study's `formats` name its tables, and only its LDPC curves have passes.
        return there == here or (may_grow and name in ("tables", "ldpc_iterations"))

    def shown(value: Any) -> str:
        text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        return text if len(text) <= 60 else text[:57] + "..."

    # A study's other names only explain its combinations, so those come last. The radio explains the rest.
    names = sorted({**wanted, **stored}, key=lambda name: (name == "combinations", name != "radio"))
    name = next((name for name in names if not is_kept(name)), None)
    if name is None:
        return None
    there, here = (shown(identity.get(name, _UNSET.get(name))) for identity in (stored, wanted))
    if name == "channel" and "matrices" in there and "matrices" in here:
        return "channel files that gave other matrices"
    if name == "formats" and may_grow:
        return "other formats, or other widths of a sweep"
    if name == "source":
        return "other code for a plug-in"
    return f"other {name}" if there == here or "{" in here else f"{name} {there} there, {here} here"
