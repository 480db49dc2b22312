"""Plays given words through the Verilog of one of the radio's blocks, and compares what comes out."""

import tempfile
from pathlib import Path

import numpy as np

from turborx import Design, Formats, Link, Receiver
from turborx_cosim._cosim import simulate
from turborx_cosim._simulation.simulators import find_simulator
from turborx_cosim._stimulus.benches import connections, slots_of
from turborx_cosim._stimulus.plan import Expected, Plan, Probe, Source
from turborx_hdl._export import hierarchy, verilog


def radio_design(rx=2, iterations=None, formats=None, arith="fixed"):
    receiver = Receiver(radio=True, arith=arith, iterations=iterations or rx, formats=Formats(formats))
    return Design.resolve(Link(mcs=0, rx=rx), receiver)


def modules(block, folder):
    files = {folder / f"{part.module_name}.v": verilog(part) for part in hierarchy(block)}
    for path, text in files.items():
        path.write_text(text)
    return list(files)


def _expected(codes):
    """[words, ...]. Any value will do where a masked array is masked."""
    flat = np.ma.asarray(codes).reshape(len(codes), -1)
    order = np.where(np.ma.getmaskarray(flat), -1, np.arange(flat.size).reshape(flat.shape))
    return Expected(flat.filled(0).astype(np.int64), (("word", None), ("place", None)), order)


def play(block, inputs, outputs, sim="icarus", pauses=None, patience=2):
    """`inputs` and `outputs` are {port: {field: [words, ...] codes}}. An input's field that is left out is 0.

    It runs once steadily and once with random gaps and stalls, or else once with `pauses`, which is
    {port: the idle clocks before each word}. Gives the first run's captures, by output.
    """
    sources = []
    for port, fields in inputs.items():
        slots, words = slots_of(block, port), len(next(iter(fields.values())))
        assert set(fields) <= set(slots)
        values = {name: np.zeros((words, slot.length), np.int64) for name, slot in slots.items()}
        values |= {name: np.asarray(codes, np.int64).reshape(words, -1) for name, codes in fields.items()}
        sources.append(Source(port, slots, values))
    probes = [
        Probe(block.name, port, slots_of(block, port), {name: _expected(x) for name, x in fields.items()})
        for port, fields in outputs.items()
    ]
    plan = Plan(block.module_name, connections(block), sources, probes, 0, 600, patience, dict(pauses or {}))
    with tempfile.TemporaryDirectory() as scratch:
        verdicts = simulate(plan, modules(block, Path(scratch)), find_simulator(sim), Path(scratch))
    assert {run: verdict.failure for run, verdict in verdicts.items() if verdict.failure} == {}
    return verdicts["steady"].outputs
