"""Every closing keeps the limits, quick switches go first, and nobody knows the future."""

import pytest

import gridheal

from support.networks import from_text, two_feeders, with_switches
from support.timelines import MIN, H, moves, play, spans

BOTH = pytest.mark.parametrize("policy", ["central", "agents"])


def chain(count, max_i_a="", kw=1000, **more):
    """S -SA1- A1 -SA2- A2 and so on, all remote, with 100 customers at each. 1,000 kW is 52 A."""
    buses = ["S", *(f"A{k}" for k in range(1, count + 1))]
    numbers = range(1, count + 1)
    lines = (f"LA{k},{buses[k - 1]},A{k},.1,.1,1,{max_i_a if k == 1 else ''}" for k in numbers)
    kinds = ["breaker", *["switch"] * count]
    switches = (f"SA{k},LA{k},{buses[k - 1]},{kinds[k - 1]},remote" for k in numbers)
    return from_text(
        sources="id,bus G,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm,length_km,max_i_a " + " ".join(lines),
        switches="id,branch,bus,kind,control " + " ".join(switches),
        loads="id,bus,p_kw,customers " + " ".join(f"DA{k},A{k},{kw},100" for k in numbers),
        **more,
    )


def fault_on(network, branch, policy="central", **keys):
    fault = {"at_s": 0, "branch": branch} | keys.pop("fault", {})
    scenario = gridheal.Scenario(network, faults=[fault], control={"policy": policy}, **keys)
    return gridheal.run(scenario)


def reasons(result):
    return result.events.query("kind == 'left_dark'")["detail"].tolist()


@BOTH
def test_a_reclose_picks_up_only_what_the_line_carries_without_the_lost_generation(policy):
    result = fault_on(chain(3, 80, generators="id,bus,p_kw PV,A3,2200"), "LA3", policy)
    assert result.events["max_loading_percent"].max() == pytest.approx(65.7, abs=0.1)
    assert result.indices["saifi"] == pytest.approx(2 / 3)
    assert result.indices["saidi_h"] == pytest.approx(2 * 4.55 / 3, abs=0.01)
    assert reasons(result) == ["line 'LA1' would be at 131% if 'SA2' were closed"]
    assert any("come back together with the load" in warning for warning in result.warnings)


def cold(**keys):
    return {"cold_factor": 2, "cold_after_min": 30, "cold_lasts_min": 20} | keys


def test_cold_load_is_picked_up_in_stages_on_a_reclose():
    """The line carries 3,430 kW: one cold zone of 2,000, or one cold and one warm."""
    result = play(chain(3, 180), (0, "LA3", 4), policy="manual", load=cold())
    assert spans(result)["DA1"] == [(0, H)]
    assert spans(result)["DA2"] == [(0, H + 20 * MIN)]


@BOTH
def test_the_return_to_normal_goes_in_stages(policy):
    """The line carries 4,190 kW: two cold zones, and then those two warm and the third cold."""
    result = play(chain(3, 220), (0, "LA1", 4), policy=policy, load=cold())
    ends_h = [spans(result)[load][0][1] / H for load in ("DA1", "DA2", "DA3")]
    assert ends_h == pytest.approx([4, 4, 4 + 1 / 3], abs=20 / H)  # agents take 5 s a switch
    assert result.events["max_loading_percent"].max() <= 100
    assert not result.warnings


def test_a_return_that_no_stage_can_keep_within_the_limits_is_made_with_a_warning():
    result = play(chain(1, 60), (0, "LA1", 4), load=cold())
    assert spans(result)["DA1"] == [(0, 4 * H)]
    assert any("beyond its limits" in warning for warning in result.warnings)


