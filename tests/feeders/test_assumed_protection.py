"""Assumed equipment behaves like a utility's, and lengths are estimated where they are missing."""

import numpy as np
import pandas as pd
import pytest

import gridheal
from gridheal.scenarios.setup.lengths import lengths_of

from support.networks import from_text
from support.opendss import script

POLE = """new circuit.f bus1=sub basekv=12.47 pu=1.02
new linecode.oh r1=0.3 x1=0.4 r0=0.6 x0=1.2 units=km
new line.trunk1 bus1=sub bus2=m1 linecode=oh length=2 units=km
new line.trunk2 bus1=m1 bus2=m2 linecode=oh length=2 units=km
new line.lat bus1=m1.1 bus2=l1.1 phases=1 r1=0.8 x1=0.5 length=0.5 units=km
new fuse.f1 monitoredobj=line.lat ratedcurrent=100
new load.town bus1=m2 kv=12.47 kw=2000 pf=0.95 numcust=1000
new load.farm bus1=l1.1 phases=1 kv=7.2 kw=40 pf=0.95 numcust=20
new transformer.pole phases=1 buses=[l1.1 lv.1] kvs=[7.2 0.24] kvas=[15 15] xhl=2 %loadloss=1
new line.drop bus1=lv.1 bus2=house.1 phases=1 r1=1.2 x1=0.1 r0=1.2 x0=0.1 length=0.03 units=km
new load.house bus1=house.1 phases=1 kv=0.24 kw=4 pf=0.98 numcust=1
set voltagebases=[12.47 0.416]
calcv"""


@pytest.fixture(scope="module")
def pole(tmp_path_factory):
    return gridheal.load_network(script(tmp_path_factory.mktemp("pole"), POLE, finish=False))


def after_a_fault(network, branch, failures=(), temporary=False, **assume):
    fault = {"at_s": 0, "branch": branch, "temporary": temporary}
    keys = {"assume": {"feeder_breakers": True} | assume, "failures": list(failures)}
    return gridheal.run(gridheal.Scenario(network, faults=[fault], **keys))


def tripped(result):
    return result.events.query("detail == 'protection'")["element"].tolist()


@pytest.mark.parametrize("assume", [{}, {"lateral_fuses": True}, {"overhead_reclosing": True}])
def test_a_fault_on_a_service_stays_on_that_service(pole, assume):
    result = after_a_fault(pole, "drop", **assume)
    assert tripped(result) == ["FU_pole"]
    assert result.events["customers_out"].max() == 1


def test_an_assumed_breaker_does_not_trip_at_a_current_that_the_fuse_below_it_ignores(pole):
    result = after_a_fault(pole, "drop", service_fuses=False)
    assert tripped(result) == ["f1"]
    assert result.events["customers_out"].max() == 21
    assert any("has no fuse" in warning and "drop" in warning for warning in result.warnings)


def test_it_backs_up_a_fuse_that_has_settings(pole):
    assert tripped(after_a_fault(pole, "lat")) == ["f1"]
    failing = [{"switch": "f1", "kind": "trip_failure"}]
    assert tripped(after_a_fault(pole, "lat", failing))[0] == "CB_trunk1"


def feeder(x_ohm):
    return from_text(
        sources="id,bus G,S",
        lines=f"""id,from_bus,to_bus,r_ohm,x_ohm,length_km a,S,A,1,{x_ohm},2 b,A,B,1,{x_ohm},2
            spur,A,C,1,{x_ohm},2""",
        switches="id,branch,bus D,spur,A",
        loads="id,bus,p_kw B,B,100 C,C,10",
    )


def test_a_lateral_that_starts_with_a_plain_switch_keeps_it_and_gets_a_fuse():
    result = after_a_fault(feeder(0.8), "spur", lateral_fuses=True)
    assert tripped(result) == ["FU_spur"]
    assert set(result.outages["load"]) == {"C"}


@pytest.mark.parametrize(("x_ohm", "recloses"), [(0.8, True), (0.22, False)], ids=["line", "cable"])
def test_only_overhead_breakers_are_assumed_to_reclose(x_ohm, recloses):
    result = after_a_fault(feeder(x_ohm), "b", temporary=True, overhead_reclosing=True)
    assert (result.outages["end_s"].max() < 1) == recloses


def test_temporary_faults_that_nothing_recloses_for_draw_a_warning():
    def warned(**more):
        assume = {"feeder_breakers": True, "line_failures_per_year": 1} | more
        scenario = gridheal.Scenario(feeder(0.8), assume=assume | {"temporary_per_permanent": 2})
        return any("nothing recloses" in each for each in gridheal.check(scenario)["warnings"])

    assert warned()
    assert not warned(overhead_reclosing=True)


def test_a_third_winding_is_fused_at_its_terminal(tmp_path):
    text = """new circuit.f bus1=sub basekv=12.47
        new line.a bus1=sub bus2=a r1=0.3 x1=0.6 length=2 units=km
        new load.homes bus1=a kv=12.47 kw=300
        new transformer.t windings=3 buses=[a b c] kvs=[12.47 4.16 0.48] kvas=[2000 1500 500]
        ~ xhl=6 xht=8 xlt=4 conns=[delta wye wye]
        new load.mv bus1=b kv=4.16 kw=1000
        new load.lv bus1=c kv=0.48 kw=400"""
    path = script(tmp_path, text, finish=False)
    switches = gridheal.Scenario(path, assume={"lateral_fuses": True}).network.switches
    assert sorted(switches["bus"]) == ["a", "c"]


