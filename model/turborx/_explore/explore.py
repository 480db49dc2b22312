"""An exploration from the request to the verdict."""

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace

from .._errors import InputError, check_integer, check_real
from .._lanes import LANES
from .._outputs import Outputs
from .._registry import check_signal, known_signals
from .._settings import MAX_PACKETS, MAX_SEED, Design, Link, Receiver
from .._unrecorded import shown_by
from ..channels._models import loaded
from ..studies._checkpoint import FILE_NAME, check_results_have_counts, open_checkpoint
from ..studies._identity import curve_identity, curves_identity
from ..studies._workers import open_workers
from .confirm import Confirmation, allowances
from .findings import Exploration, Findings, as_asked
from .investigate import investigate
from .lab import Area, Lab
from .method import Method, method_for
from .proxy import OutOfReach
from .space import LEVEL_SIGNALS, NEVER_FREE, Space

MAX_LOSS_DB = 3.0
LEAST_PER, MOST_PER = 0.001, 0.5

_EVIDENCE = (
    "results.csv",
    "pareto.csv",
    "signals.csv",
    "sensitivity.csv",
    "pareto.png",
    "sensitivity.png",
    "report.html",
)
_WORD_LENGTHS = ("formats.toml", "uniform.toml")


def _pinned(pins: Iterable[str]) -> dict[str, dict[str, int]]:
    """`NAME` or `NAME=WIDTH.FRACTION`, as the changes of a `Formats`."""
    changes = {}
    for pin in (
        item for text in ([pins] if isinstance(pins, str) else pins) for item in str(text).split(",")
    ):
        name, equals, form = (part.strip() for part in pin.lower().partition("="))
        found = re.fullmatch(r"[su]?(\d{1,3})\.(-?\d{1,3})", form)
        if equals and not found:
            raise InputError(f"pin takes NAME or NAME=WIDTH.FRACTION, as in sample=10.7, not {pin!r}")
        fields = {"width": int(found[1]), "fraction": int(found[2])} if found else {}
        changes[check_signal(name.replace("-", "_"))] = fields
    return changes


def _space(
    links: Sequence[Link],
    receiver: Receiver,
    pins: Iterable[str],
    sweep: str | None,
    area: Area,
    method: Method,
) -> Space:
    pinned = _pinned(pins)
    if "path_metric" in pinned and "demapper_llr" not in pinned:
        raise InputError("path_metric follows demapper_llr; pin that too")
    receiver = replace(receiver, arith="fixed", formats=receiver.formats._with(pinned))
    design, *others = (Design.resolve(link, receiver) for link in links)
    if any(set(other.formats or ()) != set(design.formats or ()) for other in others):
        raise InputError("the links of one search must have the same signals, and so the same code")
    if sweep is not None:
        sweep = check_signal(str(sweep).strip().lower().replace("-", "_"))
    optional = (
        []
        if receiver.radio or not method.is_refined
        else [name for name, spec in receiver._declared_signals().items() if spec.is_optional]
    )
    used = {*area.gates_per_bit(design), *optional}
    free = [
        name
        for name in known_signals()
        if name in used and name not in (*pinned, *NEVER_FREE, *LEVEL_SIGNALS)
    ]
    if sweep is not None and sweep not in free:
        raise InputError(f"{sweep} cannot be swept: it is pinned, fixed by rule, or not in this core")
    if not free:
        raise InputError("every signal is pinned")
    return Space(tuple(links), receiver, (sweep,) if sweep else tuple(free))


