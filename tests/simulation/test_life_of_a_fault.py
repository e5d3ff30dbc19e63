"""Timelines worked out by hand. Automation isolates while it decides, for 15 s, and then moves a
switch in 5 s."""

import pytest

import gridheal

from support.networks import from_text, two_feeders, with_switches
from support.timelines import H, play, spans


def simulate(network, policy, *faults, **control):
    return play(network, *faults, policy=policy, control=control)


@pytest.mark.parametrize(
    ("policy", "upstream", "downstream"),
    [("none", 4 * H, 4 * H), ("manual", H, H), ("central", 20, 25)],
)
def test_each_policy_restores_at_its_own_pace(policy, upstream, downstream):
    assert spans(simulate(two_feeders(), policy, (0, "a2", 4))) == {
        "A1": [(0, upstream)],
        "AF": [(0, upstream)],
        "A2": [(0, 4 * H)],
        "A3": [(0, downstream)],
    }


@pytest.mark.parametrize("policy", ["central", "agents"])
def test_without_parallel_switching_automation_decides_first_and_moves_one_switch_at_a_time(policy):
    found = spans(simulate(two_feeders(), policy, (0, "a2", 4), parallel_switching=False))
    assert (found["A1"], found["A3"]) == ([(0, 15 + 3 * 5)], [(0, 15 + 4 * 5)])


@pytest.mark.parametrize("policy", ["none", "manual", "central"])
def test_a_fuse_keeps_its_fault_to_itself(policy):
    assert spans(simulate(two_feeders(), policy, (0, "af", 2))) == {"AF": [(0, 2 * H)]}


def test_a_repair_before_the_switching_time_ends_the_outage():
    result = simulate(two_feeders(), "manual", (0, "a2", 0.5))
    assert set(result.outages["end_s"]) == {H / 2}


def test_automation_isolates_widely_and_a_crew_narrows_it():
    network = with_switches(two_feeders(), control={"SA3": "manual"})
    assert spans(simulate(network, "central", (0, "a2", 4))) == {
        "A1": [(0, 20)],
        "AF": [(0, 20)],
        "A2": [(0, 4 * H)],
        "A3": [(0, H)],
    }


def test_without_a_breaker_the_source_itself_trips():
    network = with_switches(two_feeders(), kind={"CA": "switch"})
    result = simulate(network, "manual", (0, "a2", 4))
    assert spans(result)["B2"] == [(0, H)]
    assert result.events.query("element == 'SUB'")["kind"].tolist() == ["source_off", "source_on"]


def test_open_transition_logs_the_brief_interruption_and_the_indices_leave_it_out():
    closed, opened = (
        simulate(two_feeders(), "central", (0, "a2", 4), transition=t) for t in ("closed", "open")
    )
    assert spans(opened)["A3"] == [(0, 25), (4 * H, 4 * H)]
    assert (closed.indices["maifi"], opened.indices["maifi"]) == pytest.approx((3 / 6, 4 / 6))
    assert dict(list(opened.indices.items())[:5]) == pytest.approx(
        {
            "saifi": 1 / 6,
            "saidi_h": 4 / 6,
            "caidi_h": 4,
            "asai": 5 / 6,
            "ens_kwh": 100 * (4 + 65 / H),
        }
    )


@pytest.mark.parametrize(("seconds", "saifi"), [(300, 0), (301, 1 / 6)])
def test_sustained_means_over_five_minutes(seconds, saifi):
    result = simulate(two_feeders(), "none", (12_345_678.9, "af", seconds / H))
    assert result.indices["saifi"] == saifi


def test_a_fault_in_the_dark_is_unknown_until_automation_closes_onto_it():
    result = simulate(two_feeders(), "central", (0, "a1", 4), (10, "a3", 4))
    trips = result.events.query("detail == 'protection'")
    assert trips[["time_s", "element"]].to_numpy().tolist() == [[0, "CA"], [20, "CB"]]
    assert spans(result)["B1"][0] == (20, 40)


def test_closing_onto_a_fault_restores_nobody_and_ends_no_interruption():
    result = simulate(two_feeders(), "none", (0, "a2", 4 / 60), (180, "a3", 4 / 60))
    assert spans(result)["A1"] == [(0, 420)]
    assert result.indices["saifi"] == 4 / 6


def test_a_fault_on_a_tie_in_use():
    result = simulate(two_feeders(), "central", (0, "a1", 8), (2 * H, "tie", 1))
    assert spans(result)["A2"] == [(0, 20), (2 * H, 3 * H)]
    assert spans(result)["B2"] == [(2 * H, 2 * H + 20)]


def test_dark_load_is_picked_up_when_its_backup_feeder_recovers():
    result = simulate(two_feeders(), "manual", (0, "b2", 3), (600, "a2", 10))
    assert spans(result)["A3"] == [(600, 3 * H)]


def test_faults_on_unrelated_feeders_do_not_change_each_other():
    network = gridheal.load_network("rbts2")
    first, second = (0, "4", 5), (1800, "18", 5)
    alone = spans(simulate(network, "manual", first)) | spans(simulate(network, "manual", second))
    assert spans(simulate(network, "manual", first, second)) == alone


def test_a_feeder_returns_to_normal_while_a_long_repair_goes_on():
    events = simulate(two_feeders(), "manual", (0, "af", 200), (H, "a2", 4)).events
    assert events.query("element == 'TIE'")["time_s"].tolist() == [2 * H, 5 * H]


def test_under_no_control_a_breaker_waits_for_the_last_known_fault():
    result = simulate(two_feeders(), "none", (0, "a2", 3), (600, "a3", 5))
    assert spans(result)["A1"] == [(0, 600 + 5 * H)]


def test_an_unfed_load_gets_a_warning_and_stays_out_of_the_indices():
    network = with_switches(two_feeders(), closed={"SA3": False})
    with pytest.warns(gridheal.DataWarning, match="unfed in the normal state.*A3"):
        result = simulate(network, "central", (0, "a1", 4))
    assert result.customers == 50
    assert "A3" not in {*result.outages["load"], *result.loads["load"]}


def lightly_loaded(source_pu):
    """Without B, the voltage at A is 0.002 pu below the source's, and with it 0.018 pu."""
    return from_text(
        sources=f"id,bus,vm_pu G,S,{source_pu}",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,2,0 b,A,B,1,0",
        switches="id,branch,bus,kind CB,a,S,breaker SB,b,A,switch",
        loads="id,bus,p_kw A,A,100 B,B,1000",
    )


def test_the_breaker_is_closed_again_if_the_lighter_load_raises_the_voltage_a_little():
    with pytest.warns(gridheal.DataWarning, match="beyond its limits"):
        assert spans(simulate(lightly_loaded(1.06), "manual", (0, "b", 4)))["A"] == [(0, H)]


def test_the_breaker_stays_open_if_the_lighter_load_raises_the_voltage_too_far():
    result = simulate(lightly_loaded(1.065), "manual", (0, "b", 4))
    assert spans(result)["A"] == [(0, 4 * H)]
    reason = result.events.query("kind == 'left_dark'")["detail"].item()
    assert reason == "bus 'A' would be at 1.063 pu if 'CB' were closed"
