"""The results of co-simulation and synthesis as text."""

from turborx.phy import SYMBOL_MICROSECONDS
from turborx.toolkit import Table

from ._reports.result import CosimResult
from ._synth import BlockUsage, Synthesis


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
    if result.verdict_cycles is not None and result.clock_mhz:
        facts.append(
            f"verdicts within {result.verdict_cycles / result.clock_mhz:.1f} us at {result.clock_mhz:g} MHz"
        )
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


def usage_table(result: Synthesis) -> Table:
    def counts(of: BlockUsage | Synthesis) -> list[str]:
        return [f"{count:,}" for count in (of.luts, of.flip_flops, of.dsps, of.ram_bits // 1024)]

    rows = [(each.name, str(each.copies), *counts(each)) for each in result.blocks]
    rows.append(("Total", "", *counts(result)))
    columns = ("Block", "Copies", "LUTs", "Flip-flops", "DSPs", "Block RAM Kb")
    return Table(f"Resources on {result.target}, for one copy", columns, rows)


def pace(result: Synthesis) -> list[str]:
    lines = [f"FAILED: {result.mismatch}"] if result.mismatch else []
    if cycles := result.cycles_per_symbol:
        lines.append(f"{cycles} cycles per symbol, so real time needs {cycles / SYMBOL_MICROSECONDS:g} MHz.")
    elif result.real_time_mhz:
        lines.append(f"Real time needs {result.real_time_mhz:g} MHz.")
    if result.packet_latency is not None:
        lines.append(
            f"A packet's last byte leaves {result.packet_latency} cycles after its last sample, "
            f"and packets need a gap of {result.packet_gap} cycles."
        )
    if result.fmax_mhz:
        lines.append(
            f"It routes at {result.fmax_mhz:g} MHz on an ECP5-85F of speed grade {result.speed_grade}."
        )
    return lines
