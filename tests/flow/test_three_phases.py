"""Unbalanced networks: the flow, and everything that is built on it."""

import itertools

import networkx as nx
import numpy as np
import pytest

import gridheal

from support.networks import random_network, two_feeders
from support.opendss import judge, losses_kw, replayed, script
from support.published import feeder


def by_phase(network):
    """A band that is never left changes nothing, but has the network solved by phase."""
    return network.replace(loads=network.loads.assign(v_high_pu=9))


@pytest.mark.parametrize("close", [None, "all"])
@pytest.mark.parametrize("seed", range(8))
def test_a_balanced_network_solved_by_phase_gives_the_balanced_results(seed, close):
    network = random_network(seed, rich=True, stress=0.5)
    network = network.replace(transformers=network.transformers.assign(hv_connection="wye"))
    one, three = (gridheal.flow(n, close=close or ()) for n in (network, by_phase(network)))
    assert np.allclose(three.buses["vm_c_pu"], one.buses["vm_pu"], atol=1e-7, equal_nan=True)
    for table in ("branches", "sources", "loads"):
        numbers = [getattr(flow, table).select_dtypes("number") for flow in (one, three)]
        assert np.allclose(numbers[1][numbers[0].columns], numbers[0], atol=1e-3, equal_nan=True)


def test_the_bundled_13_node_feeder_gives_its_published_solution():
    flow = gridheal.flow("ieee13")
    published = {
        "632": (1.0210, 1.0420, 1.0174),
        "634": (0.9940, 1.0218, 0.9960),
        "646": (np.nan, 1.0311, 1.0134),
        "671": (0.9900, 1.0529, 0.9778),
        "675": (0.9835, 1.0553, 0.9758),
        "611": (np.nan, np.nan, 0.9738),
        "652": (0.9825, np.nan, np.nan),
    }
    ours = flow.buses.loc[list(published), ["vm_a_pu", "vm_b_pu", "vm_c_pu"]]
    assert np.allclose(ours, list(published.values()), atol=3e-4, rtol=0, equal_nan=True)
    assert flow.losses_kw == pytest.approx(111.063, rel=1e-3)
    assert flow.sources["p_kw"].sum() == pytest.approx(
        flow.loads["p_kw"].sum() + flow.losses_kw, abs=1e-3
    )


def with_single_phase_tie(a3_phases):
    network = two_feeders()
    lines, loads = network.lines.set_index("id"), network.loads.set_index("id")
    lines.loc["tie", "phases"], loads.loc["A3", "phases"] = "b", a3_phases
    return network.replace(lines=lines, loads=loads)


