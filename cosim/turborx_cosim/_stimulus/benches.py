"""A bench for each block: its input words, and the streams to watch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from turborx import Design, InputError, Link, Receiver
from turborx.phy import HT20
from turborx.phy.ldpc import LENGTHS, find_code
from turborx_hdl.toolkit import Block, hardware_design, make_part, part_class, payload_fields

from .frames import beats, frames
from .model import Model
from .plan import Expected, Plan, Probe, Slot, Source

Bench = tuple[list[Source], list[Probe]]

_IN_STAGE = ("demapper", "deinterleaver", "decoder", "interleaver")
# The usual patience covers a stage that takes this many clocks for a symbol.
_USUAL_SYMBOL_CLOCKS = 400


def slots_of(block: Block, port: str) -> dict[str, Slot]:
    layout = {**block.inputs(), **block.outputs()}[port]
    # Bits and counts have no binary point.
    return {
        name: Slot(offset, int(np.prod(shape)), code.width, code.signed, shape, getattr(code, "fraction", 0))
        for name, offset, shape, code in payload_fields(layout)
    }


def _source(block: Block, port: str, /, **values: Any) -> Source:
    slots = slots_of(block, port)
    if missing := [name for name in slots if name not in values]:
        raise InputError(
            f"the model has no values for the field {missing[0]} of the {block.name}'s port {port}"
        )
    arrays = {
        name: values[name].in_words() if isinstance(values[name], Expected) else values[name]
        for name in slots
    }
    return Source(port, slots, arrays)


def _probe(block: Block, port: str, fields: Mapping[str, Expected], pace: int = 0) -> Probe:
    design = block.design
    return Probe(
        block.name, port, slots_of(block, port), dict(fields), pace, span=design.span, window=2 * design.lag
    )


def _codewords(block: Block, model: Model, stages: Sequence[int]) -> list[Source]:
    return [_source(block, "codeword", **model.codewords(stages))] if model.is_ldpc else []


def _step_pace(block: Block) -> int:
    """An LDPC codeword's words belong to no one symbol."""
    return block.sizes.steps // 2 * (block.mcs.code == "bcc")


def _tones(block: Block, model: Model, stages: Sequence[int]) -> Source:
    ports = ("received", "channel", "noise", "prior", *["earlier"] * model.design.cancels_posterior)
    return _source(block, "i", **{port: model.by_tone(f"demapper.{port}", stages) for port in ports})


def _decoder_settings(block: Block, model: Model, stages: Sequence[int]) -> list[Source]:
    edges = _source(block, "edge_in", values=model.edges("decoder.edge_in", stages))
    if model.decoder.edge_is_relative:
        # Any offset leaves the differences alone, and makes the metrics wrap in new places.
        span = 1 << edges.slots["values"].width
        edges.values["values"] += np.random.default_rng(0).integers(span, size=(edges.words, 1))
    return [_source(block, "control", **model.controls(stages)), edges]


