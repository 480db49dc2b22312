"""The word-length search, with the generated hardware as its cost."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace

from turborx import InputError, Link, Receiver
from turborx.toolkit import Area, Exploration, explore_formats

from ._area import gates, gates_per_bit
from ._registry import built_design, built_link


def count_gates(
    link: Link | None = None, receiver: Receiver | None = None, *, block: str = "pipeline", folding: int = 1
) -> int:
    """The area of the core, or of one block, in gates at 12 for a LUT. It needs no synthesis."""
    return gates(built_design(link or Link(), receiver or Receiver(), folding), block)


def explore(
    max_loss: float,
    link: Link | Iterable[Link] | None = None,
    receiver: Receiver | None = None,
    *,
    per: float = 0.05,
    pin: Iterable[str] = (),
    sweep: str | None = None,
    packets: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Exploration:
    """Find the word lengths with the least area that lose at most `max_loss` dB against float, at `per`.

    With several links, the budget holds on each, and the area is that of the first one's core.

    `pin` holds signals: `"sample"` at the receiver's format, or `"sample=10.7"` at a width and fraction.
    `sweep` names the only signal to vary. `packets` is the count at each SNR of the confirmation, and the
    search scales with it. The other arguments are those of `run_study`. An unmet budget does not raise.
    The radio's formats serve every rate, so its budget holds for the slowest and the fastest MCS too.
    """
    links, receiver = (
        [*dict.fromkeys(link)] if isinstance(link, Iterable) else [link or Link()],
        receiver or Receiver(),
    )
    if not links:
        raise InputError("link is empty")
    design, *_ = (built_design(each, receiver) for each in links)
    if receiver.radio:
        links, receiver = (
            [built_link(each, receiver) for each in links],
            replace(receiver, iterations=design.iterations),
        )
    return explore_formats(
        Area(gates, gates_per_bit),
        max_loss,
        links,
        receiver,
        per=per,
        pin=pin,
        sweep=sweep,
        packets=packets,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=out,
        force=force,
        progress=progress,
    )
