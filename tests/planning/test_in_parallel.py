"""Planning where branches run in parallel, sources and switches fail, and services are loaded."""

import numpy as np
import pandas as pd
import pytest
from reconfiguration.in_parallel import EQUIPMENT, radial_states, twin_network

import gridheal
from gridheal.analysis.planning import automate
from gridheal.analysis.planning.devices import candidates, with_devices
from gridheal.analysis.planning.front import Prices
from gridheal.analysis.planning.lopez import trace
from gridheal.analysis.planning.screen import Screen
from gridheal.analysis.planning.tradeoff import front_of
from gridheal.scenarios.setup.simulation import Simulation

from support.automation import every_plan
from support.networks import from_text, with_switches
from support.peer import Peer

INDICES = ["saifi", "saidi_h", "ens_kwh"]
KEYS = {
    "control": {"policy": "manual", "use_ties": False},
    "field": {"model": "textbook"},
    "assume": {"source_failures_per_year": 0.2, "switch_failures_per_year": 0.03},
    "limits": {"v_min_pu": 0.7},
}


def simulated(network, opened):
    scenario = gridheal.Scenario(network, switches={"open": opened}, **KEYS)
    return gridheal.reliability(scenario).indices["mean"][INDICES].tolist()


def empty_front(network):
    return front_of(Simulation(gridheal.Scenario(network, **KEYS), for_study=True), Prices())


@pytest.mark.parametrize("sources", [1, 2])
@pytest.mark.parametrize("equipment", EQUIPMENT)
def test_the_indices_of_a_state_are_the_simulators(equipment, sources):
    network = twin_network(sources, equipment, sources, detour=sources == 2)
    front = empty_front(network)
    mesh = front.search.mesh
    for opened in (["A4-B3", "A1-B2"], ["A1-A2", "A1-B2"], ["M1-A1", "A3-A4"]):
        figures = front.judge(mesh.with_open(mesh.graph.switches[name] for name in opened))
        assert figures[0, 2:5] == pytest.approx(simulated(network, opened), rel=1e-9)


def test_a_fault_on_a_twin_costs_nothing_with_breakers_and_the_switching_time_without():
    def saidi_h(kind):
        network = from_text(
            sources="id,bus G,S",
            lines="""id,from_bus,to_bus,r_ohm,x_ohm,failures_per_year,repair_h w1,S,A,1,1,2,10
                w2,S,A,1,1,0,10""",
            switches=f"id,branch,bus,kind P,w1,S,{kind} Q,w1,A,{kind}",
            loads="id,bus,p_kw,customers A,A,500,1",
        )
        scenario = gridheal.Scenario(network, field={"model": "textbook", "switching_h": 0.5})
        return gridheal.tradeoff(scenario).saidi_h

    assert (saidi_h("breaker"), saidi_h("switch")) == (0, 2 * 0.5)


@pytest.mark.parametrize(
    ("seed", "equipment", "sources"), [(3, "breakers", 1), (4, "mixed", 2), (3, "one end", 1)]
)
def test_every_method_gives_the_front_of_all_states(seed, equipment, sources):
    network = twin_network(seed, equipment, sources, equal=True)
    front = empty_front(network)
    mesh = front.search.mesh
    states = list(radial_states())
    flows = Peer(network).solve([~network.switches["id"].isin(opened) for opened in states])
    points = []
    for opened, kw in zip(states, flows.losses_kw, strict=True):
        closed = mesh.with_open(mesh.graph.switches[name] for name in opened)
        points.append((kw, front.judge(closed)[0, 3]))
    expected = [p for p in sorted(points) if all(p[1] < q[1] for q in points if q < p)]
    assert len(expected) > 1
    for method in ("auto", "exhaustive", "misocp"):
        found = gridheal.tradeoff(gridheal.Scenario(network, **KEYS), method=method).front
        assert found[["losses_kw", "saidi_h"]].to_numpy() == pytest.approx(
            np.array(expected), rel=1e-5
        )


@pytest.mark.parametrize("equipment", ["breakers", "mixed"])
def test_the_indices_inside_the_cone_model_are_the_simulators(equipment):
    network = twin_network(3, equipment, equal=True)
    front = empty_front(network)
    inside = np.array(trace(front, 0.0))
    names = front.search.mesh.topology.names
    expected = [simulated(network, [names[s] for s in opened]) for opened, _ in front.points]
    assert front.proven
    assert inside[:, :3] == pytest.approx(np.array(expected), rel=1e-5)


def test_switches_own_times_are_said_to_be_left_out():
    network = with_switches(twin_network(0), switching_h={"A1-A2": 0.2})
    warnings = gridheal.tradeoff(gridheal.Scenario(network, **KEYS)).warnings
    assert any("leave out switches' own switching times" in warning for warning in warnings)


