"""Transformers and lines in parallel, couplers and ring buses; and the rings that are refused."""

import json
import re
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

import gridheal
from gridheal.cli.commands import app

from support.networks import from_text, table, with_switches
from support.timelines import H, moves, play, spans

POLICIES = ("manual", "central", "agents")
BOTH_ENDS = "H1,T1,HV,breaker L1,T1,M1,breaker H2,T2,HV,breaker L2,T2,M2,breaker"
HV_ONLY = "H1,T1,HV,breaker L1,T1,M1,switch H2,T2,HV,breaker L2,T2,M2,switch"


def substation(switches=BOTH_ENDS, kva=10000):
    """Twin transformers feed the coupled busbars M1 and M2, with feeders A and B. A third feeder,
    C, comes from another source, and has a tie to A."""
    rows = [f"{row},manual,1" for row in switches.split()]
    return from_text(
        buses="id,vn_kv HV,33 M1,11 M2,11 A,11 B,11 OTHER,11 C,11",
        sources="id,bus,sk_mva grid,HV,500 other,OTHER,200",
        transformers=f"""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent
            T1,HV,M1,{kva},5,0.5 T2,HV,M2,{kva},5,0.5""",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm coupler,M1,M2,0,0 a,M1,A,.2,.3 b,M2,B,.2,.3
            c,OTHER,C,.2,.3 tie,C,A,.2,.3""",
        switches=f"""id,branch,bus,kind,control,closed CA,a,M1,breaker,remote,1
            CB,b,M2,breaker,remote,1 CC,c,OTHER,breaker,remote,1 SC,c,C,switch,remote,1
            TIE,tie,A,switch,remote,0 {" ".join(rows)}""",
        loads="id,bus,p_kw,customers A,A,600,100 B,B,600,100 C,C,500,100",
    )


@pytest.mark.parametrize("model", ["textbook", "crews"])
@pytest.mark.parametrize("policy", ["none", *POLICIES])
def test_with_protection_at_both_ends_nobody_loses_supply(policy, model):
    result = play(substation(), (0, "T1", 10), policy=policy, model=model)
    assert spans(result) == {}
    assert sorted(move for _, move in moves(result, until_s=10 * H)) == ["open H1", "open L1"]


def test_without_it_both_go_out_until_the_failed_one_is_switched_out():
    network = with_switches(substation(HV_ONLY), control={"TIE": "manual"})
    result = play(network, (0, "T1", 10), policy="manual")
    assert spans(result) == {"A": [(0, H)], "B": [(0, H)]}
    assert sorted(moves(result, until_s=10 * H)) == [
        (0, "open H1"),
        (0, "open H2"),
        (H, "close H2"),
        (H, "open L1"),
    ]


def test_the_other_transformers_rating_binds():
    """Both carry 1,700 kW with C; one carries its own 1,200 kW, and no more."""
    network = substation(kva=1300)
    assert gridheal.restore(network, fault="c").restored_kw == 500
    assert gridheal.restore(network, fault=["c", "T1"]).restored_kw == 0


def test_load_is_moved_off_a_transformer_that_is_overloaded_when_left_alone():
    plan = gridheal.restore(substation(kva=1000), fault="T1", transition="closed")
    assert plan.steps.to_numpy().tolist() == [["close", "TIE"], ["open", "CA"]]
    assert plan.flow.branches["loading_percent"]["T2"] < 100


def test_a_fault_on_the_busbar_trips_both_and_the_tie_restores_what_it_reaches():
    result = play(substation(), {"at_s": 0, "bus": "M1", "repair_h": 5}, policy="manual")
    assert spans(result) == {"A": [(0, H)], "B": [(0, 5 * H)]}


def test_devices_with_settings_trip_only_the_failed_transformer():
    settings = dict.fromkeys(("H1", "L1", "H2", "L2"))
    network = with_switches(
        substation(),
        curve=dict.fromkeys(settings, "definite_time"),
        pickup_a=dict.fromkeys(settings, 300),
    )
    assert spans(play(network, (0, "T1", 2), clearing_s=3)) == {}


def test_a_fault_current_comes_through_both_transformers():
    """By hand, in ohms at 11 kV: the grid, half a transformer, and half of line a."""
    grid = 11**2 / 500 * (0.1 + 1j) / abs(0.1 + 1j)
    transformer = 11**2 / 10 * complex(0.005, (0.05**2 - 0.005**2) ** 0.5)
    amperes = 11e3 / 3**0.5 / abs(grid + transformer / 2 + (0.2 + 0.3j) / 2)
    events = play(substation(), (0, "a", 1)).events
    assert events["current_a"][:2].tolist() == pytest.approx([amperes] * 2, rel=1e-5)

    on_the_busbar = play(substation(), {"at_s": 0, "bus": "M1", "repair_h": 1}).events
    in_all = 11e3 / 3**0.5 / abs(grid + transformer / 2)
    assert on_the_busbar["current_a"][:2].tolist() == pytest.approx([in_all, in_all / 2], rel=1e-5)


def twin_circuits(kind):
    return from_text(
        sources="id,bus G,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm one,S,A,1,1 two,S,A,1,1",
        switches=f"""id,branch,bus,kind 1S,one,S,{kind} 1A,one,A,{kind}
            2S,two,S,{kind} 2A,two,A,{kind}""",
        loads="id,bus,p_kw A,A,100",
    )


def test_both_ends_of_a_twin_circuit_reclose_after_a_temporary_fault():
    result = play(twin_circuits("recloser"), {"at_s": 0, "branch": "one", "temporary": True})
    assert spans(result) == {}
    assert [at_s for at_s, _ in moves(result)] == [0, 0, 0.5, 0.5]


@pytest.mark.parametrize("policy", ["none", *POLICIES])
def test_planned_work_on_one_circuit_interrupts_nobody(policy):
    work = [{"at_s": 0, "branch": "one", "duration_h": 2}]
    result = play(twin_circuits("switch"), planned=work, policy=policy)
    assert spans(result) == {}
    assert sorted(moves(result, until_s=H)) == [(0, "open 1A"), (0, "open 1S")]


def test_a_ring_bus_keeps_its_other_sections_live():
    network = from_text(
        sources="id,bus G,P",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm pq,P,Q,0,0 qr,Q,R,0,0 rs,R,S,0,0 sp,S,P,0,0
            q,Q,LQ,1,1 r,R,LR,1,1 s,S,LS,1,1""",
        switches="id,branch,bus,kind 1,pq,P,breaker 2,qr,Q,breaker 3,rs,R,breaker 4,sp,S,breaker",
        loads="id,bus,p_kw Q,LQ,10 R,LR,10 S,LS,10",
    )
    assert spans(play(network, (0, "q", 3))) == {"Q": [(0, 3 * H)]}


