"""A co-simulation's result as text."""

from turborx._studies.page import Table

from ._cosim import CosimResult


def headline(result: CosimResult) -> str:
    where = f"{result.block} on {result.simulator} {result.simulator_version}"
    if not result.passed:
        return f"FAILED: {where}: {result.failure}"
    facts = [
        f"{sum(stage.values for stage in result.stages):,} values with no mismatch",
        f"{result.cycles:,} cycles",
    ]
    if result.cycles_per_symbol:
        facts.append(f"{result.cycles_per_symbol} cycles per symbol")
    if result.psdu is not None:
        facts.append(f"{result.packets_decoded} of {len(result.psdu)} packets decoded")
    return f"Passed: {where}: {', '.join(facts)}"


def stage_table(result: CosimResult) -> Table:
    rows = [
        (
            stage.name,
            f"{stage.values:,}",
            f"{stage.mismatches:,}",
            "equal" if stage.sqnr_db is None else f"{stage.sqnr_db:.1f}",
            f"{stage.float_limit_used:.0%}",
        )
        for stage in result.stages
    ]
    columns = ("Stage", "Values", "Mismatches", "SQNR to float dB", "Of float limit")
    return Table("Co-simulation", columns, rows, headline(result))
