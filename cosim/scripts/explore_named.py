"""Explores the word lengths that come with turborx, for each modulation and array size that lacks them."""

import argparse
import tomllib
from pathlib import Path

from turborx import Link, Receiver, formats
from turborx_hdl import count_gates, explore

BUDGET_DB, PER, BYTES, PACKETS = 0.3, 0.1, 250, 2000
#: Of one stream, the MCS with the lowest code rate and the one with the highest.
MODULATIONS = {"bpsk": (0,), "qpsk": (1, 2), "16qam": (3, 4), "64qam": (5, 7)}
USUAL = {"rounding": "half-up", "overflow": "saturate"}


def explored(links: list[Link], workers: int | None) -> str:
    """The text of a word-length file."""
    result = explore(BUDGET_DB, links, per=PER, packets=PACKETS, workers=workers)
    if not (result.formats and result.loss):
        raise SystemExit(result.verdict)
    table = formats.format_table(links[0], Receiver(formats=result.formats))
    loss, document = result.loss, tomllib.loads(table.to_toml())
    lines = [
        f"# Explored for MCS {' and '.join(str(link.mcs) for link in links)} on "
        f"{links[0].channel}, with {BYTES} bytes.",
        f"# Loss at {PER:.0%} PER: {loss.loss_db:.2f} dB ({loss.low_db:.2f} to "
        f"{loss.high_db:.2f}), on MCS {loss.link.mcs}.",
        f"# Gates for MCS {links[0].mcs}: {result.gates:,}, and with the built-in formats "
        f"{count_gates(links[0]):,}.",
        f"version = {document.pop('version')}",
    ]
    for signal, fields in document.items():
        is_kept = {key: signal.endswith("_llr") or value != USUAL.get(key) for key, value in fields.items()}
        listed = ", ".join(f"{key} = {value!r}" for key, value in fields.items() if is_kept[key])
        lines.append(f"{signal} = {{ {listed} }}")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="*", type=int, default=[1, 2, 3, 4])
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path(formats.__path__[0], "named"))
    arguments = parser.parse_args()
    for streams in arguments.streams:
        for modulation, indices in MODULATIONS.items():
            if not (path := arguments.out / f"{modulation}-{streams}x{streams}.toml").exists():
                links = [Link(mcs=8 * (streams - 1) + index, bytes=BYTES) for index in indices]
                path.write_text(text := explored(links, arguments.workers))
                print(path.stem, *text.splitlines()[:3], flush=True)


if __name__ == "__main__":
    main()
