"""Silva's four methods, against brute force and power-grid-model."""

import subprocess
import sys

import numpy as np
import pytest

import gridheal

from support.brute_force import BruteForce
from support.networks import from_text, random_network, two_feeders
from support.plans import assert_steps_are_safe, line_that_darkens_most
from support.replay import assert_consistent
from support.storms import CLEARING_S, eventful_scenario

METHODS = ("grasp", "annealing", "grasp-tabu", "annealing-tabu")
SILVAS_CASE = {"fault_bus": ["53", "54"], "v_min_pu": 0.85}


def equation_5(network, vm, losses_kw, operations, floor=0.9):
    """For one state or many. `vm` is by bus, and NaN where it is dark."""
    priority = network.loads.groupby("bus")["priority"].max().reindex(network.buses["id"])
    energised = ~np.isnan(vm) @ priority.fillna(1).to_numpy() / len(priority)
    return 1000 * energised + 100 * np.nansum(vm - floor, -1) - losses_kw / 1000 - 10 * operations


@pytest.fixture(scope="module")
def cases():
    """Random networks, half with generation, each with a fault and all its radial states."""
    found = []
    for seed in range(20):
        network = random_network(seed, buses=9, ties=4, rich=seed % 2, switched=0.95)
        line = line_that_darkens_most(network)
        truth = BruteForce(network, [("branch", line)])
        if truth.judge.feasible(truth.judge.solve([truth.start], truth.off)).all():
            found.append((network, line, truth))
    return found


@pytest.mark.parametrize("method", METHODS)
def test_plans_are_safe_and_nearly_always_the_best_by_rank(cases, method):
    hits, plans = 0, []
    for network, line, truth in cases:
        plan = gridheal.restore(network, fault=line, level="all", method=method)
        end, best = set(plan.flow.open), truth.best()
        assert end in truth.states  # radial, with live loads live
        assert_steps_are_safe(truth, plan)
        optimal = (truth.served(end), plan.operations) == (best.served, best.operations)
        hits += optimal and truth.losses_kw(end) == pytest.approx(best.losses_kw, abs=1e-4)
        assert not (plan.proven_optimal and plan.operations)
        plans.append(plan)
    assert hits >= len(cases) - 1 >= 10
    assert any(plan.operations >= 3 for plan in plans)
    assert any(plan.restored_kw > 0 and plan.unrestored_kw > 0 for plan in plans)


@pytest.mark.parametrize("method", METHODS)
def test_the_weighted_objective_nearly_always_finds_the_fittest_state(cases, method):
    hits = unlike_ranked = 0
    for network, line, truth in cases:
        plan = gridheal.restore(network, fault=line, level="all", method=method, objective="silva")
        assert_steps_are_safe(truth, plan)
        solved, operations = truth.solved, np.array([len(s ^ truth.start) for s in truth.states])
        scores = equation_5(network, solved.vm, solved.losses_kw, operations)
        own = scores[truth.states.index(set(plan.flow.open))]
        if not plan.held_off:  # the reported fitness is that with the generation back
            lasting = truth.whole.solve([set(plan.flow.open)], truth.off)
            score = equation_5(network, lasting.vm, lasting.losses_kw, plan.operations)
            assert plan.fitness == pytest.approx(score[0], abs=1e-3)
        hits += own > scores[truth.judge.feasible(solved)].max() - 1e-3
        unlike_ranked += plan.operations != truth.best().operations
    assert hits >= len(cases) - 1
    assert unlike_ranked


@pytest.mark.parametrize("method", ["auto", "exact", *METHODS])
def test_convergence_improves_until_it_reaches_the_plan(method):
    network = gridheal.load_network("baran33")
    plan = gridheal.restore(network, fault="22", method=method)
    rows = plan.convergence
    ranks = list(zip(-rows["served_kw"], rows["operations"], rows["losses_kw"], strict=True))
    assert len(ranks) > 1
    assert ranks == sorted(set(ranks), reverse=True)
    assert ranks[-1] == pytest.approx((-plan.served_kw, plan.operations, plan.flow.losses_kw))
    assert rows["evaluations"].is_monotonic_increasing
    assert rows["evaluations"].iloc[-1] <= plan.evaluations
    flow = gridheal.flow(network, open=plan.flow.open, close="all")
    expected = equation_5(network, flow.buses["vm_pu"].to_numpy(), flow.losses_kw, plan.operations)
    summary = plan.summary()
    assert summary["fitness"] == summary["convergence"][-1]["fitness"] == pytest.approx(expected)
    assert summary["method"] == method
    assert summary["search_s"] > 0


def test_each_method_and_seed_has_its_own_course_and_repeats_it():
    network = gridheal.load_network("das70")

    def course(method, seed):
        plan = gridheal.restore(network, **SILVAS_CASE, level=4, method=method, seed=seed)
        return plan.evaluations, plan.convergence.to_csv()

    courses = {(method, seed): course(method, seed) for method in METHODS for seed in (0, 1)}
    assert len(set(courses.values())) == len(courses)
    assert all(course(method, 1) == courses[method, 1] for method in METHODS)


@pytest.mark.parametrize("method", ["annealing", "annealing-tabu"])
def test_only_switches_within_the_level_move(method):
    """At level 3, this fault leaves 420 kW dark that farther switches would restore.

    That takes a transfer which at first only costs operations, and GRASP takes no worse state.
    """
    near, far = (
        gridheal.restore("baran33", fault="22", level=n, method=method) for n in (3, "all")
    )
    assert near.level <= 3 < far.level
    assert (near.unrestored_kw, far.unrestored_kw) == (420, 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_that_the_fault_breaks_is_mended(method):
    network = from_text(
        sources="id,bus G,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,14,0 p,A,P,.1,0 tie,S,A,1,0",
        loads="id,bus,p_kw D,A,1000",
        generators="id,bus,p_kw PV,P,800",
        switches="id,branch,bus,closed SP,p,A,1 TIE,tie,S,0 SA,a,S,1",
    )
    plan = gridheal.restore(network, fault="p", method=method)
    assert plan.steps["switch"].tolist() == ["SA", "TIE"]


@pytest.mark.parametrize(
    ("seed", "policy", "method", "objective"),
    [
        (1, "manual", "grasp", "silva"),
        (2, "central", "annealing", "silva"),
        (3, "agents", "grasp-tabu", "ranked"),
        (5, "central", "annealing-tabu", "ranked"),
    ],
)
def test_a_storm_is_weathered_under_every_policy(seed, policy, method, objective):
    control = {"policy": policy, "method": method, "objective": objective}
    scenario = eventful_scenario(seed, policy, control=control)
    result = gridheal.run(scenario)
    assert_consistent(scenario.network, result, CLEARING_S)
    assert (result.events["detail"] == "restoration").any()
    assert result.events["detail"].str.contains("not proven optimal").any()


def test_the_weighted_objective_is_refused_for_methods_that_rank():
    with pytest.raises(gridheal.InputError, match="'exact' only ranks") as error:
        gridheal.restore("baran33", fault="3", method="exact", objective="silva", seed=-1)
    assert [problem.column for problem in error.value.problems] == ["seed", "objective"]
    with pytest.raises(gridheal.InputError, match=r"control\.objective.*'auto' only ranks"):
        gridheal.Scenario(two_feeders(), control={"objective": "silva"})


def test_the_default_method_does_not_load_the_baselines():
    code = (
        "import sys, gridheal; gridheal.restore('baran33', fault='3');"
        "print([name for name in sys.modules if 'silva' in name])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
