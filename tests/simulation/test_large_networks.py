"""Generated networks, and feeders far deeper than any call stack."""

import pandas as pd
import pytest

import gridheal


@pytest.mark.parametrize(("buses", "feeder_buses"), [(10, 100), (333, 30), (1200, 100)])
def test_a_generated_network_has_its_size_and_is_sound(buses, feeder_buses):
    network = gridheal.generate(buses, feeder_buses=feeder_buses)
    found = gridheal.check(network)
    assert (found["buses"], found["warnings"]) == (buses, [])
    assert buses == 10 or found["lacks"] == []
    assert network.lines.equals(gridheal.generate(buses, feeder_buses=feeder_buses).lines)


@pytest.mark.parametrize("policy", ["central", "agents"])
def test_a_feeder_ten_thousand_buses_deep_is_restored_from_its_far_end(policy):
    bus = pd.RangeIndex(1, 10_001)
    lines = pd.DataFrame(
        {"id": [*bus, "tie"], "from_bus": [*bus - 1, 0], "to_bus": [*bus, bus[-1]]}
    )
    switches = lines.iloc[[*range(0, 10_000, 50), -1]].rename(columns={"from_bus": "bus"})
    network = gridheal.Network(
        buses=pd.DataFrame({"id": [0, *bus], "vn_kv": 20}),
        sources=pd.DataFrame({"id": ["grid"], "bus": [0]}),
        lines=lines.assign(r_ohm=3e-4, x_ohm=3e-4),
        loads=pd.DataFrame({"id": bus, "bus": bus, "p_kw": 0.5}),
        switches=switches[["id", "bus"]].assign(
            branch=switches["id"],
            kind=(switches["bus"] == 0).map({True: "breaker", False: "switch"}),
            control="remote",
            closed=switches["id"] != "tie",
        ),
    )
    faults = [{"at_s": 0, "branch": 120}]
    outages = gridheal.run(
        gridheal.Scenario(network, faults=faults, control={"policy": policy})
    ).outages
    assert len(outages) == 10_000
    assert sorted(map(int, outages.query("sustained")["load"])) == list(range(101, 151))


def test_each_events_figures_are_those_of_a_power_flow_of_the_whole_state():
    network = gridheal.generate(1000)
    faults = [{"at_s": 60 * n, "branch": f"F{n}-{2 * n}"} for n in range(1, 11)]
    events = gridheal.run(gridheal.Scenario(network, faults=faults)).events
    opened = set(network.switches.query("~closed")["id"])
    for number, event in enumerate(events.itertuples()):
        opened ^= {event.element} if event.kind in ("open", "close") else set()
        if number % 15 == 0:
            flow = gridheal.flow(network, close="all", open=opened)
            whole = (flow.v_min_pu, flow.losses_kw, flow.branches["loading_percent"].max())
            figures = (event.v_min_pu, event.losses_kw, event.max_loading_percent)
            assert figures == pytest.approx(whole, rel=1e-6)
