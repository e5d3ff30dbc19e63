"""A feeder starts at its substation, also when the network holds the grid above it."""

import pandas as pd
import pytest

import gridheal

from support.brute_force import Judge
from support.networks import from_text, table
from support.replay import assert_consistent
from support.timelines import H, play, spans


def two_substations(kva=20000):
    """Substation P has feeders A and B; Q has C and D. Ties join A to C, and B to D."""
    feeders = {"A": "P", "B": "P", "C": "Q", "D": "Q"}

    def for_each(text):
        return " ".join(text.format(f=f, s=s) for f, s in feeders.items())

    return from_text(
        buses="id,vn_kv G,69 HP,69 HQ,69 P,12 Q,12 " + for_each("{f}1,12 {f}2,12"),
        sources="id,bus grid,G",
        transformers=f"""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent
            TP,HP,P,20000,8,0.5 TQ,HQ,Q,{kva},4,0.5""",
        lines="id,from_bus,to_bus,r_ohm,x_ohm gp,G,HP,1,2 pq,HP,HQ,1,2 "
        "ac,A2,C2,.2,.2 bd,B2,D2,.2,.2 " + for_each("{f}1,{s},{f}1,.2,.2 {f}2,{f}1,{f}2,.2,.2"),
        switches="id,branch,bus,kind,control,closed AC,ac,A2,switch,remote,0 "
        "BD,bd,B2,switch,remote,0 "
        + for_each("CB{f},{f}1,{s},breaker,remote,1 S{f},{f}2,{f}1,switch,remote,1"),
        loads="id,bus,p_kw " + for_each("{f}1,{f}1,100 {f}2,{f}2,500"),
    )


def feeders_of(network):
    scenario = gridheal.Scenario(network, assume={"line_failures_per_year": 0.1})
    loads = gridheal.reliability(scenario).loads.reset_index()
    return {feeder: sorted(rows["load"]) for feeder, rows in loads.groupby("feeder")}


def test_each_outgoing_way_has_its_own_indices():
    assert feeders_of(two_substations()) == {f"{f}1": [f"{f}1", f"{f}2"] for f in "ABCD"}


def test_a_source_with_a_capacity_still_has_several_feeders():
    network = from_text(
        sources="id,bus,capacity_kva G,S,5000",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 b,S,B,1,1",
        loads="id,bus,p_kw A,A,10 B,B,10",
    )
    assert feeders_of(network) == {"A": ["A"], "B": ["B"]}


def test_a_step_transformer_along_a_feeder_is_no_substation():
    network = from_text(
        buses="id,vn_kv S,34.5 A,34.5 B,34.5 STEP,4.16 C,4.16 D,4.16",
        sources="id,bus G,S",
        transformers="id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent T,A,STEP,500,4,1",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 b,A,B,1,1 c,STEP,C,1,1 d,STEP,D,1,1",
        loads="id,bus,p_kw B,B,10 C,C,10 D,D,10",
    )
    assert feeders_of(network) == {"A": ["B", "C", "D"]}


def test_the_agents_of_two_feeders_negotiate_a_transfer():
    result = play(two_substations(), (0, "A1", 4), policy="agents")
    assert spans(result)["A2"][0][1] < 60
    calls = result.messages.query("sender == 'feeder A1' and kind.str.contains('proposals')")
    assert "feeder C1" in set(calls["receiver"])


@pytest.mark.parametrize("apart_s", [0, 7, 20, H])
@pytest.mark.parametrize("policy", ["manual", "central", "agents"])
def test_two_transfers_do_not_both_count_on_one_transformers_spare_capacity(policy, apart_s):
    """TQ carries 1,200 kW, and has room for one transfer of 500 kW but not for two."""
    network = two_substations(kva=2000)
    result = play(network, (0, "A1", 4), (apart_s, "B1", 4), policy=policy, model="crews")
    states = [opened for opened, _, _ in assert_consistent(network, result)]
    judge = Judge(network)
    assert judge.feasible(judge.solve(states)).all()
    assert any({"AC", "BD"} - opened for opened in states)


def with_rows(network, **tables):
    more = {name: pd.concat([getattr(network, name), table(text)]) for name, text in tables.items()}
    return network.replace(**more)


@pytest.mark.parametrize("kv", [69, 33])
def test_a_small_load_on_the_grid_above_leaves_the_feeders_apart(kv):
    network = two_substations()
    network = network.replace(buses=network.buses.replace({"vn_kv": {69: kv}}))
    network = with_rows(
        network,
        buses="id,vn_kv AUX,0.4",
        transformers="id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent X,HQ,AUX,50,4,1",
        loads="id,bus,p_kw AUX,AUX,20",
    )
    assert feeders_of(network).keys() == {"A1", "B1", "C1", "D1", "AUX"}


def test_a_short_cable_from_the_transformer_to_its_busbar_is_no_feeder():
    network = from_text(
        buses="id,vn_kv H,110 T,20 M,20 A,20 B,20 C,20",
        sources="id,bus G,H",
        transformers="id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent T,H,T,9000,9,1",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,length_km incomer,T,M,.01,.01,.05
            a,M,A,1,1,3 b,M,B,1,1,3 c,M,C,1,1,3""",
        loads="id,bus,p_kw A,A,10 B,B,10 C,C,10",
    )
    assert feeders_of(network) == {"A": ["A"], "B": ["B"], "C": ["C"]}
