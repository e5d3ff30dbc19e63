"""Utilities' feeders, from their published files and with nothing but `[assume]` keys."""

from functools import cache

import pytest

import gridheal

from support.connectivity import Wiring
from support.networks import OUTSIDE
from support.opendss import judge, node_voltages

pytestmark = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="needs the published feeders")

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


class Replay:
    """The primary of the 9500-node feeder in OpenDSS, with its taps held."""

    def __init__(self):
        self.dss = judge(FILES["ieee9500"])
        self.network = network("ieee9500")
        self.wiring = Wiring(self.network)
        self.primary = set(self.network.buses.query("vn_kv > 1")["id"])
        lines = self.network.lines.dropna(subset="max_i_a")
        self.lines = lines[lines["from_bus"].isin(self.primary)]
        self.elements = {}  # those that are normally enabled, with their zones
        for name in self.dss.Circuit.AllElementNames():
            self.dss.Circuit.SetActiveElement(name)
            buses = {bus.partition(".")[0].lower() for bus in self.dss.CktElement.BusNames()}
            places = {("bus", bus) for bus in buses} & self.wiring.zone.keys()
            if self.dss.CktElement.Enabled() and places and "control" not in name.lower():
                self.elements[name.lower()] = {self.wiring.zone[place] for place in places}
        self.disabled = set()
        for branch in self.network.switches["branch"]:
            self.dss(f"close line.{branch} 1\nclose line.{branch} 2")

    def solve(self, opened):
        """The voltages of the live nodes, and the loading of the lines."""
        dss, zone = self.dss, self.wiring.zone
        live = self.wiring.live_zones(set(opened))
        # The engine does not converge while a part floats in the dark, so that is disabled.
        off = {name for name, zones in self.elements.items() if not zones <= live}
        switches = self.network.switches
        off |= {f"line.{branch}" for branch in switches["branch"][switches["id"].isin(opened)]}
        for name in off ^ self.disabled:
            dss.Circuit.SetActiveElement(name)
            dss.CktElement.Enabled(name not in off)
        self.disabled = off
        dss.YMatrix.SolutionInitialized(False)  # the nodes have new numbers
        dss("solve")
        assert dss.Solution.Converged()
        volts = {
            node: vm
            for node, vm in node_voltages(dss).items()
            if node[:-2] in self.primary and zone["bus", node[:-2]] in live
        }
        loading = {}
        for line in self.lines.itertuples():
            if f"line.{line.id}" in off:
                continue
            dss.Circuit.SetActiveElement(f"line.{line.id}")
            limit_a = line.max_i_a * max(1, line.emergency_percent / 100)
            loading[line.id] = max(dss.CktElement.CurrentsMagAng()[::2]) / limit_a
        return volts, loading


def zones_of_the_9500_node_feeder():
    """A bus in each."""
    zone = Wiring(network("ieee9500")).zone
    return list({zone["bus", bus]: bus for bus in network("ieee9500").buses["id"]}.values())


@pytest.mark.parametrize("every", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_plans_on_the_9500_node_feeder_hold_on_the_primary_in_opendss(every):
    replay, checked = Replay(), 0
    for bus in zones_of_the_9500_node_feeder()[::every]:
        plan = gridheal.restore(replay.network, fault_bus=bus)
        if not plan.operations:
            continue
        volts, loading = replay.solve(plan.flow.open)
        # With the taps held, the loss of load can itself raise a voltage; no plan may add to that.
        isolated, _ = replay.solve({*plan.isolation, *replay.wiring.normally_open})
        for node, vm in volts.items():
            highest = max(1.05, *(isolated.get(f"{node[:-1]}{n}", 0) for n in (1, 2, 3)))
            assert 0.9 - AGREEMENT <= vm <= highest + AGREEMENT, (bus, node)
        assert max(loading.values()) <= 1 + AGREEMENT, bus
        checked += 1
    assert checked >= 30 // every