@pytest.mark.parametrize("equipment", ["breakers", "plain", "bare"])
def test_the_screen_knows_what_faults_cost_where_no_tie_helps(equipment):
    network = twin_network(1, equipment)
    ties = network.switches.query("not closed")["id"]
    # One busbar feeds everything, as the screen counts only one of those that go out together.
    lines = network.lines.query("id not in @ties").copy()
    lines.loc[lines["id"] == "M2-B1", "from_bus"] = "M1"
    switches = network.switches.query("id not in @ties").copy()
    switches.loc[switches["id"] == "M2-B1", "bus"] = "M1"
    scenario = gridheal.Scenario(network.replace(lines=lines, switches=switches), **KEYS)
    simulation = Simulation(scenario, for_study=True)
    guess = Screen(simulation, simulation, [], "ens_kwh").values([], np.array([[-1, -1]]))
    assert len(ties) == 2
    assert guess[0] == pytest.approx(gridheal.reliability(scenario).indices["mean"]["ens_kwh"])


def test_automate_finds_that_a_twin_line_needs_a_device_at_each_end(monkeypatch):
    monkeypatch.setattr(automate, "_MOST_ASKS", 6)  # or it would try every plan itself
    network = twin_network(2, "plain")
    lines = network.lines
    lines.loc[lines["id"] == "W2", "failures_per_year"] = 20
    scenario = gridheal.Scenario(network.replace(lines=lines), field={"model": "textbook"})
    only = ["W1a", "W1b", "W2a", "W2b", "K", "T1l"]
    best = min(indices["saidi_h"] for *_, indices in every_plan(scenario, {"recloser": 1}, only, 2))
    found = gridheal.automate(scenario, 2, recloser_cost=1, only=only, years=0)
    assert set(found.devices["switch"]) == {"W2a", "W2b"}
    assert found.after["saidi_h"] == pytest.approx(best)


def test_every_new_switch_leaves_a_network_that_can_be_simulated():
    network = twin_network(0, "bare", sources=2, detour=True)
    before = gridheal.reliability(gridheal.Scenario(network, **KEYS | {"assume": {}}))
    for device in candidates(network, {"switch": 1}, ["W1", "W2", "W3", "coupler"]):
        scenario = gridheal.Scenario(with_devices(network, [device]), **KEYS | {"assume": {}})
        after = gridheal.reliability(scenario)
        assert after.indices["mean"]["saidi_h"] <= before.indices["mean"]["saidi_h"] + 1e-9


def test_a_unit_goes_where_power_grid_model_has_the_lowest_losses():
    network = twin_network(1, sources=2)
    tried = {}
    for bus in ["M1", "M2", *network.loads["bus"]]:
        for kw in (400, 1200):
            unit = pd.DataFrame([{"id": "G", "bus": bus, "p_kw": kw}])
            flow = Peer(network.replace(generators=unit)).solve(network.switches["closed"])
            tried[bus, kw] = flow.losses_kw[0]
    for method in ("exhaustive", "genetic"):
        found = gridheal.site(network, sizes_kw=[400, 1200], method=method)
        assert tuple(found.generators.loc[0, ["bus", "p_kw"]]) == min(tried, key=tried.get)
        assert found.losses_kw == pytest.approx(min(tried.values()), abs=1e-3)


def with_services():
    """The service at L is overloaded, and draws more as the voltage rises. That at K is small."""
    return from_text(
        buses="id,vn_kv S,11 A,11 L,0.4 K,0.4",
        sources="id,bus G,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm,max_i_a a,S,A,4,1,100",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent TL,A,L,100,4,1
            TK,A,K,50,4,1""",
        loads="id,bus,p_kw,z_share A,A,900,0 L,L,120,1 K,K,20,0",
    )


def test_an_overloaded_service_is_reported_and_does_not_forbid_a_unit_elsewhere():
    found = gridheal.site(with_services(), sizes_kw=[500], buses=["A"])
    assert found.losses_kw < found.losses_before_kw
    for result in (found, gridheal.reconfigure(with_services())):
        assert any("beyond their limits: branch TL" in warning for warning in result.warnings)


def test_a_unit_may_not_overload_its_own_service():
    found = gridheal.site(with_services(), sizes_kw=[60, 120], buses=["K"])
    assert found.generators["p_kw"].tolist() == [60]


def test_site_keeps_the_limits_that_were_asked_for_but_uses_no_emergency_rating():
    def sited(percent, kw):
        scenario = gridheal.Scenario(with_services(), limits={"loading_percent": percent})
        return gridheal.site(scenario, sizes_kw=[kw], buses=["A"], v_max_pu=1.1)

    found = sited(130, 2500)  # the line then carries about three quarters of its rating
    asked = {"v_min_pu": 0.9, "v_max_pu": 1.1, "loading_percent": 130, "services": False}
    assert found.planned.settings["limits"] == asked | {"fixed_taps": False}
    assert found.summary()["limits"] == asked | {"loading_percent": 100, "fixed_taps": True}
    for percent, kw in ((60, 2500), (130, 3400)):
        with pytest.raises(gridheal.InputError, match="no placement was found"):
            sited(percent, kw)
