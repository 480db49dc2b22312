import numpy as np
import pytest

from turborx import Link, Receiver
from turborx_hdl._floorplan import SITES, floorplan
from turborx_hdl._synthesis import Synthesiser
from turborx_hdl.toolkit import hardware_design, make_part


def cell(kind, output, *inputs):
    return {
        "type": kind,
        "connections": {"Q": [output], "D": [*inputs]},
        "port_directions": {"Q": "output", "D": "input"},
    }


def test_multipliers_that_share_logic_get_sites_of_their_own_near_each_other(rng):
    """Twelve groups nearly fill the sites. Their names do not tell which cells belong together."""
    cells, groups = {}, rng.permutation(12 * 112).reshape(12, -1).tolist()
    for group in groups:
        for place, net in enumerate(group):
            cells[net] = cell("MULT18X18D" if place < 12 else "LUT4", net, *rng.choice(group, 4).tolist())
    plan = floorplan({str(net): cells[net] for net in sorted(cells)})
    assert len(plan) == len(set(plan.values())) == 144
    places = np.array([[SITES["MULT18X18D"][plan[str(net)]] for net in group[:12]] for group in groups])

    def spread(places):
        return np.abs(places - places.mean(axis=1, keepdims=True)).sum(axis=2).mean()

    assert spread(places) < spread(rng.permutation(places.reshape(-1, 2)).reshape(places.shape)) / 3


def test_logic_alone_needs_no_plan():
    assert floorplan({"a": cell("LUT4", 1, 2), "b": cell("LUT4", 2, 1)}) == {}


@pytest.mark.synth
def test_nextpnr_takes_the_sites(tmp_path, monkeypatch):
    top = make_part("framer", hardware_design(Link(), Receiver(radio=True)))
    tools = Synthesiser(top, "ecp5", tmp_path, tmp_path)
    monkeypatch.setattr(tools, "_is_crowded", True)
    assert tools.routed_mhz() > 50
    assert "Placed 2 cells based on constraints" in (tmp_path / "route.log").read_text()