def test_a_meshed_grid_above_the_substations_is_no_ring():
    network = from_text(
        buses="id,vn_kv G,110 P,110 Q,110 MP,20 MQ,20 A,20 B,20",
        sources="id,bus G,G",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent
            TP,P,MP,9000,9,1 TQ,Q,MQ,9000,9,1""",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm gp,G,P,1,4 pq,P,Q,1,4 qg,Q,G,1,4
            a,MP,A,1,1 b,MQ,B,1,1""",
        switches="id,branch,bus,kind 1,gp,G,breaker 2,gp,P,breaker",
        loads="id,bus,p_kw A,A,100 B,B,100",
    )
    assert spans(play(network, (0, "gp", 3))) == {}
    equipped = gridheal.Scenario(network, assume={"feeder_breakers": True}).network
    assert spans(play(equipped, (0, "pq", 3))) == spans(play(equipped, (0, "qg", 3))) == {}


def closed_ring(switches):
    return from_text(
        sources="id,bus G,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 ab,A,B,1,1 b,B,S,1,1 c,B,C,1,1 t,A,C,1,1",
        switches=f"id,branch,bus,closed T,t,C,0 {switches}",
        loads="id,bus,p_kw A,A,100 B,B,100 C,C,100",
    )


def test_a_closed_ring_is_refused_with_a_switch_to_open_and_a_key_that_opens_just_it():
    network = closed_ring("5,ab,A,1")
    with pytest.raises(gridheal.InputError, match="such as '5'") as refusal:
        gridheal.check(network)
    assert """--set 'switches.also_open=["5"]'""" in str(refusal.value)
    opened = gridheal.load_scenario(network, {"switches.also_open": ["5"]})
    assert set(gridheal.flow(opened).open) == {"5", "T"}
    assert gridheal.check(opened)["load_kw"] == 300


