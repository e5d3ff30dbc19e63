from copy import copy

import numpy as np
import pytest

import gridheal

from support.brute_force import BruteForce
from support.networks import random_network, with_utility_shapes
from support.plans import assert_steps_are_safe, line_that_darkens_most


def _fewest(switches):
    needless = switches["branch"].str.startswith("X") | switches["branch"].str.endswith("HG1")
    return switches[~needless]


def check_against_brute_force(seed, rich, utility=False):
    network = random_network(seed, buses=10, ties=5, rich=rich, switched=0.95)
    if utility:  # with few enough switches to try every state
        network = with_utility_shapes(random_network(seed, buses=6, ties=2, stress=1.5), seed)
        network = network.replace(switches=_fewest(network.switches))
    rng = np.random.default_rng(seed)
    lines = [line_that_darkens_most(network)]
    buses = rng.choice(network.buses["id"], int(rng.random() < 0.2)).tolist()
    faults = [("branch", id_) for id_ in lines] + [("bus", id_) for id_ in buses]
    truth = BruteForce(network, faults)
    strict = truth.judge

    for level, method in ((1, "exact"), (2, "exact"), ("all", "exact"), ("auto", "auto")):
        truth.judge = copy(strict)
        scope = "all" if level == "auto" else level
        if truth.best(scope) is None:  # the fault alone breaks a limit, beyond mending
            truth.judge.tolerate(truth.start, truth.off)
        best = truth.best(scope)
        plan = gridheal.restore(network, fault=lines, fault_bus=buses, level=level, method=method)
        end = set(plan.flow.open)
        assert truth.judge.feasible(truth.judge.solve([end], truth.off)).all()
        assert_steps_are_safe(truth, plan)
        if not plan.held_off:
            lasting = copy(truth.judge)
            lasting.peer = truth.whole.peer
            solved = lasting.solve([end], truth.off)
            assert lasting.feasible(solved).all()
            assert plan.flow.losses_kw == pytest.approx(solved.losses_kw[0], abs=1e-4)
        if rich and not plan.proven_optimal:
            continue  # no safe order of steps reaches the best end state
        assert plan.proven_optimal
        assert (truth.served(end), plan.operations) == (best.served, best.operations)
        if level != "auto":
            assert truth.losses_kw(end) == pytest.approx(best.losses_kw, abs=1e-4)
    return plan


@pytest.mark.parametrize("rich", [False, True], ids=["loads only", "with generation"])
def test_plans_are_the_best_of_all_states(rich):
    plans = [check_against_brute_force(seed, rich) for seed in range(25)]
    # The sample must hold the cases that are hard to get right.
    assert sum(plan.operations >= 3 for plan in plans) >= 3
    assert sum(plan.restored_kw > 0 and plan.unrestored_kw > 0 for plan in plans) >= 3
    assert sum(plan.proven_optimal for plan in plans) >= 24


def test_plans_are_the_best_below_twin_transformers_and_with_services():
    plans = [check_against_brute_force(seed, False, utility=True) for seed in range(16)]
    assert sum(plan.restored_kw > 0 for plan in plans) >= 5
