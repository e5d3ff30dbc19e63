"""Utilities' feeders, from their published files and with nothing but `[assume]` keys."""

from functools import cache

import pytest

import gridheal

from support.connectivity import Wiring
from support.networks import OUTSIDE
from support.opendss import judge, node_voltages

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


def replayed(opened):
    """The live primary's voltages in OpenDSS, with its taps held, and the loading of its lines."""
    grid, wiring = network("ieee9500"), wiring_of_the_9500_node_feeder()
    dss, zones = judge(FILES["ieee9500"]), wiring.live_zones(set(opened))
    live = {bus for bus in grid.buses["id"] if wiring.zone["bus", bus] in zones}
    primary = live.intersection(grid.buses.query("vn_kv > 1")["id"])
    for name in dss.Circuit.AllElementNames():
        if name.lower().startswith(("generator", "pvsystem", "storage")):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.BusNames()[0].partition(".")[0].lower() not in live:
                dss(f"disable {name}")  # the engine diverges on a generator in the dark
    for switch in grid.switches.itertuples():
        action = "open" if switch.id in opened else "close"
        dss(f"{action} line.{switch.branch} 1\n{action} line.{switch.branch} 2")

    def solved():
        dss("solve")
        return {node: vm for node, vm in node_voltages(dss).items() if node[:-2] in primary}

    # Its flag for convergence can stay false because of a part that floats in the dark.
    first, volts = solved(), solved()
    assert volts == pytest.approx(first, abs=1e-7)
    loading = {}
    for line in (
        grid.lines[grid.lines["from_bus"].isin(primary)].dropna(subset="max_i_a").itertuples()
    ):
        dss.Circuit.SetActiveElement(f"line.{line.id}")
        limit_a = line.max_i_a * max(1, line.emergency_percent / 100)
        loading[line.id] = max(dss.CktElement.CurrentsMagAng()[::2]) / limit_a
    return volts, loading


@cache
def wiring_of_the_9500_node_feeder():
    return Wiring(network("ieee9500"))


def zones_of_the_9500_node_feeder():
    """A bus in each."""
    zone = wiring_of_the_9500_node_feeder().zone
    return list({zone["bus", bus]: bus for bus in network("ieee9500").buses["id"]}.values())


@pytest.mark.parametrize("every", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_plans_on_the_9500_node_feeder_hold_on_the_primary_in_opendss(every):
    checked = 0
    for bus in zones_of_the_9500_node_feeder()[::every]:
        plan = gridheal.restore(network("ieee9500"), fault_bus=bus)
        if not plan.operations:
            continue
        volts, loading = replayed(plan.flow.open)
        # With the taps held, the loss of load can itself raise a voltage; no plan may add to that.
        isolated, _ = replayed({*plan.isolation, *wiring_of_the_9500_node_feeder().normally_open})
        for node, vm in volts.items():
            highest = max(1.05, *(isolated.get(f"{node[:-1]}{n}", 0) for n in (1, 2, 3)))
            assert 0.9 - AGREEMENT <= vm <= highest + AGREEMENT, (bus, node)
        assert max(loading.values()) <= 1 + AGREEMENT, bus
        checked += 1
    assert checked >= 30 // every
