"""The entries of a checkpoint of layout 1, under the keys of layout 2.

Layout 1 held exactly one study or figure. A study's keys numbered its curves by their sorted position, and
no key had the seed. In layout 2 a key names all that decides its entry, so entries can never be mixed up.
"""

import json
from collections.abc import Mapping
from typing import Any

from ._identity import figure_key, point_key

LAYOUT = 2


def migrated(identity: Mapping[str, Any], entries: Mapping[str, str]) -> dict[str, str]:
    if "figure" in identity:
        return {figure_key(identity["figure"], identity["seed"], key): text for key, text in entries.items()}
    if identity["command"] != "study":
        # An exploration's keys are the same in both layouts.
        return {}
    curves, moved = [json.dumps(options) for options in identity["combinations"]], {}
    for key, text in entries.items():
        kind, position, snr_db = key.split(" ", 2)
        moved[f"{kind} {point_key(curves[int(position)], identity['seed'], float(snr_db))}"] = text
    return moved