@pytest.mark.parametrize("method", ["auto", "exact", pytest.param("grasp", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("phases", "served_kw"), [("abc", 400), ("a", 400), ("b", 500)])
def test_a_single_phase_tie_feeds_only_load_on_its_phase(phases, served_kw, method):
    plan = gridheal.restore(with_single_phase_tie(phases), fault="a2", method=method)
    assert plan.served_kw == pytest.approx(served_kw)


@pytest.mark.parametrize("policy", ["manual", "central", "agents"])
@pytest.mark.parametrize(("phases", "restored"), [("abc", False), ("b", True)])
def test_every_policy_keeps_to_the_phases(phases, restored, policy):
    faults = [{"at_s": 0, "branch": "a2", "repair_h": 9}]
    scenario = gridheal.Scenario(
        with_single_phase_tie(phases), faults=faults, control={"policy": policy}
    )
    outages = gridheal.run(scenario).outages
    assert (outages.query("load == 'A3'")["end_s"].max() < 9 * 3600) == restored


def test_a_load_on_a_phase_that_never_reaches_it_stops_a_simulation():
    network = two_feeders()
    lines = network.lines.assign(phases=lambda t: np.where(t["id"] == "af", "a", "abc"))
    with pytest.raises(gridheal.InputError, match="phase that does not reach them: AF"):
        gridheal.check(network.replace(lines=lines))


def ring(seed):
    """Eight buses, two ties, and loads on single phases."""
    rng = np.random.default_rng(seed)
    pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (5, 6), (6, 7), (4, 7), (2, 6)]
    text = "new circuit.c bus1=b0 basekv=12.47 pu=1.02 mvasc3=900 mvasc1=900\n"
    for n, (a, b) in enumerate(pairs):
        text += f"new line.l{n} bus1=b{a} bus2=b{b} r1=.4 x1=.5 r0=.9 x0=1.6 c1=0 c0=0 "
        text += f"length={rng.uniform(0.5, 2)}\n"
    for bus in range(1, 8):
        text += f"new load.d{bus} bus1=b{bus}.{rng.integers(1, 4)} phases=1 kv=7.2 "
        text += f"kw={rng.integers(100, 700)} pf=0.9 vminpu=0.6 vmaxpu=1.3\n"
    return text + "open line.l7 1\nopen line.l8 1"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_reconfiguration_finds_what_trying_every_state_in_opendss_finds(seed, tmp_path):
    path = script(tmp_path, ring(seed))
    network = gridheal.Scenario(path, assume={"switches": "every_line"}).network
    dss, losses = judge(path), {}
    for opened in itertools.combinations(network.switches["id"], 2):
        volts = replayed(dss, network, opened)
        if len(volts) == 24 and 0.9 <= min(volts.values()) <= max(volts.values()) <= 1.05:
            flow = gridheal.flow(network, close="all", open=opened)
            losses[frozenset(opened)] = flow.losses_kw if flow.radial else np.inf
    for method in ("auto", "exhaustive"):
        found = gridheal.reconfigure(network, method=method)
        assert set(found.open) == min(losses, key=losses.get)
    dss("close line.l7 1\nclose line.l8 1")
    dss("".join(f"open line.{switch.removeprefix('S_')} 1\n" for switch in found.open) + "solve")
    assert found.losses_kw == pytest.approx(losses_kw(dss), rel=1e-4)


@pytest.mark.outside
def test_plans_on_the_123_node_feeder_keep_the_limits_in_opendss():
    grid, ties_closed, plain = feeder(123), 0, 0
    for line in ("l19", "l41", "l45", "l52", "l55", "l58", "l67", "l77", "l86", "l101", "l116"):
        plan = gridheal.restore(grid.network, fault=line)
        ties_closed += len({"sw7", "sw8"} - set(plan.flow.open))
        plain += grid.assert_plan_holds(plan, 1e-6)
    assert ties_closed >= 5
    assert plain >= 9


@pytest.mark.slow
@pytest.mark.outside
def test_plans_on_the_8500_node_feeder_keep_the_limits_in_opendss():
    grid, restored_kw, plain = feeder(8500), 0, 0
    network, lines = grid.network, grid.lines
    ties = network.switches.query("~closed")["id"].tolist()
    closed = lines.drop(ties).query("phases.str.len() == 1")
    laterals = nx.Graph(
        (a, b, {"id": id_}) for id_, a, b in closed[["from_bus", "to_bus"]].itertuples()
    )
    for end in laterals.nbunch_iter(lines.loc[ties, ["from_bus", "to_bus"]].to_numpy().ravel()):
        # The ties have one phase, so they help only with a fault on their own lateral.
        on_it = laterals.subgraph(nx.node_connected_component(laterals, end))
        trunk = set(lines.query("phases.str.len() > 1")[["from_bus", "to_bus"]].stack())
        heads = [id_ for *_, id_ in on_it.edges(sorted(trunk & set(on_it)), data="id")]
        plan = gridheal.restore(network, fault=heads[:1])
        restored_kw += plan.restored_kw
        plain += grid.assert_plan_holds(plan, 1e-4)  # the reader is good to that on this feeder
        homes = network.loads["bus"][plan.flow.loads["live"].to_numpy()]
        assert grid.solve(plan.flow.open).lowest[homes].min() >= 0.8999
    assert restored_kw > 0
    assert plain >= 3
