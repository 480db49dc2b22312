"""A benchmark's results as tables."""

from ..studies._page import Table
from .bench import SNR_DB, Benchmark
from .ldpc import PASSES


def speed_table(result: Benchmark) -> Table:
    times = {"fixed point": result.fixed_ms, "float": result.float_ms, **result.other_ms}
    columns = ["", "ms per packet", "times the first"]
    if result.itpp_ms:
        times["IT++"] = result.itpp_ms
        columns.append("times as fast as IT++")
    rows = [
        [name, f"{ms:.2f}", f"{ms / result.fixed_ms:.2f}", f"{(result.itpp_ms or 0) / ms:.0f}"][
            : len(columns)
        ]
        for name, ms in times.items()
    ]
    title = f"MCS 11, 1000 bytes, 7 iterations, kalman, exp:50 at {SNR_DB:g} dB; CPU time on one core"
    return Table(title, columns, rows)


def stages_table(result: Benchmark) -> Table:
    whole = sum(result.stage_ms.values())
    rows = [[name, f"{ms:.3f}", f"{ms / whole:.0%}"] for name, ms in result.stage_ms.items()]
    return Table("Fixed point by stage", ["", "ms per packet", "share"], rows)


def kernels_table(result: Benchmark) -> Table:
    rows = [
        [
            f"{each.stage}: {each.name}",
            f"{each.ms:.3f}",
            f"{each.operations:,.0f}",
            f"{each.limit_ms:.3f}",
            f"{each.ms / each.limit_ms:.1f}",
        ]
        for each in result.kernels
    ]
    columns = ["", "ms per packet", "vector operations", "limit, ms", "times the limit"]
    return Table("Fixed point by kernel", columns, rows)


def ldpc_table(result: Benchmark) -> Table:
    assert result.ldpc
    rates = {
        "fixed point": result.ldpc.mbps,
        "its limit": result.ldpc.limit_mbps,
        "IT++": result.ldpc.itpp_mbps,
    }
    rows = [[name, f"{rate:.1f}", f"{result.ldpc.mbps / rate:.2f}"] for name, rate in rates.items() if rate]
    title = f"The LDPC decoder alone: 1944 bits, rate 1/2, {PASSES} passes, on one core"
    return Table(title, ["", "Mb/s of data", "fixed point over it"], rows)


def sampling_table(result: Benchmark) -> Table:
    rows = [
        [
            f"{each.snr_db:g} dB",
            f"{each.per:.2g} ({each.low:.2g} to {each.high:.2g})",
            f"{each.cpu_seconds:.1f}",
            f"{each.plain_seconds:,.0f}",
            f"{each.plain_seconds / each.cpu_seconds:.0f}",
        ]
        for each in result.sampling
    ]
    columns = ["", "PER", "CPU seconds", "plain, for as wide an interval", "times less"]
    return Table("Stratified sampling, in fixed point", columns, rows)


def recordings_table(result: Benchmark) -> Table:
    rows = [[name, f"{rate:,.0f}"] for name, rate in result.samples_per_second.items()]
    return Table("Decoding a recording, on one core", ["", "samples per second"], rows)
