"""The layered demapper's datapath. A slot slices the stream that it filtered, and lists the other.

There are always eight levels on an axis. A smaller constellation repeats each of its own, which changes no
minimum and leaves its bits where 64-QAM has its first ones. A tone with one stream has no coupling.
"""

from typing import NamedTuple

from turborx.phy import axis_levels
from turborx.toolkit.radio import FLOOR_SHIFT

from .._datapath.net import Complex, Net, maximum, minimum, select, total, tree, where
from .._datapath.path import Path
from .matched_filter import Filtered
from .misses import Misses
from .slots import SLOT_CLOCKS, Slots, kept, plus_or_minus
from .words import AXIS_BITS

_HALF = 1 << AXIS_BITS - 1
#: By the bits on an axis, how many times each level is repeated.
_REPEATS = [1 << AXIS_BITS - bits for bits in range(AXIS_BITS + 1)]


class _Layer(NamedTuple):
    """The model's terms. `strength` and `energy` are early, and the others are serial."""

    strength: Net
    coupling: Net
    centre: Net
    energy: Net
    pull: Net


def _smallest(terms: list[Net]) -> Net:
    least: Net = tree(minimum, terms)
    return least.registered()


def _overlap(slots: Slots, parts: Net) -> Net:
    """The entry of `gram` in the sliced stream's row, serial."""
    is_early = slots.is_late.equals(0)
    real = kept(parts, is_early & slots.is_second.equals(0), "overlap_real")
    imag = kept(parts, is_early & slots.is_second, "overlap_imag").retimed(SLOT_CLOCKS)
    imag = where(slots.is_second, imag, -imag).registered()
    return where(slots.has_two, where(slots.is_late, imag, real), 0)


def _layer(path: Path, slots: Slots, filtered: Filtered) -> _Layer:
    floor = Net(path.m, filtered.power.value, 1, 1, FLOOR_SHIFT, None)
    strength = path.quantise(maximum(filtered.power, floor), "layer_strength")
    rough = path.quantise(path.reciprocal(strength), "layer_inverse")
    inverse = path.quantise(rough * path.quantise(2 - strength * rough, "layer_newton"), "layer_inverse")
    inverse = slots.held(where(slots.has_two, inverse, 1), "inverse")

    coupling = path.quantise(_overlap(slots, filtered.overlap) * inverse, "layer_coupling")
    centre = path.quantise(filtered.matched * inverse, "layer_centre")
    square = coupling * coupling
    energy = (slots.other(filtered.power) * inverse - square).registered() - square.retimed(1)
    real, imag = slots.parts(coupling, "coupling")
    swapped = where(slots.is_late, centre.retimed(-1), centre.retimed(1))
    pull = (slots.other(filtered.matched) * inverse - real * centre).registered()
    pull = plus_or_minus(pull, imag * swapped, slots.is_late.equals(0))
    return _Layer(
        where(slots.has_two, strength, 1).registered(),
        coupling,
        centre,
        path.quantise(energy, "layer_energy"),
        path.quantise(pull, "layer_pull"),
    )


def _partial_sums(terms: list[Net]) -> list[Net]:
    """Of the first term, of the first two, and so on."""
    if len(terms) == 1:
        return terms
    middle = (len(terms) + 1) // 2
    lower, upper = _partial_sums(terms[:middle]), _partial_sums(terms[middle:])
    return [*lower, *((lower[-1] + each).registered() for each in upper)]


