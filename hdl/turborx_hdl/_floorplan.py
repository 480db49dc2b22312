"""Chooses the sites of a design's multipliers and block RAMs on an ECP5-85F, before nextpnr places the rest.

nextpnr gives each of them in turn the nearest free site. When most sites are needed, the last ones land at
the far side of the chip from their logic. Here the whole netlist is placed roughly, as a web of springs that
is pulled ever harder towards an even spread, and in each round the sites are shared out all at once.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import cg
from scipy.spatial.distance import cdist

from ._synthesis import TARGETS

Points = NDArray[np.float64]

#: In tiles.
_CHIP = np.array([126.0, 95.0])
_COLUMNS = (*range(4, 59, 9), *range(69, 115, 9))
#: By the kind of cell: nextpnr's name for each site, and its place.
SITES = {
    "MULT18X18D": {
        f"X{x + n}/Y{y}/MULT18_{n}": (x + n, y) for y in (10, 34, 58) for x in _COLUMNS for n in (0, 1, 4, 5)
    },
    "DP16KD": {
        f"X{x + 2 * n}/Y{y}/EBR{n}": (x + 2 * n, y)
        for y in (22, 46, 70, 82)
        for x in _COLUMNS
        for n in range(4)
    },
}
#: The room that each kind of logic takes, in LUTs. Most flip-flops sit beside the LUT that feeds them.
_AREAS = {**TARGETS["ecp5"].costs["luts"], "TRELLIS_FF": 0.35}
#: A net with more loads than this reaches everywhere, and says nothing about where a cell belongs.
_MOST_LOADS = 500
#: A multiplier or a RAM takes half of a clock, so its wires must be short. So must a carry chain's.
_STIFF = 4.0
#: In each round, the pull on a cell of logic. On the others it is `_GRIP` times that for each of their wires.
_PULLS, _GRIP = np.geomspace(1e-4, 0.3, 120), 6
_HALVINGS = 12
#: Where the blocks start decides much, so this many starts are tried.
_STARTS = 4


def _springs(cells: list[Mapping[str, Any]]) -> scipy.sparse.csr_array:
    """The stiffness between each two cells."""
    drivers, loads = {}, defaultdict(list)
    for index, cell in enumerate(cells):
        for port, nets in cell["connections"].items():
            for net in nets:
                if cell["port_directions"][port] == "output":
                    drivers[net] = index, port == "COUT" or cell["type"] in SITES
                else:
                    loads[net].append(index)
    found = [
        (driver, load, (_STIFF if is_stiff or cells[load]["type"] in SITES else 1) / len(loads[net]) ** 0.5)
        for net, (driver, is_stiff) in drivers.items()
        if len(loads[net]) <= _MOST_LOADS
        for load in loads[net]
    ]
    rows, columns, values = zip(*found, strict=True)
    springs = scipy.sparse.csr_array((values, (rows, columns)), (len(cells), len(cells)))
    return springs + springs.T


def _spread(places: Points, areas: NDArray[np.float64]) -> Points:
    """Halves the cells again and again, by their area, and gives each half its half of the room."""
    groups, corners, size = np.zeros(len(places), np.int64), np.zeros_like(places), _CHIP.copy()
    for axis in np.arange(_HALVINGS) % 2:
        order = np.argsort(groups * 4 * _CHIP[axis] + places[:, axis])
        totals, is_upper = np.bincount(groups, areas), np.empty(len(places), bool)
        middles = np.cumsum(totals) - totals / 2
        is_upper[order] = np.cumsum(areas[order]) > middles[groups[order]]
        size[axis] /= 2
        corners[:, axis] += size[axis] * is_upper
        groups = 2 * groups + is_upper
    return corners + size / 2


class _Web:
    def __init__(self, cells: list[Mapping[str, Any]]) -> None:
        self._springs, kinds = _springs(cells), np.array([cell["type"] for cell in cells])
        self._areas = np.array([_AREAS.get(kind, 0) for kind in kinds])
        self._members = {kind: np.flatnonzero(kinds == kind) for kind in SITES}
        self._stiffness = self._springs.sum(axis=1)
        self._grips = np.where(np.isin(kinds, list(SITES)), _GRIP * (self._stiffness + 1), 1)

    def _legal(self, places: Points) -> tuple[Points, dict[int, str]]:
        legal = _spread(places, self._areas)
        names: dict[int, str] = {}
        for kind, members in self._members.items():
            labels, sites = list(SITES[kind]), np.array(list(SITES[kind].values()))
            chosen, taken = linear_sum_assignment(cdist(legal[members], sites, "sqeuclidean"))
            legal[members[chosen]] = sites[taken]
            names |= {int(cell): labels[site] for cell, site in zip(members[chosen], taken, strict=True)}
        return legal, names

    def settle(self, places: Points) -> tuple[float, dict[int, str]]:
        """The strain that is left, and each cell's site."""
        legal, names = self._legal(places)
        for pull in _PULLS:
            grips = pull * self._grips
            system = scipy.sparse.diags_array(self._stiffness + grips) - self._springs
            inverse = scipy.sparse.diags_array(1 / system.diagonal())
            for axis in range(2):
                pulled = grips * legal[:, axis]
                places[:, axis], _ = cg(system, pulled, places[:, axis], maxiter=60, M=inverse)
            legal, names = self._legal(places)
        return float(np.sum(legal * (self._stiffness[:, None] * legal - self._springs @ legal))), names


def floorplan(cells: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """From the cells of Yosys's flattened netlist to the sites of those that need one, both by name.

    Cells for which the chip has no site are left out, so that nextpnr reports them.
    """
    if not any(cell["type"] in SITES for cell in cells.values()):
        return {}
    names, web, random = list(cells), _Web(list(cells.values())), np.random.default_rng(0)
    blocks = np.unique([".".join(name.split(".")[:-1][:2]) for name in names], return_inverse=True)[1]
    starts = (_CHIP * random.random((blocks.max() + 1, 2))[blocks] for _ in range(_STARTS))
    plans = (web.settle(start + random.normal(size=start.shape)) for start in starts)
    return {names[cell]: site for cell, site in min(plans, key=lambda plan: plan[0])[1].items()}
