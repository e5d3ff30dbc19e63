from math import sqrt

import pandas as pd
import pytest

import gridheal
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel

from support.networks import from_text, random_network, two_feeders


def one_line(p_kw, r_ohm=10, **more):
    return from_text(
        **{
            "sources": "id,bus G,S",
            "lines": f"id,from_bus,to_bus,r_ohm,x_ohm L,S,A,{r_ohm},0",
            "loads": f"id,bus,p_kw D,A,{p_kw}",
        }
        | more
    )


@pytest.mark.parametrize(
    ("p_kw", "band"),
    [(100, "adequate"), (900, "precarious"), (1500, "critical"), (3000, "critical")],
)
def test_one_line_matches_the_quadratic_formula_up_to_collapse(p_kw, band):
    result = gridheal.flow(one_line(p_kw))
    assert result.v_min_pu == pytest.approx(0.5 + sqrt(0.25 - p_kw * 10 / 121e3), abs=1e-7)
    assert result.buses["band"]["A"] == band


@pytest.mark.parametrize(
    ("vm_pu", "band"),
    [(1.05, "adequate"), (1.051, "critical"), (0.93, "adequate"), (0.9, "precarious")],
)
def test_edges_of_the_voltage_bands(vm_pu, band):
    assert (
        gridheal.flow(one_line(0, sources=f"id,bus,vm_pu G,S,{vm_pu}")).buses["band"]["A"] == band
    )


def test_a_dead_bus_has_no_voltage_and_its_load_is_not_served():
    with pytest.warns(gridheal.DataWarning, match="A2, A3"):
        result = gridheal.flow(two_feeders(), open="SA2")
    assert result.buses.index[result.buses["vm_pu"].isna()].tolist() == ["A2", "A3"]
    assert result.buses["band"]["A3"] == "dead"
    assert result.served_kw == 400
    assert result.v_min_pu > 0.99


def test_zero_impedance_is_exact_even_in_a_loop():
    lines = "id,from_bus,to_bus,r_ohm,x_ohm L,S,M,10,0 P,M,A,0,0 Q,M,A,0,0"
    result = gridheal.flow(one_line(500, lines=lines))
    assert result.buses["vm_pu"]["A"] == result.buses["vm_pu"]["M"]
    assert result.losses_kw == pytest.approx(gridheal.flow(one_line(500)).losses_kw, abs=1e-5)


def test_two_sources_drive_a_current_through_the_line_between_them():
    result = gridheal.flow(one_line(0, sources="id,bus,vm_pu G,S,1.02 H,A,1"))
    assert result.branches["i_from_a"]["L"] == pytest.approx(0.02 * 11e3 / sqrt(3) / 10)


def test_unequal_sources_joined_without_impedance_have_no_solution():
    with pytest.raises(gridheal.ConvergenceError, match="sources of different voltage"):
        gridheal.flow(one_line(0, r_ohm=0, sources="id,bus,vm_pu G,S,1.02 H,A,1"))


def test_non_convergence_names_the_feeder_and_its_weakest_bus():
    network = two_feeders()
    loads = network.loads
    loads.loc[loads["id"] == "B2", "p_kw"] = 1e6
    with pytest.raises(gridheal.ConvergenceError, match=r"branch 'b1'.*weakest bus is 'B2'") as e:
        gridheal.flow(network.replace(loads=loads))
    assert len(e.value.problems) == 1


def test_a_feeder_ten_thousand_buses_deep():
    ids = pd.Series(range(10_001))
    lines = pd.DataFrame({"id": ids[1:], "from_bus": ids[1:] - 1, "to_bus": ids[1:]})
    network = gridheal.Network(
        buses=pd.DataFrame({"id": ids, "vn_kv": 11}),
        sources=pd.DataFrame({"id": ["G"], "bus": [0]}),
        lines=lines.assign(r_ohm=0.001, x_ohm=0),
        loads=pd.DataFrame({"id": ["D"], "bus": [10_000], "p_kw": [500]}),
    )
    assert gridheal.flow(network).losses_kw == pytest.approx(gridheal.flow(one_line(500)).losses_kw)


@pytest.mark.parametrize("seed", range(10))
def test_solving_only_the_touched_feeders_equals_solving_everything(seed):
    network = random_network(seed, buses=16, rich=True, stress=0.4)
    model, switches = GridModel(network, Limits()), network.switches
    for number, (switch, closed) in enumerate(switches[["id", "closed"]].to_numpy()):
        whole = gridheal.flow(network, **{"open" if closed else "close": switch})
        part = model.snapshot(frozenset({number}))
        assert part.radial == whole.radial
        assert [part.losses_kw, part.v_min_pu] == pytest.approx(
            [whole.losses_kw, whole.v_min_pu], abs=1e-4
        )
        worst = whole.summary()["max_loading_percent"]
        assert part.loading_percent == pytest.approx(worst, abs=1e-4)
        assert [zone not in part.lost for zone in model.load_zone] == whole.loads["live"].tolist()