def test_a_closed_ring_without_a_switch_says_so():
    with pytest.raises(gridheal.InputError, match="with no switch in it"):
        gridheal.check(closed_ring(""))


def test_a_ring_through_twin_transformers_is_opened_on_the_feeders():
    network = with_switches(substation(), closed={"TIE": True})
    with pytest.raises(gridheal.InputError, match=r"also_open=\[\"(TIE|CA|SC|CC)\"\]"):
        gridheal.check(network)


@pytest.mark.parametrize("model", ["textbook", "crews"])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("first", ["breaker", "switch"], ids=["breakers trip", "the source trips"])
def test_no_more_is_reclosed_onto_the_surviving_twin_than_it_can_carry(first, policy, model):
    """100 A at 11 kV is 1,905 kVA: two of the three loads."""
    network = from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a one,S,A,.1,.1,100 two,S,A,.1,.1,100
            b,A,B,.1,.1, c,B,C,.1,.1,""",
        switches=f"""id,branch,bus,kind 1S,one,S,{first} 2S,two,S,{first} 1A,one,A,switch
            2A,two,A,switch SB,b,A,switch SC,c,B,switch""",
        loads="id,bus,p_kw A,A,800 B,B,800 C,C,800",
    )
    result = play(network, (0, "one", 10), policy=policy, model=model)
    assert result.events.query("time_s > 0")["max_loading_percent"].max() <= 100
    assert not any("beyond its limits" in warning for warning in result.warnings)
    back_h = {load: times[0][1] / H for load, times in spans(result).items()}
    assert back_h["A"] == back_h["B"] < 2 < 10 <= back_h["C"]


def test_a_standby_transformer_is_closed_beside_the_one_that_is_left():
    network = substation(kva=1000)
    third = network.transformers[:1].assign(id="T3")
    standby = table("id,branch,bus,kind,control,closed L3,T3,M1,breaker,remote,0")
    network = network.replace(
        transformers=pd.concat([network.transformers, third]),
        switches=pd.concat([network.switches, standby]),
    )
    plan = gridheal.restore(network, fault="T1")
    assert plan.steps.to_numpy().tolist() == [["close", "L3"]]
    assert plan.flow.branches["loading_percent"][["T2", "T3"]].max() < 70
    faults = [{"at_s": 0, "branch": "T1", "repair_h": 4}]
    result = gridheal.run(gridheal.Scenario(network, faults=faults))
    assert "close L3" in [move for _, move in moves(result, until_s=60)]
    assert spans(result) == {}


def test_a_ring_without_impedances_is_still_a_ring():
    network = closed_ring("5,ab,A,1")
    lines = network.lines.assign(r_ohm=0, x_ohm=0)
    for data in ({"length_km": 2}, {"failures_per_year": 0.1}):
        with pytest.raises(gridheal.InputError, match="closed ring"):
            gridheal.check(network.replace(lines=lines.assign(**data)))


@pytest.mark.parametrize("command", ["restore --fault c", "site --units 1", "check"])
def test_the_remedy_for_a_ring_works_as_typed(command, tmp_path):
    gridheal.convert(closed_ring("5,ab,A,1"), tmp_path / "ring")
    name, *flags = command.split()
    refused = CliRunner().invoke(app, [name, str(tmp_path / "ring"), *flags, "--json"])
    remedy = re.search("--set '.*'", json.dumps(json.loads(refused.stdout)).replace('\\"', '"'))
    arguments = [name, str(tmp_path / "ring"), *flags, *shlex.split(remedy[0])]
    assert (refused.exit_code, CliRunner().invoke(app, arguments).exit_code) == (2, 0)


def test_devices_on_the_second_path_do_not_start_timing_afresh():
    delays = {"L1": 0.6, "L2": 0.7, "H1": 2, "H2": 2}
    network = with_switches(
        substation(),
        curve=dict.fromkeys(delays, "definite_time"),
        pickup_a=dict.fromkeys(delays, 300),
        time_dial=delays,
    )
    result = play(network, {"at_s": 0, "bus": "M1", "repair_h": 1}, clearing_s=3)
    assert moves(result, until_s=5) == [(0.6, "open L1"), (0.7, "open L2")]
    assert any("directional" in warning for warning in result.warnings)
