"""The order of the work: locate, measure, search, confirm."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from .._lanes import LANES
from .._settings import MAX_SEED, Link
from ..channels._models import fading_model
from ..formats._table import Formats
from ..studies._simulation import Task
from .confirm import Confirmation, confirm
from .findings import Findings, Priced
from .lab import Lab
from .proxy import GUARD_DB, Proxy, operating_point
from .ranges import fit_gain, fit_ranges
from .search import Search, Tried
from .sensitivity import measure_ladders
from .space import FRACTION, Candidate, Space, Step, after

#: For a budget of 0.1 dB and 1000 bytes; and the most for any.
_PROXY_PACKETS, _MOST_PROXY_PACKETS = 640, 8192
_MOST_CONFIRMATIONS = 3
#: A signal is costly if a bit of it takes this share of the core, or if no more than these few are free.
_COSTLY_SHARE, _FEW = 0.001, 4
# Areas this close are equal, as far as the area model can tell.
_SAME_AREA = 1.02


def _prices(lab: Lab, search: Search, tried: Iterable[Tried]) -> list[Priced]:
    tried, operating = list(tried), search.proxy.operating
    tasks = [replace(operating, receiver=search.space.receiver_with(each.candidate)) for each in tried]
    return [Priced(*pair) for pair in zip(tried, lab.gates(tasks), strict=True)]


def _sampled(link: Link) -> Link:
    """With stratified sampling, where the channel allows it."""
    return (
        replace(link, sampling="stratified") if isinstance(link.channel, str) and fading_model(link) else link
    )


def _operating(
    lab: Lab, space: Space, link: Link, budget: float, per: float, packets: int, seed: int
) -> Task:
    """The float receiver at the link's operating point, with the proxy's packets."""
    floating = replace(space.receiver, arith="float", formats=Formats())
    for receiver in (floating, space.receiver):
        lab.workers.prepare(link, receiver)
    # No study with a nearby seed has these packets.
    task = Task(
        _sampled(link) if lab.method.is_refined else link,
        floating,
        0,
        seed ^ 1 << 62,
        count=max(round(packets * lab.method.locating_share), LANES),
    )
    # A short packet has few bytes to be wrong, so the proxy takes more of them.
    enough = _PROXY_PACKETS * (0.1 / max(budget, 0.05)) ** 1.5 if lab.method.is_refined else math.inf
    count = min(packets * per / 0.05 * lab.method.proxy_share, max(enough, 4 * LANES)) * min(
        max(1000 / link.bytes, 1 / 4), 4
    )
    count = min(LANES * math.ceil(count / LANES), _MOST_PROXY_PACKETS)
    return replace(task, link=link, snr_db=operating_point(lab, task, per), count=count)


def _savings(lab: Lab, space: Space, start: Candidate, operating: Task) -> tuple[dict[str, float], list[str]]:
    """The gates that each signal's last bit takes, and the costly signals. The others' gates are a guess."""
    task = replace(operating, receiver=space.receiver_with(start))
    (guesses,), (whole,) = lab.guesses([task]) if lab.method.is_refined else [{}], lab.gates([task])
    savings: dict[str, float] = {name: guesses.get(name, 0) for name in space.free}
    costly = [
        name
        for name in space.free
        if savings[name] > _COSTLY_SHARE * whole or len(space.free) <= _FEW or not guesses
    ]
    narrower = [
        replace(task, receiver=space.receiver_with(after(start, [Step(name, FRACTION)]))) for name in costly
    ]
    return savings | {
        name: whole - gates for name, gates in zip(costly, lab.gates(narrower), strict=True)
    }, costly


def _prepare(lab: Lab, space: Space, budget: float, per: float, packets: int, seed: int) -> Search:
    operating = [_operating(lab, space, link, budget, per, packets, seed) for link in space.links]
    proxy = Proxy(lab, operating, per)
    start = fit_ranges(
        lab, space, fit_gain(proxy, space, budget if lab.method.is_refined else None), *operating
    )
    savings, costly = _savings(lab, space, start, proxy.operating)
    return Search(proxy, space, start, measure_ladders(proxy, space, start, budget, costly), savings)


def _front(priced: Iterable[Priced]) -> list[Priced]:
    front: list[Priced] = []
    for entry in sorted(priced, key=lambda entry: (entry.gates, entry.tried.loss.db)):
        if entry.tried.is_sound and (not front or entry.tried.loss.db < front[-1].tried.loss.db):
            front.append(entry)
    return front[::-1]


def _best(priced: list[Priced], is_sweep: bool) -> Priced:
    """The least loss among the smallest. A sweep is after the narrowest width, however little that saves."""
    limit = min(entry.gates for entry in priced) * (1 if is_sweep else _SAME_AREA)
    return min((entry for entry in priced if entry.gates <= limit), key=lambda entry: entry.tried.loss.db)


def investigate(
    lab: Lab, space: Space, budget: float, per: float, packets: int, seed: int, is_sweep: bool
) -> Findings:
    search, method = _prepare(lab, space, budget, per, packets, seed), lab.method
    operating, widest = search.proxy.operating, search.test(search.start)
    uniform = None if is_sweep else search.uniform(budget)
    if is_sweep:
        priced = _prices(lab, search, search.sweep())
    else:
        given = [search.given()] if method.is_refined else []
        priced = _prices(
            lab, search, [widest, *given, *filter(None, (search.along(k * budget) for k in method.front))]
        )

    aim = max(method.aim * budget, 0.8 * budget - 0.06)
    confirmed: list[tuple[Priced, Confirmation]] = []
    for attempt in range(_MOST_CONFIRMATIONS):
        if not is_sweep and widest.is_within(aim):
            priced += _prices(lab, search, [search.descend(aim)])
            if method.is_refined:
                smallest = min(
                    (each for each in priced if each.tried.is_within(aim)), key=lambda each: each.gates
                )
                priced += _prices(lab, search, [search.rounded(search.polished(smallest.tried, aim), aim)])
        least = confirmed[-1][0].gates if confirmed else 0
        within = [entry for entry in priced if entry.tried.is_within(aim) and entry.gates > least]
        is_last = not within or attempt == _MOST_CONFIRMATIONS - 1
        best = _prices(lab, search, [widest])[0] if is_last else _best(within, is_sweep)
        fresh = [
            replace(task, seed=(seed + attempt) % (MAX_SEED + 1), count=packets)
            for task in search.proxy.tasks
        ]
        check = confirm(lab, fresh, space.receiver_with(best.tried.candidate), per, budget)
        confirmed.append((best, check))
        # If the interval alone is wider than the budget, only a candidate that plainly fails can be bettered.
        is_vague = not check.loss.high_db - check.loss.loss_db < budget
        if (
            check.meets(budget)
            or is_last
            or (is_vague and not (method.is_refined and check.loss.low_db > budget))
        ):
            break
        aim /= 2

    snrs = [operating.snr_db + offset for offset in (0, GUARD_DB[-1])]
    count = min(packets, 8 * LANES)
    samples = lab.samples(
        [replace(fresh[0], receiver=check.loss.receiver, snr_db=snr, count=count) for snr in snrs]
    )
    saturations: Mapping[float, Counter[str]] = {
        snr: s.saturations for snr, s in zip(snrs, samples, strict=True)
    }
    front = sorted(priced, key=lambda entry: -entry.gates) if is_sweep else _front(priced)
    baseline = uniform and (uniform[0], _prices(lab, search, [uniform[1]])[0])
    return Findings(search, budget, front, confirmed, baseline or None, saturations, count)
