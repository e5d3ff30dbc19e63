"""Sources and switches that fail, switches' own times, and several devices at one end."""

import pytest

import gridheal

from support.networks import from_text, two_feeders, with_switches
from support.replay import assert_consistent
from support.timelines import MIN, H, moves, play, spans


def line_of_two(switches):
    return from_text(
        sources="id,bus S,A",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,failures_per_year,repair_h
            L1,A,B,0.1,0.1,0.1,4 L2,B,C,0.1,0.1,0.1,4""",
        loads="id,bus,p_kw,customers B,B,100,100 C,C,100,100",
        switches=switches,
    )


def expected(network, policy="manual", **keys):
    scenario = gridheal.Scenario(
        network, control={"policy": policy}, field={"model": "textbook"}, **keys
    )
    return gridheal.reliability(scenario).indices["mean"][["saifi", "saidi_h"]].tolist()


def test_a_breakers_failures_and_a_switchs_own_time_count():
    network = line_of_two(
        """id,branch,bus,kind,failures_per_year,repair_h,switching_h
        CB,L1,A,breaker,0.006,4, D,L2,B,switch,,,0.25"""
    )
    assert expected(network) == pytest.approx([0.206, 0.6365])


def test_a_failed_switch_takes_out_both_its_sides():
    """L1: 0.1 x 4 h. L2: 0.1 x (1 + 4) / 2 h. D: 1 x 2 h for everyone."""
    network = line_of_two(
        "id,branch,bus,kind,failures_per_year,repair_h CB,L1,A,breaker,, D,L2,B,switch,1,2"
    )
    for policy in ("manual", "central", "agents"):
        assert expected(network, policy) == pytest.approx([1.2, 0.65 + 2], abs=1e-3)  # messages


def test_a_breaker_and_a_disconnector_share_an_end():
    network = line_of_two("id,branch,bus,kind CB,L1,A,breaker D,L1,A,switch")
    assert expected(network) == pytest.approx([0.2, 0.8])
    result = play(network, (0, "L1", 4), policy="manual")
    assert moves(result, until_s=4 * H) == [(0, "open CB"), (H, "open D"), (H, "close CB")]


def test_disconnectors_round_a_failed_breaker_let_the_busbar_come_back():
    network = from_text(
        sources="id,bus S,A",
        lines="id,from_bus,to_bus,r_ohm,x_ohm b,A,B,1,1 c,A,C,1,1",
        loads="id,bus,p_kw B,B,100 C,C,100",
        switches="""id,branch,bus,kind,failures_per_year,repair_h
            D1,b,A,switch,, CB,b,A,breaker,1,10 D2,b,A,switch,,""",
    )
    assert expected(network) == pytest.approx([1, (10 + 1) / 2])


def two_sources(control):
    return from_text(
        sources="id,bus,failures_per_year,repair_h G,S,0.5,6 OTHER,T,,",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 b,S,B,1,1 tie,T,A,1,1",
        switches=f"""id,branch,bus,kind,control,closed CA,a,S,breaker,{control},1
            CB,b,S,breaker,{control},1 TIE,tie,A,switch,{control},0""",
        loads="id,bus,p_kw S,S,10 A,A,100 B,B,100",
    )


def test_after_a_loss_of_supply_a_tie_feeds_the_busbar_and_all_on_it():
    assert expected(two_sources("manual"), "none") == pytest.approx([0.5, 0.5 * 6])
    assert expected(two_sources("manual"), "manual") == pytest.approx([0.5, 0.5 * 1])
    for policy in ("central", "agents"):
        assert expected(two_sources("remote"), policy) == [0, 0]  # back within five minutes


@pytest.mark.parametrize("policy", ["manual", "central", "agents"])
def test_the_failures_of_sources_and_switches_are_logged_and_reported(policy, tmp_path):
    assume = {"switch_failures_per_year": 2, "source_failures_per_year": 2}
    scenario = gridheal.Scenario(two_feeders(), assume=assume, control={"policy": policy})
    result = gridheal.run(scenario)
    assert_consistent(scenario.network, result)
    assert set(result.events.query("kind == 'fault'")["element_type"]) == {"source", "switch"}
    result.save(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize("policy", ["manual", "central", "agents"])
def test_in_the_textbook_model_each_load_returns_when_its_slowest_switch_has_moved(policy):
    network = with_switches(two_feeders("manual"), switching_h={"SA2": 0.25, "TIE": 2})
    result = play(network, (0, "a2", 4), policy=policy, control={"transition": "closed"})
    ends = {load: times[0][1] / H for load, times in spans(result).items()}
    assert ends == pytest.approx({"A1": 0.25, "AF": 0.25, "A2": 4, "A3": 2}, abs=1e-3)


def test_a_quick_switch_further_up_restores_some_before_the_nearest_is_reached():
    network = with_switches(two_feeders("manual"), switching_h={"SA2": 0.1})
    result = play(network, (0, "a3", 4), policy="manual")
    ends = {load: times[0][1] / H for load, times in spans(result).items()}
    assert ends == pytest.approx({"A1": 0.1, "AF": 0.1, "A2": 1, "A3": 4})


def test_crews_and_remote_control_take_a_switchs_own_time():
    def back_s(control, policy, **own_h):
        network = with_switches(two_feeders(control), switching_h=own_h)
        return spans(play(network, (0, "a3", 4), policy=policy, model="crews"))["A1"][0][1]

    later_s = back_s("manual", "manual", SA3=0.5) - back_s("manual", "manual")
    assert later_s == pytest.approx((30 - 10) * MIN)
    for policy in ("central", "agents"):
        later_s = back_s("remote", policy, SA3=0.05) - back_s("remote", policy)
        assert later_s == pytest.approx(180 - 5, abs=15)  # agents isolate while they decide


@pytest.mark.parametrize(("counts", "warned"), [(3, False), (4, True)])
def test_a_sectionaliser_that_counts_beyond_the_lockout_draws_a_warning(counts, warned):
    network = line_of_two(
        f"id,branch,bus,kind,counts R,L1,A,recloser, X,L2,B,sectionaliser,{counts}"
    )
    result = play(network, (0, "L2", 4))
    assert ("open X" in [move for _, move in moves(result, until_s=60)]) != warned
    assert any("never open" in warning and "X" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize("policy", ["central", "agents"])
def test_a_remote_switchs_own_time_does_not_hold_up_the_others_until_a_crew_comes(policy):
    result = play(
        with_switches(two_feeders(), switching_h={"SA2": 0.01}), (0, "a1", 4), policy=policy
    )
    assert 36 < spans(result)["A3"][0][1] < 70