def _demapper(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    llrs = model.by_tone("demapper.llrs", stages)
    return [_tones(block, model, stages)], [_probe(block, "o", {"values": llrs}, model.numerology.data_tones)]


def _deinterleaver(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    source = _source(block, "i", values=model.by_tone("demapper.llrs", stages))
    llrs = model.by_step("deinterleaver.llrs", stages)
    return [source, *_codewords(block, model, stages)], [
        _probe(block, "o", {"values": llrs}, _step_pace(block))
    ]


def _decoder(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    llrs = _source(block, "i", values=model.by_step("deinterleaver.llrs", stages))
    fields = {port: model.by_step(f"decoder.{port}", stages) for port in ("llrs", "decisions")}
    if model.is_ldpc:
        return [_source(block, "control", **model.codewords(stages)), llrs], [_probe(block, "o", fields)]
    edges = _probe(block, "edge_out", {"values": model.edges("decoder.edge", stages)})
    return [*_decoder_settings(block, model, stages), llrs], [
        _probe(block, "o", fields, _step_pace(block)),
        edges,
    ]


def _interleaver(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    source = _source(block, "i", values=model.by_step("decoder.llrs", stages))
    return [source, *_codewords(block, model, stages)], [
        _probe(block, "o", {"values": model.by_tone("interleaver.llrs", stages)}, model.numerology.data_tones)
    ]


def _rows(model: Model, pairs: int) -> dict[str, Expected]:
    soft = {port: model.soft_rows(port) for port in ("mean", "variance")}
    return {"last": model.last_pass(pairs), "received": model.row_samples(model.design.span), **soft}


def _soft_symbols(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    pairs = (model.design.stages - 1) * model.design.span
    rows, given = (
        _rows(model, pairs),
        {"last": model.last_pass(model.design.stages - 1), "received": model.row_samples(1)},
    )
    return [_source(block, "i", **given, **model.row_llrs())], [
        _probe(block, "o", rows, model.numerology.data_tones * pairs)
    ]


def _initial_estimate(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    probe = _probe(block, "o", {"channel": model.initial()})
    return [_source(block, "i", received=model.training())], [probe]


def _estimator(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    rows = _rows(model, block.pairs) if block.uses_rows else {"last": model.last_pass(block.pairs)}
    sources = [
        _source(block, "header", **model.headers()),
        _source(block, "initial", channel=model.initial()),
        _source(block, "rows", **rows),
    ]
    if "pilots" in block.inputs():
        sources.append(_source(block, "pilots", **model.pilots()))
    fields = {port: model.estimates(port) for port in ("channel", "noise")}
    return sources, [
        replace(_probe(block, "o", fields, model.numerology.data_tones), settling=block.settling_estimates)
    ]


def _descrambler(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    decisions = _source(block, "i", values=model.by_step("decoder.decisions", stages[-1:]))
    return [_source(block, "header", **model.headers()), *_codewords(block, model, stages[-1:]), decisions], [
        _probe(block, "o", model.psdu())
    ]


def _inside(instance: str, name: str, model: Model, stages: Sequence[int], suffix: str = "") -> list[Probe]:
    """The probes of a block's own bench, on an instance of it."""
    _, probes = _BENCHES[name](make_part(name, model.design), model, stages)
    return [replace(p, stage=p.stage + suffix, path=f"{instance}.{p.path}", pace=0) for p in probes]


def _inside_stage(prefix: str, model: Model, stages: Sequence[int], suffix: str = "") -> list[Probe]:
    return [probe for name in _IN_STAGE for probe in _inside(prefix + name, name, model, stages, suffix)]


def _stage(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    outputs = [
        _probe(block, "demapped", {"values": model.by_tone("demapper.llrs", stages)}),
        _probe(
            block,
            "decoded",
            {"values": model.by_tone("interleaver.llrs", stages)},
            model.numerology.data_tones,
        ),
        _probe(block, "decisions", {"values": model.by_step("decoder.decisions", stages)}),
    ]
    if model.is_ldpc:
        sources = [_tones(block, model, stages), plan := _codewords(block, model, stages)[0]]
        axes = (("packet", None), ("codeword", None))
        passed = {
            name: Expected(codes.reshape(model.packets, -1), axes, np.arange(plan.words).reshape(-1, 1))
            for name, codes in plan.values.items()
        }
        outputs.append(_probe(block, "codeword_out", passed))
    else:
        sources = [_tones(block, model, stages), *_decoder_settings(block, model, stages)]
        outputs.append(_probe(block, "edge_out", {"values": model.edges("decoder.edge", stages)}))
    return sources, [*_inside_stage("", model, stages), *outputs]


def _pipeline(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    probes = _inside("initial_estimate", "initial_estimate", model, stages)
    for k in stages:
        probes += _inside_stage(f"stage{k}.", model, [k], f"[{k}]")
    if block.estimator.uses_rows:
        probes += _inside("soft_symbols", "soft_symbols", model, stages)
    probes += [
        replace(probe, pace=model.numerology.data_tones)
        for probe in _inside("estimator", "estimator", model, stages)
    ]
    probes += [*_inside("descrambler", "descrambler", model, stages), _probe(block, "o", model.psdu())]
    return [
        _source(block, "header", **model.headers()),
        _source(block, "i", received=model.samples()),
    ], probes


def _core(block: Block, model: Model, stages: Sequence[int]) -> Bench:
    _, inside = _pipeline(block.pipeline, model, stages)
    probes = [replace(probe, path=f"pipeline.{probe.path}") for probe in inside]
    return [_source(block, "s_axis", **beats(model))], [*probes, _probe(block, "m_axis", frames(model))]


_BENCHES: dict[str, Callable[[Block, Model, Sequence[int]], Bench]] = {
    "demapper": _demapper,
    "deinterleaver": _deinterleaver,
    "decoder": _decoder,
    "interleaver": _interleaver,
    "soft_symbols": _soft_symbols,
    "initial_estimate": _initial_estimate,
    "estimator": _estimator,
    "descrambler": _descrambler,
    "stage": _stage,
    "pipeline": _pipeline,
    "core": _core,
}


def _is_used(block: str, design: Design) -> bool:
    return block != "soft_symbols" or make_part("estimator", design).uses_rows


def bench_block(block: str, link: Link, receiver: Receiver, folding: int = 1) -> Block:
    """The block of this name, if the core for these options has one."""
    design = hardware_design(link, receiver, folding)
    top: Block = make_part(block, design)
    if not _is_used(block, design):
        raise InputError(f"block {block} is not used with estimator {design.estimator}")
    return top


def blocks_within(block: str, design: Design) -> list[str]:
    """The block's name, after those of the blocks inside it."""
    names = {"core": (*_BENCHES,), "pipeline": (*_BENCHES,)[:-1], "stage": (*_IN_STAGE, "stage")}.get(
        block, (block,)
    )
    return [name for name in names if _is_used(name, design)]


def connections(block: Block) -> dict[str, str]:
    """For each Verilog port of the block, its wires in a bench."""
    wires = {block.clock_pin: "clk", block.reset_pin: "!" * block.resets_low + "resetting"}
    for pin in block.pins():
        bits = f"[{pin.low} +: {pin.width}]" if pin.part == "payload" else ""
        wires[pin.name] = f"{pin.port}__{pin.part}{bits}"
    return wires


def _patience(block: Block) -> int:
    """A slow stage is given the time that it declares, so that it is not taken to hang."""
    design, within = block.design, blocks_within(block.name, block.design)
    parts = [make_part(kind, design) for kind in ("demapper", "decoder", "estimator") if kind in within]
    declared = max((-(-part.symbol_clocks() // _USUAL_SYMBOL_CLOCKS) for part in parts), default=1)
    if design.mcs.code == "ldpc":
        # Nothing moves while a codeword is gathered and decoded.
        code = find_code(LENGTHS[-1], design.mcs.rate)
        whole = make_part("decoder", design).codeword_clocks(code, design.options.ldpc_iterations)
        declared += (whole + 4 * code.length) // _USUAL_SYMBOL_CLOCKS
    # A filter across tones gives nothing until it has had them all.
    return max(
        declared,
        design.folding
        * (3 if part_class("estimator", design).uses_pilots else 1)
        * round(design.mcs.numerology.tones / HT20.tones),
    )


def make_plan(block: Block, model: Model, seed: int) -> Plan:
    """A block on its own gets the inputs of every iteration, one after the other."""
    stages = range(model.design.stages)
    long_pause = 4 * max(block.sizes.steps, model.numerology.data_tones * len(stages)) * block.design.folding
    sources, probes = _BENCHES[block.name](block, model, stages)
    plan = Plan(block.module_name, connections(block), sources, probes, seed, long_pause, _patience(block))
    known = {*(source.port for source in sources), *(sink.path for sink in plan.sinks)}
    if unknown := sorted({*block.inputs(), *block.outputs()} - known):
        raise InputError(f"the model has no values for the {block.name}'s port {unknown[0]}")
    return plan
