"""The paper's figures 9 to 14."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..._reproduce.claims import POSITIVE, Claim, judge
from ..._reproduce.rates import Rates
from ..._reproduce.run import Run
from .._figures import EB_N0, write_panels
from .link import Trial

_RECEIVERS: dict[str, dict[str, Any]] = {
    "perfect": {"estimator": "perfect"},
    "MMSE": {"estimator": "MMSE"},
    "LMS, NSD": {"estimator": "LMS", "is_backward": False},
    "LMS, BSD": {"estimator": "LMS"},
    "RLS, FSD": {"estimator": "RLS", "passes": 1},
    "RLS, NSD": {"estimator": "RLS", "is_backward": False},
    "RLS, BSD": {"estimator": "RLS"},
    "RLS, BSD, no turbo": {"estimator": "RLS", "is_turbo": False},
    "SR-RLS": {"estimator": "SR-RLS"},
}
_BY_DOPPLER = ("MMSE", "LMS, NSD", "LMS, BSD", "RLS, NSD", "RLS, BSD")
_WHEN_SLOW = ("perfect", "MMSE", "LMS, BSD", "RLS, NSD", "RLS, BSD", "SR-RLS")
_WHEN_FAST = ("perfect", "RLS, FSD", "RLS, NSD", "RLS, BSD", "RLS, BSD, no turbo", "SR-RLS")
_DOPPLER, _PER = "Doppler shift x symbol time", "Packet error rate"
#: The Doppler shift and Eb/N0 of the iteration sweeps.
_SWEPT = 0.03, 6


def _effort(run: Run) -> tuple[int, int]:
    return run.size((32, 30), (1, 8))


def _curves(run: Run, names: Sequence[str], points: Mapping[float, tuple[float, float]]) -> Rates:
    """`points` gives the Doppler shift and Eb/N0 at each x."""
    trials = {
        (name, x): Trial(doppler=doppler, eb_n0_db=snr_db, **_RECEIVERS[name])
        for name in names
        for x, (doppler, snr_db) in points.items()
    }
    return Rates.of(
        (x, {name: series["10"]}) for (name, x), series in run.sweep(trials, *_effort(run)).items()
    )


def _iterations(run: Run) -> tuple[Rates, Rates]:
    turbo = run.size((1, 2, 3, 5, 7, 10, 20, 30), (1, 5, 10, 30))
    trials = {
        passes: Trial("RLS", *_SWEPT, passes=passes) for passes in run.size((1, 2, 3, 4, 6), (1, 2, 4, 6))
    }
    found = run.sweep({**trials, "turbo": Trial("RLS", *_SWEPT, counts=turbo)}, _effort(run)[0])
    return (
        Rates.of((count, {"RLS, BSD": found["turbo"][str(count)]}) for count in turbo),
        Rates.of((passes, {"RLS, BSD": found[passes]["10"]}) for passes in trials),
    )


def ofdm(run: Run) -> list[Claim]:
    dopplers = run.size((0.01, 0.02, 0.03, 0.04), (0.02, 0.04))
    at_8, at_20 = (_curves(run, _BY_DOPPLER, {x: (x, snr_db) for x in dopplers}) for snr_db in (8, 20))
    slow = _curves(run, _WHEN_SLOW, {x: (0.01, x) for x in run.size((3, 4, 5, 6, 7), (4, 6))})
    fast = _curves(run, _WHEN_FAST, {x: (0.03, x) for x in run.size((4, 6, 8, 10, 20), (6, 20))})
    by_turbo, by_passes = _iterations(run)
    swept = "Doppler {:g}, {} dB".format(*_SWEPT)
    write_panels(
        run,
        [
            (at_8, "Eb/N0 of 8 dB", _DOPPLER, _PER),
            (at_20, "Eb/N0 of 20 dB", _DOPPLER, _PER),
            (slow, "Doppler 0.01", EB_N0, _PER),
            (fast, "Doppler 0.03", EB_N0, _PER),
            (by_turbo, swept, "Turbo iterations", "Packet error rate with 4 EM iterations"),
            (by_passes, swept, "EM iterations", "Packet error rate with 10 turbo iterations"),
        ],
    )
    beats: list[tuple[Rates, str, Sequence[float], str, str]] = [
        (rates, f"At {snr_db} dB, over all Doppler shifts", dopplers, better, worse)
        for rates, snr_db in ((at_8, 8), (at_20, 20))
        for better, worse in (
            ("RLS, BSD", "MMSE"),
            ("LMS, BSD", "MMSE"),
            ("RLS, BSD", "RLS, NSD"),
            ("LMS, BSD", "LMS, NSD"),
        )
    ]
    beats += [
        *(
            (slow, "At Doppler 0.01, up to 5 dB", (3, 4, 5), "MMSE", other)
            for other in ("LMS, BSD", "RLS, NSD")
        ),
        *(
            (slow, "At Doppler 0.01, over all Eb/N0", range(3, 8), *pair)
            for pair in (("RLS, BSD", "MMSE"), ("RLS, BSD", "LMS, BSD"), ("SR-RLS", "RLS, BSD"))
        ),
        *(
            (fast, "At Doppler 0.03, up to 8 dB", (4, 6, 8), *pair)
            for pair in (("RLS, FSD", "RLS, NSD"), ("RLS, BSD", "RLS, FSD"), ("SR-RLS", "RLS, BSD"))
        ),
    ]
    claims = [
        judge(
            f"{where}, {better} has a lower PER than {worse}",
            "it has",
            rates.gain_db(better, worse, *places),
            POSITIVE,
            " dB",
        )
        for rates, where, places, better, worse in beats
    ]

    def saved(rates: Rates, fewer: int, more: int) -> Any:
        return rates.ratio_db(("RLS, BSD", (fewer,)), ("RLS, BSD", (more,)))

    return claims + [
        judge(text, paper, measured, agrees, " dB")
        for text, paper, measured, agrees in (
            (
                "At Doppler 0.03 and 20 dB, turbo iterations cut the PER tenfold",
                "one or two orders",
                fast.gain_db("RLS, BSD", "RLS, BSD, no turbo", 20),
                (10, math.inf),
            ),
            (
                "30 turbo iterations do not halve the PER of 10",
                "they do not",
                saved(by_turbo, 10, 30),
                (-math.inf, 3.01),
            ),
            ("The second EM iteration lowers the PER", "considerably", saved(by_passes, 1, 2), POSITIVE),
            (
                "Six EM iterations lower the PER of four by under 1 dB",
                "little",
                saved(by_passes, 4, 6),
                (-math.inf, 1),
            ),
        )
    ]