def village(kw=400, pv_kw=2000):
    """Over the tie, 2 MW of PV would raise the village to 1.065 pu."""
    return from_text(
        sources="id,bus,vm_pu grid,SUB,1.03",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm
            a1,SUB,A1,.3,.3 a2,A1,A2,.3,.3 b1,SUB,B1,1.5,1 tie,A2,B1,1.5,1""",
        switches="""id,branch,bus,kind,control,closed CB_A,a1,SUB,breaker,remote,1
            CB_B,b1,SUB,breaker,remote,1 S,a2,A1,switch,remote,1 TIE,tie,A2,switch,remote,0""",
        loads=f"id,bus,p_kw,customers village,A2,{kw},300 farms,B1,200,50",
        generators=f"id,bus,p_kw solar,A2,{pv_kw}",
    )


def times_of(result, kind):
    return result.events.query("kind == @kind")["time_s"].tolist()


@BOTH
def test_generation_that_would_raise_the_voltage_is_held_off_until_the_return(policy):
    result = fault_on(village(), "a1", policy)
    assert result.outages["end_s"].max() < 30
    assert result.events.query("kind == 'held_off'")["detail"].item().endswith("solar")
    assert times_of(result, "generation_on") == pytest.approx([moves(result)[-1][0] + 300], abs=1)
    assert not result.warnings


@pytest.mark.parametrize(("keys", "delay_s"), [({}, 300), ({"reconnect_s": 60}, 60)])
def test_generation_that_fits_comes_back_after_its_delay(keys, delay_s):
    result = fault_on(village(pv_kw=300), "a1", load=keys)
    assert times_of(result, "generation_on") == [result.outages["end_s"].item() + delay_s]
    assert not times_of(result, "held_off")


@BOTH
@pytest.mark.parametrize("kw", [-50, 0])
def test_customers_who_take_no_power_are_restored_too(kw, policy):
    assert fault_on(village(kw, pv_kw=0), "a1", policy).outages["end_s"].item() < 30


@BOTH
def test_an_island_does_not_count_on_generation_that_is_off_in_it(policy):
    network = from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,length_km LA1,S,A1,.1,.1,1 LB1,S,B1,.1,.1,1
            LB2,B1,B2,.1,.1,1 LB3,B2,B3,.1,.1,1 LT,B3,A1,0,0,0""",
        switches="""id,branch,bus,kind,control,closed SA1,LA1,S,breaker,remote,1
            SB1,LB1,S,breaker,remote,1 SB2,LB2,B1,switch,manual,1 SB3,LB3,B2,switch,remote,1
            TIE,LT,B3,switch,manual,0""",
        loads="id,bus,p_kw DA1,A1,100 DB1,B1,100 DB2,B2,900 DB3,B3,100",
        generators="id,bus,p_kw,grid_forming,rating_kva UNIT,B3,0,1,200 PV,B2,900,0,",
    )
    events = fault_on(network, "LB1", policy).events
    restoring = events.query("detail == 'restoration' and kind in ('close', 'island_off')")
    assert restoring["element"].tolist() == ["TIE", "UNIT", "SB3"]
    assert events["max_loading_percent"].max() == pytest.approx(50, abs=0.1)


