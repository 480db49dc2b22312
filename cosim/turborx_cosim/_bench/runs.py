"""The cocotb tests, which run inside the simulator. Each plays the plan in the working folder once."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from numpy.typing import NDArray

from .._stimulus.plan import PLAN_FILE, RUNS, Plan, verdict_file
from .compare import Verdict
from .harness import PERIOD_NS, Handshakes, Recording, write_stimulus
from .scoreboard import QUIET_CLOCKS, Scoreboard

# No block takes this many clocks for each word that it is sent or watched for.
_CLOCKS_PER_WORD = 16
_WORDS_PER_LONG_PAUSE = 1000


def _random_pauses(random: np.random.Generator, words: int, long_pause: int) -> NDArray[np.int64]:
    pauses = random.geometric(0.6, words) - 1
    if words:
        long = random.integers(words, size=1 + words // _WORDS_PER_LONG_PAUSE)
        pauses[long] = random.integers(long_pause // 4, long_pause, len(long))
    return pauses


async def _play(dut: Any, run: str, draw: Callable[..., NDArray[np.int64]]) -> None:
    folder = Path.cwd()
    plan: Plan = pickle.loads((folder / PLAN_FILE).read_bytes())
    # Once a fault is known, a slow simulator would only find it again.
    if run != RUNS[0] and (plan.pauses or pickle.loads(Path(verdict_file(RUNS[0])).read_bytes()).is_faulty):
        Path(verdict_file(run)).write_bytes(pickle.dumps(Verdict()))
        return
    words = {source.port: source.words for source in plan.sources}
    words |= {sink.path: sink.words for sink in plan.sinks}
    random = np.random.default_rng(plan.seed)
    pauses = {port: draw(random, count, plan.long_pause) for port, count in words.items()} | plan.pauses
    write_stimulus(folder, plan, pauses)

    waiting = sum(int(clocks.sum()) for clocks in pauses.values())
    budget = (
        _CLOCKS_PER_WORD * plan.patience * (sum(words.values()) + sum(probe.words for probe in plan.probes))
    )
    dut.deadline.value = min(budget + waiting + 2 * plan.patience * QUIET_CLOCKS, 2**32 - 1)
    dut.rst.value = 1
    # cocotb starts a later test a picosecond after the last, which would show in every time.
    if past := round(get_sim_time("ps")) % (1000 * PERIOD_NS):
        await Timer(1000 * PERIOD_NS - past, "ps")
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    # The harness passes the reset through a register, so its first clock is the second from here.
    start_ns = get_sim_time("ns") + 2 * PERIOD_NS
    await Timer(1, "ns")
    dut.rst.value = 0
    await RisingEdge(dut.finished)

    recordings = [Recording(folder, index, probe, start_ns) for index, probe in enumerate(plan.probes)]
    scoreboard = Scoreboard(Handshakes(folder, start_ns), *recordings)
    try:
        scoreboard.check()
    finally:
        if scoreboard._verdict:
            (folder / verdict_file(run)).write_bytes(pickle.dumps(scoreboard._verdict))


@cocotb.test()
async def steady(dut: Any) -> None:
    """Every input is there as soon as it is wanted, and every output is taken at once."""
    await _play(dut, "steady", lambda random, words, long_pause: np.zeros(words, np.int64))


@cocotb.test()
async def stalled(dut: Any) -> None:
    """Inputs have gaps and outputs stall, mostly for a few clocks and now and then for several symbols."""
    await _play(dut, "stalled", _random_pauses)
