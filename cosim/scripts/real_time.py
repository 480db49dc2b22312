"""The end of `make route`: does the core keep real time at the routed clocks, and fit an Artix-7 200T?"""

import json
import sys
from pathlib import Path

from turborx.phy._mcs import SYMBOL_MICROSECONDS
from turborx_hdl._area import ARTIX_200T


def main(folder: Path) -> bool:
    stage, estimator, core = (
        json.loads((folder / name / "synth.json").read_text()) for name in ("stage", "estimator", "core")
    )
    clock = min(stage["fmax_mhz"], estimator["fmax_mhz"])
    checks = {f"µs for a symbol at {clock} MHz": (core["cycles_per_symbol"] / clock, SYMBOL_MICROSECONDS)}
    checks |= {name: (core[name], most) for name, most in ARTIX_200T.items()}
    for name, (used, most) in checks.items():
        print(f"{name}: {round(used, 2):,} of {most:,}{'' if used <= most else ', which is too many'}")
    return any(used > most for used, most in checks.values())


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