def explore_formats(
    area: Area,
    max_loss: float,
    links: Sequence[Link],
    receiver: Receiver,
    *,
    per: float,
    pin: Iterable[str],
    sweep: str | None,
    packets: int | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    progress: Callable[[int, int], None] | None,
) -> Exploration:
    budget, per = (
        check_real("max-loss", max_loss, 0, MAX_LOSS_DB),
        check_real("per", per, LEAST_PER, MOST_PER),
    )
    method = method_for(out, force)
    if packets is None:
        packets = round(method.errors / per * min(max(0.1 / max(budget, 1e-9), 1 / 4), 2))
    packets, seed = (
        check_integer("packets", packets, LANES, MAX_PACKETS),
        check_integer("seed", seed, 0, MAX_SEED),
    )
    if receiver.radio:
        from .._radio.air import check_link

        for link in links:
            check_link(link)
    space = _space(
        [loaded(replace(link, sampling="plain")) for link in links], receiver, pin, sweep, area, method
    )
    tables: dict[str, list[str]] = {}
    identity = {"command": "explore", "max-loss": budget, "per": per, "seed": seed, "packets": packets}
    identity |= {"sweep": sweep, "free signals": space.free} | (
        {"method": method.number} if method.number else {}
    )
    identity |= curves_identity(
        [curve_identity(link, space.receiver, tables) for link in space.asked], tables
    )
    done, total = 0, round(packets * len(space.links) * (5.5 + len(space.free) / 12))

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            # The total is a guess, since the search takes as many steps as it needs.
            progress(done, max(total, done + done // 20))

    with open_workers(workers, scheduler) as pool:
        outputs = None if out is None else _claim(out, force)
        with open_checkpoint(out, identity, force) as checkpoint, outputs or nullcontext():
            lab = Lab(pool, checkpoint, area, advance, method)
            try:
                findings = investigate(lab, space, budget, per, packets, seed, sweep is not None)
            except OutOfReach as reason:
                return Exploration(met=False, verdict=f"The budget cannot be met: {reason}.")
            result = _conclude(lab, findings)
            if outputs:
                from .report import exploration_files

                checkpoint.save()
                outputs.write_all(exploration_files(result, findings))
    return result


def _claim(out: str | os.PathLike[str], force: bool) -> Outputs:
    recognise = shown_by((FILE_NAME, "pareto.csv"), _EVIDENCE + _WORD_LENGTHS * force)
    outputs = Outputs(out, "explore", _EVIDENCE, force=force, recognise=recognise)
    # Users edit word-length files. With no record, the stored search tells if they did: it gives them again.
    if outputs.has_record or not recognise(outputs.folder):
        outputs.check(_WORD_LENGTHS)
    if not force:
        check_results_have_counts(outputs.folder)
    return outputs


def _verdict(check: Confirmation, budget: float, links: Sequence[Link]) -> str:
    loss = check.loss
    measured = f"{loss.loss_db:.3f} dB ({loss.low_db:.3f} to {loss.high_db:.3f}) at {100 * loss.per:g}% PER"
    if len(links) > 1:
        channel = f" and {os.fspath(loss.link.channel)}" * (len({link.channel for link in links}) > 1)
        measured += f", on MCS {loss.link.mcs}{channel}, the worst of the links that were tried"
    if check.meets(budget):
        return f"The budget of {budget:g} dB is met. The loss is {measured}."
    if check.floor_db is not None:
        reason = f"the best candidate has an error floor at {check.floor_db:g} dB"
    elif math.isnan(loss.loss_db):
        reason = f"the best candidate does not cross {100 * loss.per:g}% PER near where float does"
    else:
        reason = f"the best candidate loses {measured}"
        if loss.low_db <= budget:
            reason += "; more packets would narrow the interval"
    return f"The budget of {budget:g} dB cannot be met: {reason}."


def _conclude(lab: Lab, findings: Findings) -> Exploration:
    (best, check), formats = findings.confirmed[-1], None
    fixed = check.loss.receiver
    if check.meets(findings.budget_db):
        formats = fixed.formats._with({"allowances": allowances(lab, findings.search.proxy.tasks, fixed)})
    width, uniform = findings.uniform or (None, None)
    return Exploration(
        met=formats is not None,
        verdict=_verdict(check, findings.budget_db, findings.search.space.links),
        formats=formats,
        loss=replace(check.loss, link=as_asked(check.loss.link)),
        gates=best.gates,
        uniform_width=width,
        uniform_gates=uniform and uniform.gates,
    )
