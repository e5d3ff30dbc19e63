"""The player shows the flows that the run had, with the same generation off."""

import pytest

import gridheal
from gridheal.analysis.results.result import contents_of
from gridheal.analysis.runs.playback import playback
from gridheal.scenarios.setup.simulation import Simulation

from support.blocked_networks import sunny_village, weak_tie

FAULTS = [{"at_s": 0, "branch": "a1", "repair_h": 4}]


def played(result):
    contents = contents_of(result)
    return playback(Simulation(contents.scenarios[0]), contents.tables)


def lowest_voltages(data):
    voltages = list(data["start"]["voltage"])
    for step in data["steps"]:
        for place, value in zip(*step["set"].get("voltage", ((), ())), strict=True):
            voltages[place] = value
        yield min(value for value in voltages if value >= 0)


@pytest.mark.parametrize("policy", ["central", "agents"])
@pytest.mark.parametrize("reconnect_s", [0, 300])
@pytest.mark.parametrize("kw", [800, 2000])
def test_a_reopened_run_plays_the_voltages_of_its_event_log(tmp_path, kw, reconnect_s, policy):
    network = sunny_village(generators=f"id,bus,p_kw solar,A2,{kw}")
    keys = {"load": {"reconnect_s": reconnect_s}, "control": {"policy": policy}}
    result = gridheal.run(gridheal.Scenario(network, faults=FAULTS, **keys))
    result.save(tmp_path)
    data = played(gridheal.load_result(tmp_path))
    assert data == played(result)
    assert list(lowest_voltages(data)) == (1000 * result.events["v_min_pu"]).round().tolist()


def test_what_is_held_off_and_left_dark_is_told():
    def told(network):
        steps = played(gridheal.run(gridheal.Scenario(network, faults=FAULTS)))["steps"]
        return {step["text"] for step in steps}

    assert told(sunny_village()) >= {
        "To keep the limits, generation is held off: solar",
        "Generation that had dropped off came back",
    }
    assert "Healthy load stays dark: no tie reaches the load beyond 'SC'" in told(weak_tie())
