"""Controllers keep the limits on stressed networks, with generation, islands and cold load."""

from collections import Counter
from functools import cache

import pytest

import gridheal

from support.audit import Audit
from support.networks import from_text, table, two_feeders
from support.replay import assert_consistent
from support.rows_of_feeders import feeders, storm
from support.storms import CLEARING_S, stressed_scenario

POLICIES = ("manual", "central", "agents")
SEEDS = range(32)
EXCEPTIONS = (
    "forced return",
    "high in the return",
    "hastened",
    "slight rise",
    "unplanned generation",
    "isolation",
)


@cache
def checked(seed, policy):
    audit = Audit(stressed_scenario(seed, policy))
    assert_consistent(audit.network, audit.result, CLEARING_S)
    return audit.check()


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_step_keeps_the_limits_and_generation_waits_its_delay(seed, policy):
    assert checked(seed, policy)["steps"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seeds", [SEEDS, pytest.param(range(32, 200), marks=pytest.mark.slow)])
def test_limits_bind_often_and_exceptions_are_rare(seeds, policy):
    counts = sum((checked(seed, policy) for seed in seeds), Counter())
    assert sum(counts[exception] for exception in EXCEPTIONS) <= counts["steps"] / 200
    for common in ("with cold load", "without generation", "generation_on"):
        assert counts[common] >= len(seeds)
    for rarer in ("near a limit", "held off", "island_on"):
        assert counts[rarer] >= len(seeds) / 8


def test_controllers_that_are_given_wider_limits_fail_the_check():
    failures = 0
    for seed in SEEDS[:12]:
        limits = {"v_min_pu": 0.8, "v_max_pu": 1.2, "loading_percent": 200}
        audit = Audit(stressed_scenario(seed, "central", limits=limits))
        planned = [c for c in audit.changes if c.event.detail in ("reclose", "restoration")]
        if any(audit.worsened(change.after, change.before) for change in planned):
            failures += 1
            with pytest.raises(AssertionError):
                audit.check()
    assert failures >= 2


@pytest.mark.parametrize("policy", POLICIES)
def test_a_plan_does_not_count_on_generation_that_its_reclose_has_just_fed(policy):
    """A1 can take A3 over through the tie only with its generator."""
    network = from_text(
        sources="id,bus SUB,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a a1,S,A1,.1,.1,20 a2,A1,A2,.1,.1,
            a3,A2,A3,.1,.1, tie,A1,A3,.1,.1,""",
        switches="""id,branch,bus,kind,control,closed CA,a1,S,breaker,remote,1
            SA2,a2,A1,switch,remote,1 SA3,a3,A2,switch,remote,1 TIE,tie,A3,switch,remote,0""",
        loads="id,bus,p_kw,customers A1,A1,300,10 A3,A3,200,10",
        generators="id,bus,p_kw PV,A1,250",
    )
    faults = [{"at_s": 0, "branch": "a2", "repair_h": 4}]
    audit = Audit(gridheal.Scenario(network, control={"policy": policy}, faults=faults))
    counts = audit.check()
    assert not any(counts[exception] for exception in EXCEPTIONS)
    closed_s = audit.result.events.query("kind == 'close'").groupby("element")["time_s"].min()
    assert closed_s["CA"] + 300 <= closed_s["TIE"] < 4 * 3600


@pytest.mark.parametrize("policy", POLICIES)
def test_a_source_picks_up_cold_load_in_stages_after_its_repair(policy):
    network = two_feeders()
    network = network.replace(sources=table("id,bus,capacity_kva SUB,S,1000"))
    faults = [{"at_s": 0, "bus": "S", "repair_h": 4}]
    keys = {"control": {"policy": policy}, "load": {"cold_factor": 2}, "faults": faults}
    audit = Audit(gridheal.Scenario(network, **keys))
    assert not audit.check()["forced return"]
    ends_s = audit.result.outages["end_s"]
    assert ends_s.max() - ends_s.min() >= 3600


def test_a_return_whose_own_interruption_makes_the_load_cold_comes_to_an_end():
    """The first try is turned back. The second would fare no better, so it goes on and warns."""
    network = feeders(A="rm", B="r", ties=[("A2", "B1", "m")])
    lines = network.lines
    network = network.replace(lines=lines.assign(max_i_a=lines["id"].map({"LA2": 8})))
    keys = {"control": {"transition": "open"}, "load": {"cold_factor": 3, "cold_after_min": 5}}
    with pytest.warns(gridheal.DataWarning, match="beyond its limits"):
        result = storm(network, (0, "LA1"), policy="manual", **keys)
    assert (result.outages["load"] == "DA2").sum() == 3


def test_another_tie_is_tried_when_the_best_for_cold_load_fails_once_that_is_warm():
    assert not checked(198, "manual")["forced return"]


def test_agents_whose_crews_are_on_their_way_leave_each_other_in_peace():
    assert len(gridheal.run(stressed_scenario(12, "agents")).messages) < 20_000


def test_the_logged_losses_are_right_beneath_twin_transformers_at_a_source():
    audit = Audit(stressed_scenario(1, "manual"))
    for event, _, after, _ in audit.changes:
        assert event.losses_kw == pytest.approx(audit.losses_kw[after], abs=1e-3)
