"""The figures of `turborx reproduce` that need the hardware's area."""

from turborx._reproduce.claims import Claim
from turborx._reproduce.estimators import compare_estimators
from turborx._reproduce.run import Run

from ._explore import count_gates


def estimators(run: Run) -> list[Claim]:
    return compare_estimators(run, count_gates)
