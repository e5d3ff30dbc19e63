import pandas as pd
import pytest

import gridheal

from support.brute_force import Judge
from support.networks import DATA

ROWS = pd.read_csv(DATA / "restoration-baran33.csv", dtype={"faulted_line": str, "level": str})


@pytest.fixture(scope="module")
def baran33():
    return gridheal.load_network("baran33")


@pytest.mark.parametrize("line", ROWS["faulted_line"].unique())
def test_exact_matches_the_enumeration_at_every_level(baran33, line):
    for row in ROWS[ROWS["faulted_line"] == line].itertuples():
        plan = gridheal.restore(baran33, fault=line, level=row.level, method="exact")
        assert (plan.served_kw, plan.operations) == (row.served_kw, row.operations)
        assert plan.flow.losses_kw == pytest.approx(row.losses_kw, abs=1e-3)
        assert plan.flow.v_min_pu == pytest.approx(row.v_min_pu, abs=1e-5)
        assert set(plan.flow.open) == set(row.open.split())
        assert plan.proven_optimal


def test_the_defaults_do_as_well_as_freeing_every_switch(baran33):
    for row in ROWS[ROWS["level"] == "all"].itertuples():
        plan = gridheal.restore(baran33, fault=row.faulted_line)
        assert (plan.served_kw, plan.operations) == (row.served_kw, row.operations)
        assert plan.proven_optimal
        assert plan.served_kw + plan.unrestored_kw + plan.faulted_kw == 3715


def test_silvas_case_takes_one_operation():
    plan = gridheal.restore("das70", fault_bus=["53", "54"], v_min_pu=0.85)
    assert plan.steps.to_numpy().tolist() == [["close", "S69"]]
    assert plan.flow.buses["vm_pu"].count() == 68
    assert plan.flow.losses_kw == pytest.approx(384.0964, abs=1e-3)
    assert plan.flow.v_min_pu == pytest.approx(0.85207, abs=1e-5)


def test_a_plan_found_within_the_budget_says_so_and_worsens_no_weak_bus():
    network = gridheal.load_network("das70")
    with pytest.warns(gridheal.DataWarning, match="below 0.9 pu in the normal state"):
        plan = gridheal.restore(network, fault="31")
    judge = Judge(network)
    assert not plan.proven_optimal
    assert plan.restored_kw > 0
    assert judge.feasible(judge.solve([set(plan.flow.open)])).all()
    untimed = {"search_s": None}
    assert plan.summary() | untimed == gridheal.restore(network, fault="31").summary() | untimed