def _own_costs(path: Path, slots: Slots, energy: Net, pull: Net) -> list[Net]:
    """Each level's energy and pull terms, less those of the level 1. They are serial."""
    bits = where(slots.is_late, slots.axis_bits[1], slots.axis_bits[0]).registered()
    rises, falls = [], []
    for place in range(_HALF):
        # The boundaries `place` from the middle part two levels only in these constellations.
        fewest, *more = (count for count in range(1, AXIS_BITS + 1) if place % _REPEATS[count] == 0)
        slope = energy * (2 * place // _REPEATS[fewest])
        for count in more:
            slope = where(slots.axis_bits[0].equals(count), energy * (2 * place // _REPEATS[count]), slope)
        slope, is_boundary = slots.held(slope, "slope"), bits > fewest - 1
        falls.append(path.quantise(where(is_boundary, (slope + pull) * 4, 0), "layer_distance"))
        if place:
            rises.append(path.quantise(where(is_boundary, (slope - pull) * 4, 0), "layer_distance"))
    return [*reversed(_partial_sums(falls)), pull.lift(0), *_partial_sums(rises)]


def _shifts(path: Path, slots: Slots, coupling: Net) -> list[Net]:
    """The coupling times each positive level, serial."""
    multiples = [path.quantise(coupling * (2 * size + 1), "layer_shift") for size in range(_HALF)]
    return [select(slots.axis_bits[0], [multiples[size // n] for n in _REPEATS]) for size in range(_HALF)]


def _search(path: Path, slots: Slots, layer: _Layer, own: list[Net]) -> list[Net]:
    """Each level's best metric, serial. A slot's first clock has the positive levels of Q."""
    misses, is_early = Misses(path, slots.axis_bits), slots.is_late.equals(0)
    offset = where(slots.is_late, misses.offsets[1], misses.offsets[0]).registered()
    centre = slots.parts(path.quantise(layer.centre, "layer_shift") + offset, "centre")
    shifts = _shifts(path, slots, layer.coupling)
    on_i = [slots.parts(shift, "shift") for shift in shifts]
    own_i = [slots.held(cost, "own") for cost in own]
    has_q = (slots.axis_bits[1] > 0).registered()
    metrics = []
    for size, shift in enumerate(shifts):
        on_q = slots.parts(where(has_q, shift, 0), "row_shift")
        start = Complex(
            plus_or_minus(centre.real, on_q.imag, slots.is_late),
            plus_or_minus(centre.imag, on_q.real, is_early),
        ).map(Net.registered)
        own_q = where(slots.is_late, own[_HALF - 1 - size], own[_HALF + size].retimed(1)).registered()
        samples = [*(start + each for each in reversed(on_i)), *(start - each for each in on_i)]
        row = []
        for index, sample in enumerate(samples):
            squares = total(misses(list(sample.map(Net.registered)), f"squares_{size}_{index}"))
            row.append(((squares.registered() + own_i[index]).registered() + own_q).delayed("metric"))
        metrics.append(row)

    columns = [_smallest(list(column)) for column in zip(*metrics, strict=True)]
    best_i = [minimum(column, column.retimed(1)).registered() for column in columns]
    rows = [_smallest(row) for row in metrics]
    best_q = [*reversed(rows), *(row.retimed(-1) for row in rows)]
    return [where(slots.is_late, q, i).registered() for i, q in zip(best_i, best_q, strict=True)]


def _differences(metrics: list[Net]) -> list[Net]:
    """For each bit, the best metric with a 0 less the best with a 1. Only the first is a sign."""
    sizes = [_smallest([metrics[_HALF + size], metrics[_HALF - 1 - size]]) for size in range(_HALF)]
    labels, differences = [bits for _, bits in axis_levels(AXIS_BITS)], []
    for k in range(AXIS_BITS):
        labelled = list(zip(labels[_HALF:], sizes, strict=True) if k else zip(labels, metrics, strict=True))
        zero, one = (_smallest([metric for bits, metric in labelled if bits[k] == bit]) for bit in (0, 1))
        differences.append(zero - one)
    return differences


def layered(path: Path, slots: Slots, filtered: Filtered) -> list[Net]:
    """The LLR of each bit of an axis, serial. A tone's first slot gives stream 0's."""
    if slots.has_two.is_constant:
        energy = path.quantise(filtered.power, "layer_energy")
        own = _own_costs(path, slots, energy, path.quantise(filtered.matched, "layer_pull"))
        return [path.quantise(difference, "demapper_llr") for difference in _differences(own)]
    layer = _layer(path, slots, filtered)
    best = _search(path, slots, layer, _own_costs(path, slots, layer.energy, layer.pull))
    strength = slots.held(layer.strength, "strength")
    return [path.quantise(difference * strength, "demapper_llr") for difference in _differences(best)]