def two_ties(remote_s=""):
    """The manual tie has the lower losses."""
    return from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,length_km LA1,S,A1,.1,.1,1 LA2,A1,A2,.1,.1,1
            LB1,S,B1,.1,.1,1 LC1,S,C1,.1,.1,1 LC2,C1,C2,.1,.1,1 TB,A2,B1,0,0,0 TC,A2,C2,0,0,0""",
        switches=f"""id,branch,bus,kind,control,closed,switching_h SA1,LA1,S,breaker,remote,1,
            SA2,LA2,A1,switch,manual,1, SB1,LB1,S,breaker,remote,1, SC1,LC1,S,breaker,remote,1,
            MANUAL,TB,A2,switch,manual,0, REMOTE,TC,A2,switch,remote,0,{remote_s}""",
        loads="""id,bus,p_kw,customers DA1,A1,100,100 DA2,A2,100,1000 DB1,B1,100,100
            DC1,C1,100,100 DC2,C2,100,100""",
    )


@BOTH
def test_a_remote_tie_beats_a_manual_one(policy):
    result = fault_on(two_ties(), "LA1", policy)
    assert result.indices["saidi_h"] == pytest.approx(0.889, abs=1e-3)
    assert "MANUAL" not in set(result.events["element"])


@pytest.mark.parametrize(("policy", "remote_h"), [("manual", ""), ("central", 0.5)])
def test_it_does_not_if_it_is_no_quicker(policy, remote_h):
    assert "REMOTE" not in set(fault_on(two_ties(remote_h), "LA1", policy).events["element"])


def with_battery():
    """It lasts 6 h with both zones beyond the fault, whose mean repair takes 4 h."""
    units = "id,bus,p_kw,grid_forming,rating_kva,energy_kwh BAT,A3,0,1,300,1200"
    return chain(4, kw=100, generators=units)


@BOTH
@pytest.mark.parametrize(
    "keys",
    [
        {"planned": [{"at_s": 1e7, "branch": "LA2", "duration_h": 10}]},
        {"fault": {"repair_h": 10}},
        {"storms": [{"at_s": 2 * H, "crew_slowdown": 5}], "random_faults": False},
    ],
    ids=["planned work", "a scripted repair time", "a storm"],
)
def test_what_is_yet_to_come_shapes_no_plan(keys, policy):
    plain = fault_on(with_battery(), "LA2", policy)
    assert spans(plain)["DA4"][0][1] < 40
    assert moves(fault_on(with_battery(), "LA2", policy, **keys), 2 * H) == moves(plain, 2 * H)


@pytest.mark.parametrize(
    ("changes", "keys", "reason"),
    [
        ({}, {"tags": [{"switch": "TIE"}]}, "switch 'TIE' is under a tag"),
        ({"control": {"TIE": "manual"}}, {}, "switch 'TIE' is manual, and waits for a crew"),
        (
            {},
            {"control": {"use_ties": False}},
            "'TIE' could feed it, but control.use_ties is false",
        ),
        (
            {},
            {"limits": {"v_min_pu": 0.9997}},
            "bus 'B2' would be at 1.000 pu if 'TIE' were closed",
        ),
        (
            {},
            {"failures": [{"switch": "TIE", "kind": "switching_failure"}]},
            "switch 'TIE' has failed to move, or cannot be reached",
        ),
    ],
)
def test_the_event_log_says_why_healthy_load_stays_dark(changes, keys, reason):
    result = play(with_switches(two_feeders(), **changes), (0, "a2", 4), **keys)
    assert reasons(result) == [reason]


def test_it_says_so_too_where_no_tie_reaches():
    assert reasons(play(chain(3), (0, "LA2", 4))) == ["no tie reaches the load beyond 'SA3'"]


@BOTH
def test_the_wait_for_manual_switches_is_put_down_to_them(policy):
    """SA2 is opened 10 minutes after the fault is found, and SA3 10 minutes later."""
    manual = dict.fromkeys(["SA2", "SA3"], "manual")
    result = fault_on(with_switches(two_feeders(), control=manual), "a2", policy)
    blocked = result.blocked_by.set_index("element")["customer_hours"]
    assert blocked.to_dict() == pytest.approx({"SA2": 20 / 6, "SA3": 10 / 3}, abs=0.1)


@BOTH
def test_a_manual_tie_blocks_until_it_is_closed(policy):
    result = fault_on(with_switches(two_feeders(), control={"TIE": "manual"}), "a2", policy)
    waited_h = (spans(result)["A3"][0][1] - 15) / H
    assert result.blocked_by["customer_hours"].item() == pytest.approx(10 * waited_h, abs=0.05)


def test_a_battery_that_is_too_small_is_said_to_lack_energy():
    units = "id,bus,p_kw,grid_forming,rating_kva,energy_kwh BAT,A3,0,1,300,700"
    result = fault_on(chain(4, kw=100, generators=units), "LA2")
    assert reasons(result) == ["battery 'BAT' would run out before the expected repair"]
    assert result.blocked_by["kind"].tolist() == ["energy"]
