"""What must hold whatever protection, crews, weather and load get up to."""

import pytest

import gridheal
from gridheal.scenarios.setup.simulation import Simulation

from support.audit import Audit
from support.connectivity import Wiring
from support.replay import assert_consistent
from support.storms import CLEARING_S, eventful_scenario

POLICIES = ("none", "manual", "central", "agents")
BY_ITSELF = ("protection", "auto-reclose")


def check_everything(scenario):
    audit = Audit(scenario)
    result = audit.result
    states = assert_consistent(scenario.network, result, CLEARING_S)
    assert_tags_are_obeyed(scenario.network, states, result)
    if scenario.settings["field"]["model"] == "crews":
        assert_crews_are_real(scenario, states, result)
    counts = audit.check()
    assert counts["forced return"] + counts["hastened"] <= 2
    return result


def assert_tags_are_obeyed(network, states, result):
    normally_open, tags = (
        Wiring(network).normally_open,
        result.events.query("kind.str.contains('tag')"),
    )
    for open_switches, _, event in states:
        before = tags[(tags.index < event.Index) & (tags["element"] == event.element)]
        if len(before) % 2 and event.detail not in BY_ITSELF:
            assert (event.element in open_switches) == (event.element in normally_open)


def assert_crews_are_real(scenario, states, result):
    network, crews = scenario.network, result.crews
    wiring = Wiring(network)
    manual = set(network.switches.query("control == 'manual' or kind == 'fuse'")["id"])
    visits = crews.query("activity == 'switching'")
    for _, _, event in states:
        if event.element in manual and event.detail not in BY_ITSELF:
            arrived = visits["end_s"][visits["element"] == event.element]
            assert (arrived <= event.time_s).any(), "a manual switch moved without a crew"
    pool = crews[crews["crew"].str.startswith("crew")]
    assert pool["crew"].nunique() <= scenario.settings["field"]["crews"]
    for _, work in pool.groupby("crew"):
        assert (work["start_s"].to_numpy()[1:] >= work["end_s"].to_numpy()[:-1]).all()
    for repair in crews.query("activity == 'repair' and element.str.startswith('L')").itertuples():
        during = [s for s in states if s[2].time_s <= repair.start_s][-1:]
        during += [s for s in states if repair.start_s < s[2].time_s < repair.end_s]
        for open_switches, off, _ in during:
            live = wiring.live_zones(open_switches, off)
            assert wiring.zone["branch", repair.element] not in live, "a crew works on a live line"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(15))
def test_the_invariants_hold(seed, policy):
    assert check_everything(eventful_scenario(seed, policy)).faults >= 6


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(10))
def test_they_hold_with_services_parallel_transformers_and_failing_sources(seed, policy):
    assert check_everything(eventful_scenario(seed, policy, utility=True)).faults >= 6


@pytest.mark.parametrize("seed", range(6))
def test_caches_change_nothing(seed):
    def logs(cache_size):
        simulation = Simulation(eventful_scenario(seed, "central"), cache_size=cache_size)
        grids = [simulation.run(simulation.year(year), keep_events=True) for year in (1, 0)]
        return [(repr(grid.events), grid.outages.ended) for grid in grids]

    assert logs(0) == logs(10_000)


@pytest.mark.slow
def test_workers_and_the_keeping_of_events_change_nothing():
    storms = [{"per_year": 4, "failure_factor": 1500}]
    scenario = eventful_scenario(2, "central", faults=[], storms=storms, duration_h=8760, start_h=0)
    one, two = (gridheal.study(scenario, 8, workers=workers) for workers in (1, 2))
    assert one.loads.equals(two.loads)
    assert one.by_year["ens_kwh"][0] == pytest.approx(gridheal.run(scenario).indices["ens_kwh"])


PERFECT = {"comms": {}, "comms_outages": []}


@pytest.mark.parametrize(
    ("seed", "policy", "keys"),
    [
        pytest.param(175, "manual", {"utility": True}, id="another incident's island"),
        pytest.param(268, "central", {"utility": True}, id="a recloser in its dead time"),
        pytest.param(128, "agents", {"utility": True}, id="a neighbour's partner is silent"),
        pytest.param(287, "agents", {"utility": True}, id="a fault on a tie that is dead"),
        pytest.param(45, "agents", {"utility": True, **PERFECT}, id="a false indication"),
        pytest.param(456, "agents", {"utility": True, **PERFECT}, id="two returns wait"),
    ],
)
def test_switching_comes_to_an_end(seed, policy, keys):
    result = gridheal.run(eventful_scenario(seed, policy, **keys))
    assert len(result.events) < 2000
    assert result.duration_h < 200
