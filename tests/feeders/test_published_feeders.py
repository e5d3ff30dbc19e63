"""Utilities' feeders, from their published files and with nothing but `[assume]` keys."""

from functools import cache

import pytest

import gridheal

from support.networks import OUTSIDE
from support.published import feeder

pytestmark = pytest.mark.outside

FILES = {
    "ieee9500": OUTSIDE / "ieee9500" / "Master-unbal-initial-config.dss",
    "ckt5": OUTSIDE / "opendss" / "ckt5" / "Master_ckt5.dss",
    "J1": OUTSIDE / "opendss" / "J1" / "Master_withPV.dss",
}
AGREEMENT = 5e-4  # of the two power flows on the 9500-node feeder, in pu of voltage or of a rating


@cache
def network(name):
    return gridheal.load_network(FILES[name])


def test_one_tie_restores_the_first_feeder_of_the_9500_node_network():
    plan = gridheal.restore(network("ieee9500"), fault="ln5710794-3")
    assert plan.restored_kw == pytest.approx(3431, abs=0.5)
    assert plan.steps.to_numpy().tolist() == [["close", "a8645_48332_sw"]]


def test_most_of_a_feeder_that_is_too_large_for_any_one_tie_is_restored():
    plan = gridheal.restore(network("ieee9500"), fault_bus="hvmv69sub3_hsb")
    assert plan.restored_kw > 0.7 * (plan.restored_kw + plan.unrestored_kw)
    assert plan.convergence["served_kw"].iloc[-1] == pytest.approx(plan.served_kw)


@pytest.mark.parametrize("name", FILES)
def test_a_study_runs_and_writes_its_report(name, tmp_path):
    assume = {"feeder_breakers": True, "lateral_fuses": True, "line_failures_per_km_year": 0.065}
    study = gridheal.study(gridheal.Scenario(network(name), assume=assume), years=1, workers=1)
    assert study.faults > 0
    assert len(study.feeders.query("customers > 1")) == (3 if name == "ieee9500" else 1)
    study.save(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize("every", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_plans_on_the_9500_node_feeder_hold_on_the_primary_in_opendss(every):
    grid, plain = feeder(9500), []
    one_in_each_zone = {grid.wiring.zone["bus", bus]: bus for bus in grid.network.buses["id"]}
    for bus in list(one_in_each_zone.values())[::every]:
        plan = gridheal.restore(grid.network, fault_bus=bus)
        if plan.operations:
            plain.append(grid.assert_plan_holds(plan, AGREEMENT))
    assert plain.count(True) >= 30 // every
    assert plain.count(None) <= 2  # its controls hunt after the loss of two substations
