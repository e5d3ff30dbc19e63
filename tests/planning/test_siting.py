"""Siting generators, against plain power flows and OpenDSS."""

import pandas as pd
import pytest

import gridheal

from support.networks import OUTSIDE
from support.opendss import judge, losses_kw


def test_one_unit_goes_where_trying_each_by_a_power_flow_puts_it():
    network, sizes = gridheal.load_network("civanlar14"), [3000, 9000]
    tried = {
        (bus, kw): gridheal.flow(
            network.replace(
                generators=pd.DataFrame([{"id": "G", "bus": bus, "p_kw": kw, "q_kvar": 0.75 * kw}])
            )
        ).losses_kw
        for bus in network.loads["bus"]
        for kw in sizes
    }
    result = gridheal.site(network, sizes_kw=sizes, power_factor=0.8)
    assert tuple(result.generators.loc[0, ["bus", "p_kw"]]) == min(tried, key=tried.get)
    assert result.losses_kw == pytest.approx(min(tried.values()))
    assert result.alternatives["losses_kw"][0] == pytest.approx(result.losses_kw)
    assert result.proven_optimal


def test_baran33_gets_the_well_known_sites():
    results = [gridheal.site("baran33", n, sizes_kw=range(50, 3001, 50)) for n in (1, 2, 3)]
    assert [result.generators["bus"].tolist() for result in results] == [
        ["6"],
        ["13", "30"],
        ["14", "24", "30"],
    ]


@pytest.mark.parametrize("units", [1, 2])
def test_the_genetic_algorithm_finds_the_exhaustive_optimum_on_baran33(units):
    best = gridheal.site("baran33", units, method="exhaustive")
    runs = [gridheal.site("baran33", units, method="genetic", seed=seed) for seed in range(20)]
    assert sum(run.generators.equals(best.generators) for run in runs) >= 19
    assert units == 1 or max(run.evaluations for run in runs) < best.evaluations / 10


def test_a_limit_changes_the_answer_and_holds():
    free, held = gridheal.site("baran33"), gridheal.site("baran33", v_min_pu=0.955)
    assert free.v_min_pu < 0.955 <= gridheal.flow(held.network).v_min_pu
    assert held.losses_kw > free.losses_kw


def test_over_load_levels_a_smaller_unit_is_best():
    levels = [{"hours": 1000, "load": 1}, {"hours": 7760, "load": 0.4}]
    peak, year = gridheal.site("baran33"), gridheal.site("baran33", load_levels=levels)
    assert year.generators["p_kw"][0] < 0.6 * peak.generators["p_kw"][0]
    assert year.losses_kw == pytest.approx(year.alternatives["losses_kw"][0])


@pytest.mark.outside
@pytest.mark.parametrize("units", [1, 2])
def test_placements_on_the_13_node_feeder_give_their_losses_in_opendss(units):
    path = OUTSIDE / "opendss" / "13Bus" / "IEEE13Nodeckt.dss"
    result, dss = gridheal.site(path, units, v_max_pu=1.07), judge(path)
    kv = result.network.buses.set_index("id")["vn_kv"]
    for unit in result.generators.itertuples():
        for phase in unit.phases:
            place = f"bus1={unit.bus}.{'abc'.index(phase) + 1} phases=1 kv={kv[unit.bus] / 3**0.5}"
            dss(f"new generator.{unit.id}{phase} {place} kw={unit.p_kw / len(unit.phases)} pf=1")
    dss("solve")
    assert result.losses_kw == pytest.approx(losses_kw(dss), rel=0.005)
    assert result.losses_kw < result.losses_before_kw


def test_a_scenario_scales_the_load():
    result = gridheal.site(gridheal.Scenario("baran33", load={"scale": 0.5}))
    loads = result.network.loads
    halved = loads.assign(p_kw=loads["p_kw"] / 2, q_kvar=loads["q_kvar"] / 2)
    expected = gridheal.flow(result.network.replace(loads=halved)).losses_kw
    assert [result.losses_kw, result.alternatives["losses_kw"][0]] == pytest.approx([expected] * 2)


def test_a_scenario_keeps_its_assumptions_for_the_study_of_the_result(tmp_path):
    gridheal.site("baran33-study").save(tmp_path)
    assert gridheal.study(tmp_path, years=3).faults
    assert gridheal.load_network(tmp_path / "network.xlsx").generators["id"].tolist() == ["DG_6"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"units": 33}, "there are only 32 buses for 33 units"),
        ({"v_min_pu": 0.999}, "no placement was found that keeps 0.999 to 1.05 pu"),
        ({"sizes_kw": -5}, "sizes_kw: must be above 0"),
        ({"sizes_kw": [1e6]}, "no placement was found"),
        ({"buses": "1"}, "held by a source: 1"),
        ({"units": 6, "method": "exhaustive"}, "too many; use genetic"),
    ],
)
def test_an_impossible_request_says_so(arguments, message):
    with pytest.raises(gridheal.InputError, match=message):
        gridheal.site("baran33", **arguments)
