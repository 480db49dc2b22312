"""Streams through a component in Amaranth's simulator."""

import random

from amaranth import Value
from amaranth.sim import Simulator


def exchange(top, given, wanted, *, stalls=0.0, patience=2000):
    """Send each input stream its words, and give each output's as whole numbers, by name.

    It ends once the outputs have the `wanted` counts and are quiet, so a word too many shows.
    """
    taken, sent = {name: [] for name in wanted}, dict.fromkeys(given, 0)
    ports, chance = {name: getattr(top, name) for name in (*given, *wanted)}, random.Random(1).random
    payloads = {name: Value.cast(port.payload) for name, port in ports.items()}

    async def bench(context):
        offered, quiet = set(), 0
        while quiet < 30 or any(len(taken[name]) < count for name, count in wanted.items()):
            assert quiet < patience, f"stuck after {sent} in and {[*map(len, taken.values())]} out"
            for name, words in given.items():
                if name not in offered and sent[name] < len(words) and chance() >= stalls:
                    context.set(payloads[name], words[sent[name]])
                    offered.add(name)
                context.set(ports[name].valid, name in offered)
            for name in wanted:
                context.set(ports[name].ready, chance() >= stalls)
            moving = [
                name for name, port in ports.items() if context.get(port.valid) & context.get(port.ready)
            ]
            for name in moving:
                if name in given:
                    sent[name] += 1
                    offered.remove(name)
                else:
                    taken[name].append(context.get(payloads[name]))
                    assert len(taken[name]) <= wanted[name], f"{name} gave a word too many"
            quiet = 0 if moving else quiet + 1
            await context.tick()

    simulator = Simulator(top)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert sent == {name: len(words) for name, words in given.items()}
    return taken
