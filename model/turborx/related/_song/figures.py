"""The turbo equaliser on each of the paper's channels."""

import math
from collections.abc import Sequence

from ..._reproduce.claims import NOT_IN_PAPER, POSITIVE, Claim, judge
from ..._reproduce.rates import Rates
from ..._reproduce.run import Run
from .._figures import EB_N0, write_panels
from .link import ITERATIONS, Trial, data_bits


def _measure(run: Run, channel: str, snrs_db: Sequence[float], batches: int) -> dict[str, Rates]:
    points = run.sweep({snr_db: Trial(channel, snr_db) for snr_db in snrs_db}, batches, 100).items()
    return {
        "MSIE after iteration 1": Rates.of(points, prefix="msie 1/"),
        f"MSIE after iteration {ITERATIONS}": Rates.of(points, prefix=f"msie {ITERATIONS}/"),
        "BER": Rates.of(points, data_bits(channel), "ber/"),
    }


def static(run: Run) -> list[Claim]:
    measured = _measure(run, "fixed", range(1, 9), run.size(64, 6))
    write_panels(run, [(rates, "Three fixed taps", EB_N0, name) for name, rates in measured.items()])
    first, last, ber = measured.values()
    claims = []
    for soft, hard in (("SWRLS", "HRLS"), ("SKTE", "HKTE")):
        for name, rates, level, paper, agrees in (
            (
                "an MSIE of 0.1 after one iteration, by over 1 dB",
                first,
                0.1,
                "more than 1 dB",
                (1, math.inf),
            ),
            ("an MSIE of 0.1 after five, by over 1 dB", last, 0.1, "more than 1 dB", (1, math.inf)),
            ("a BER of 0.01, by 0.5 to 1.5 dB", ber, 0.01, "about 1 dB", (0.5, 1.5)),
        ):
            claims.append(
                judge(
                    f"{soft} gains on {hard} at {name}", paper, rates.excess(level, hard, soft), agrees, " dB"
                )
            )
    gain = ber.excess(0.01, "HKTE, posterior", "SKTE, posterior")
    return [
        *claims,
        judge("Fed posterior LLRs, SKTE still gains on HKTE", NOT_IN_PAPER, gain, POSITIVE, " dB"),
    ]


def fading(run: Run) -> list[Claim]:
    snrs_db, batches = range(2, 15, run.size(2, 4)), run.size(48, 4)
    autoregressive, rayleigh = (_measure(run, name, snrs_db, batches) for name in ("AR(1)", "Rayleigh"))
    panels = [(rates, "AR(1)", EB_N0, name) for name, rates in autoregressive.items()]
    write_panels(run, [*panels, (rayleigh["BER"], "Rayleigh, fd = 0.002", EB_N0, "BER")])
    claims = [
        judge(
            f"On {channel}, SKTE has a lower {name} than {other}, on average from 6 to 14 dB",
            "it has",
            rates.gain_db("SKTE", other, *range(6, 15)),
            POSITIVE,
            " dB",
        )
        for rates, channel, name in (
            *((rates, channel, name) for rates, channel, _, name in panels),
            (rayleigh["BER"], "Rayleigh", "BER"),
        )
        for other in ("HKTE", "SWRLS", "HRLS")
    ]
    for channel, ber in (("AR(1)", autoregressive["BER"]), ("Rayleigh", rayleigh["BER"])):
        growth = ber.growth(0.03, 0.01, "HKTE", "SKTE")
        text = f"On {channel}, SKTE's gain on HKTE grows from a BER of 0.03 to 0.01"
        claims.append(judge(text, "it grows with Eb/N0", growth, POSITIVE, " dB"))
    return claims
