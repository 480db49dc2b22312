"""What decides a curve's counts. Files count by their contents, so that they can be moved or renamed."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from .._channels.measured import Loaded
from .._settings import Design, Link, Receiver
from .results import option_values

#: These options count only where they are set, so that checkpoints which lack them still match.
_UNSET = {"doppler": Link.doppler, "process_noise": Receiver.process_noise, "forgetting": Receiver.forgetting}


def _formats(link: Link, receiver: Receiver) -> list[str]:
    table = Design.resolve(link, receiver).formats
    return [f"{name} {f} {f.rounding} {f.overflow}" for name, f in table.items()] if table else []


def curve_identity(link: Link, receiver: Receiver, tables: dict[str, list[str]]) -> str:
    """The options as JSON, for a loaded link. They name their formats by a key that is added to `tables`."""
    options = {
        name: value for name, value in option_values(link, receiver).items() if _UNSET.get(name) != value
    }
    if isinstance(link.channel, Loaded):
        options["channel"] = f"matrices {link.channel.digest}"
    table = _formats(link, receiver)
    options["formats"] = hashlib.sha256(repr(table).encode()).hexdigest()[:16] if table else "none"
    tables[options["formats"]] = table
    return json.dumps(options, default=int)


def curves_identity(curves: Sequence[str], tables: dict[str, list[str]]) -> dict[str, Any]:
    """The curves, after the values that each option takes in them, which tell a user what differs."""
    options = [json.loads(curve) for curve in curves]
    names = dict.fromkeys(name for curve in options for name in curve)
    values = {name: sorted({(_UNSET | curve)[name] for curve in options}) for name in names}
    return values | {"combinations": options, "tables": tables}