def test_lines_above_40_kv_have_their_own_assumed_rate_or_draw_a_warning():
    network = from_text(
        buses="id,vn_kv G,69 H,69 M,12 A,12",
        sources="id,bus G,G",
        transformers="id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent T,H,M,9000,8,1",
        lines="id,from_bus,to_bus,r_ohm,x_ohm,length_km hv,G,H,1,4,10 a,M,A,1,1,2",
        loads="id,bus,p_kw A,A,100",
    )
    same, own = (
        gridheal.check(gridheal.Scenario(network, assume={"line_failures_per_km_year": 0.1} | more))
        for more in ({}, {"hv_line_failures_per_km_year": 0.01})
    )
    assert (same["failures_per_year"], own["failures_per_year"]) == pytest.approx((1.2, 0.3))
    assert any("10 km of line above 40 kV" in warning for warning in same["warnings"])
    assert not any("above 40 kV" in warning for warning in own["warnings"])


def spans_of(km, xy=None, **columns):
    """A chain of overhead lines at 0.4 ohm a km."""
    names = [f"B{n}" for n in range(len(km) + 1)]
    buses = {"id": names, "vn_kv": 12.47} | ({} if xy is None else {"x": xy[0], "y": xy[1]})
    lines = {"id": names[1:], "from_bus": names[:-1], "to_bus": names[1:]}
    return gridheal.Network(
        buses=pd.DataFrame(buses),
        sources=pd.DataFrame({"id": ["G"], "bus": names[0]}),
        lines=pd.DataFrame(lines | {"r_ohm": 0.3 * km, "x_ohm": 0.4 * km} | columns),
        loads=pd.DataFrame({"id": ["L"], "bus": names[-1], "p_kw": 500}),
    )


def test_spans_without_lengths_give_the_indices_that_they_give_with_them():
    km = np.full(200, 0.05)
    assume = {"feeder_breakers": True, "line_failures_per_year": 0.005}
    without, given = (
        gridheal.reliability(gridheal.Scenario(network, assume=assume))
        for network in (spans_of(km), spans_of(km, length_km=km))
    )
    assert without.indices["mean"]["saidi_h"] == pytest.approx(given.indices["mean"]["saidi_h"])
    assert any(
        "from the impedance" in note and "10 km in all" in note for note in without.assumptions
    )


def test_a_rate_for_each_km_applies_to_estimated_lengths():
    scenario = gridheal.Scenario(
        spans_of(np.full(20, 0.5)), assume={"line_failures_per_km_year": 0.1}
    )
    assert gridheal.check(scenario)["failures_per_year"] == pytest.approx(1.0)


TRUE_KM = np.random.default_rng(0).uniform(0.02, 0.3, 30)
ALONG = np.append(0, TRUE_KM.cumsum())


@pytest.mark.parametrize(
    "xy",
    [
        (1000 * ALONG, 0 * ALONG),
        (5e5 + ALONG / 0.0003048, 0 * ALONG + 7e6),
        (10 + ALONG / (111.32 * 0.5), 0 * ALONG + 60),
    ],
    ids=["metres", "feet", "degrees"],
)
def test_coordinates_give_the_lengths_whatever_their_unit(xy):
    km, origin, _ = lengths_of(spans_of(1.3 * TRUE_KM, xy))
    assert set(origin) == {"coordinates"}
    assert km.to_numpy() == pytest.approx(TRUE_KM, rel=0.005)


def test_the_coordinates_of_a_drawing_are_not_taken_for_a_map():
    km, origin, _ = lengths_of(spans_of(TRUE_KM, (100.0 * np.arange(31), np.zeros(31))))
    assert set(origin) == {"impedance"}
    assert km.to_numpy() == pytest.approx(TRUE_KM)


def test_a_cable_is_known_by_its_charging():
    cables = spans_of(TRUE_KM, x_ohm=0.12 * TRUE_KM, b_us=90 * TRUE_KM)
    assert lengths_of(cables).km.to_numpy() == pytest.approx(TRUE_KM)


def test_a_cable_in_metres_is_not_taken_for_an_overhead_line_in_feet():
    network = spans_of(TRUE_KM, (5e5 + 1000 * ALONG, 0 * ALONG), x_ohm=0.11 * TRUE_KM)
    km, _, unit = lengths_of(network.replace(buses=network.buses.assign(vn_kv=20)))
    assert (km.sum(), unit) == (pytest.approx(TRUE_KM.sum()), "metres")


def test_a_crew_does_not_patrol_a_long_lateral_whose_fuse_has_held():
    network = from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,length_km trunk,S,A,1,1,4
            l1,A,B,1,1,10 l2,B,C,1,1,10""",
        switches="id,branch,bus,kind CB,trunk,S,breaker F,l1,A,fuse",
        loads="id,bus,p_kw A,A,100 C,C,10",
    )
    for branch, km in (("trunk", 4), ("l2", 20)):
        patrol = after_a_fault(network, branch).crews.query("activity == 'patrol'").iloc[0]
        assert patrol["end_s"] - patrol["start_s"] == pytest.approx(km / 2 / 10 * 3600)
