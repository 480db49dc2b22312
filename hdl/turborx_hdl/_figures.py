"""The figures of `turborx reproduce` that need the hardware's area."""

from turborx import Claim
from turborx.toolkit import Run, compare_estimators

from ._explore import count_gates


def estimators(run: Run) -> list[Claim]:
    return compare_estimators(run, count_gates)
