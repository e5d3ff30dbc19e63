"""Live nets and the way back, against pandapower itself."""

import copy
from unittest.mock import patch

import pandas as pd
import pytest

import gridheal
from gridheal.scenarios.bundled import catalogue

from support.networks import from_text, random_network, two_feeders
from support.pandapower_nets import QUIET, assert_agrees, networks, pp, random_net, solve

pytestmark = QUIET


@pytest.fixture(scope="module")
def oberrhein():
    # It ends with a power flow, for which pandapower would spend ten seconds compiling.
    with patch.dict(networks.mv_oberrhein.__globals__, runpp=lambda *_, **__: None):
        return networks.mv_oberrhein()


@pytest.fixture(scope="module")
def untouched_cigre():
    return networks.create_cigre_network_mv(with_der="pv_wind")


@pytest.fixture
def cigre(untouched_cigre):
    return copy.deepcopy(untouched_cigre)


@pytest.mark.parametrize(
    ("name", "losses_kw", "v_min_pu"),
    [("oberrhein", 1017.697, 0.97562), ("cigre", 164.352, 0.94692)],
)
def test_a_real_net_agrees_live_and_from_json(name, losses_kw, v_min_pu, request, tmp_path):
    net = request.getfixturevalue(name)
    pp.to_json(net, tmp_path / "net.json")
    for source in (net, tmp_path / "net.json"):
        flow = gridheal.flow(source)
        assert (round(flow.losses_kw, 3), round(flow.v_min_pu, 5)) == (losses_kw, v_min_pu)
        assert_agrees(flow, net)


@pytest.mark.parametrize("seed", [0, 1, 28, 50, 66])
def test_a_random_net_agrees_in_voltage_and_loading(seed):
    net = random_net(seed)
    flow = gridheal.flow(net)
    assert_agrees(flow, net)
    theirs = pd.concat([net.res_line.rename(str), net.res_trafo.rename("trafo_{}".format)])
    for id_, percent in flow.branches["loading_percent"].items():
        if id_ in theirs.index:
            assert percent == pytest.approx(theirs["loading_percent"].fillna(0)[id_], abs=1e-4)


def test_a_gen_holds_its_voltage_in_the_normal_state(cigre):
    pp.create_gen(cigre, 9, 1.0, vm_pu=0.97)
    assert_agrees(gridheal.flow(cigre), cigre)


def test_lines_out_of_service_are_the_ties_of_a_net_without_switches():
    net = networks.case33bw()
    assert set(gridheal.flow(net).open) == {f"S{line}" for line in range(32, 37)}
    best = gridheal.reconfigure(net)
    assert round(best.losses_kw, 2) == 139.55
    net.line["c_nf_per_km"] = 300.0
    assert_agrees(gridheal.flow(net), net)
    pp.create_switch(net, 0, 0, "l")
    assert len(gridheal.load_network(net).lines) == 32


def test_a_transformer_without_a_real_rating_keeps_its_impedance():
    net = networks.case14()
    flow = gridheal.flow(net)
    assert_agrees(flow, net)
    assert "sn_mva is no real rating" in str(flow.warnings)


def test_unequal_parallel_transformers_each_have_their_own_loading(cigre):
    pp.create_transformer_from_parameters(cigre, 0, 1, 16, 110, 20.4, 0.3, 10, 14, 0.2, 30)
    flow = gridheal.flow(cigre)
    assert_agrees(flow, cigre)
    ours = flow.branches["loading_percent"][["trafo_0", "trafo_1", "trafo_2"]]
    assert ours.tolist() == pytest.approx(cigre.res_trafo["loading_percent"].tolist(), abs=1e-4)


def test_a_gen_holds_its_voltage_below_parallel_transformers_and_a_ring_bus(cigre):
    ring = [1, *pp.create_buses(cigre, 3, 20)]
    for a, b in zip(ring, [*ring[1:], 1], strict=True):
        pp.create_switch(cigre, a, b, "b")
    pp.create_transformer_from_parameters(cigre, 0, ring[2], 16, 110, 20, 0.3, 10, 14, 0.2, 30)
    pp.create_gen(cigre, 9, 1.0, vm_pu=0.99)
    assert_agrees(gridheal.flow(cigre), cigre)


def test_a_loop_agrees_unless_a_warning_names_its_phase_shift(cigre):
    cigre.switch["closed"] = True
    flow = gridheal.flow(cigre)
    assert_agrees(flow, cigre)
    assert "phase shifts" not in str(flow.warnings)
    cigre.trafo.loc[0, "shift_degree"] = 35
    assert "phase shifts" in str(gridheal.flow(cigre).warnings)


def test_unlike_loads_at_one_bus_draw_a_warning_both_ways(cigre):
    pp.create_load(cigre, 5, 0.1, const_z_p_percent=100)
    network = gridheal.load_network(cigre)
    assert "results differ at bus: 5" in str(network.warnings)
    with pytest.warns(gridheal.DataWarning, match="results differ at bus: 5"):
        gridheal.to_pandapower(network)


def test_the_public_functions_take_a_live_net_and_leave_it_alone(cigre, untouched_cigre):
    assert gridheal.check(cigre)["loads"] == len(cigre.load)
    assert gridheal.reconfigure(cigre).losses_kw <= gridheal.flow(cigre).losses_kw
    scenario = gridheal.Scenario(cigre, faults=[{"at_s": 0, "branch": "3"}])
    assert len(gridheal.run(scenario).outages)
    cigre_with_rates = copy.deepcopy(cigre)
    cigre_with_rates.line["failures_per_year"] = 0.1
    assert gridheal.study(cigre_with_rates, years=5).summary()["faults"]
    assert pp.toolbox.nets_equal(cigre, untouched_cigre)


@pytest.mark.parametrize("fault", ["27", "62", "162", "trafo_114"])
def test_a_restoration_plan_meets_the_limits_in_pandapower(oberrhein, fault):
    network = gridheal.load_network(oberrhein)
    plan = gridheal.restore(network, fault=fault, level=2)
    original = copy.deepcopy(oberrhein)
    original.switch["closed"] = ~original.switch.index.astype(str).isin(plan.flow.open)
    original.ext_grid["in_service"] = [
        f"ext_grid_{index}" not in plan.sources_off for index in original.ext_grid.index
    ]
    made = gridheal.to_pandapower(network, open=plan.flow.open, sources_off=plan.sources_off)
    assert plan.restored_kw > 0
    for net, ids in ((original, None), (made, made.bus["name"])):
        assert_agrees(plan.flow, net, ids)
        assert net.res_bus["vm_pu"].dropna().between(0.90, 1.05).all()
        assert pd.concat([net.res_line, net.res_trafo])["loading_percent"].max() <= 100
        assert 1000 * net.res_load["p_mw"].sum() == pytest.approx(plan.served_kw)


@pytest.mark.parametrize("name", [name for name in catalogue.networks() if name != "ieee13"])
def test_a_bundled_network_goes_to_pandapower_and_back(name, tmp_path):
    network = gridheal.load_network(name)
    net = gridheal.to_pandapower(network)
    assert_agrees(gridheal.flow(network), net, net.bus["name"])
    pp.to_json(net, tmp_path / "net.json")
    back = gridheal.load_network(tmp_path / "net.json")
    for table in ("buses", "sources", "lines", "transformers", "switches", "loads"):
        ours, again = (getattr(n, table).set_index("id") for n in (network, back))
        given = ours.columns[ours.notna().any() | ours.columns.str.contains("fail|length|max_i")]
        pd.testing.assert_frame_equal(ours[given], again.loc[ours.index, given], rtol=1e-12)
        assert len(again) == len(ours)


def test_taps_on_both_sides_and_shunts_reach_pandapower():
    network = random_network(1, rich=True)
    network = network.replace(
        transformers=network.transformers.assign(lv_taps_percent="2.5"),
        loads=network.loads.assign(z_share=0, i_share=0),
    )
    assert len(network.transformers)
    net = gridheal.to_pandapower(network)
    assert_agrees(gridheal.flow(network), net, net.bus["name"])


def test_circuits_ratings_and_failure_data_go_to_pandapower_and_back(tmp_path):
    network = from_text(
        buses="id,vn_kv H,33 S,11 A,11 B,11",
        sources="id,bus,failures_per_year,repair_h grid,H,0.05,2",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent,pfe_kw,i0_percent,circuits
            T,H,S,20000,10,0.5,20,0.4,2""",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,b_us,max_i_a,circuits,emergency_percent
            a,S,A,0.6,0.7,90,600,3,120 link,A,B,0,0,0,400,2,130""",
        switches="""id,branch,bus,failures_per_year,repair_h,switching_h
            CB,a,S,0.006,4,0.1 DS,a,S,,,0.5 C,link,A,0.01,3,0.25""",
        loads="id,bus,p_kw homes,B,3000",
    )
    network = network.replace(lines=network.lines.assign(failures_per_year=[0.2, 0.03]))
    net = gridheal.to_pandapower(network)
    assert (net.line["parallel"][0], net.trafo["parallel"][0]) == (3, 2)
    flow = gridheal.flow(network)
    assert_agrees(flow, net, net.bus["name"])
    theirs = [net.res_line["loading_percent"][0], net.res_trafo["loading_percent"][0]]
    assert flow.branches["loading_percent"][["a", "T"]].tolist() == pytest.approx(theirs)
    pp.to_json(net, tmp_path / "net.json")
    back = gridheal.load_network(tmp_path / "net.json")
    for table in ("sources", "lines", "transformers", "switches"):
        ours, again = getattr(network, table), getattr(back, table)
        given = ours.columns[ours.notna().any()]
        pd.testing.assert_frame_equal(ours[given], again[given], rtol=1e-12)


@pytest.mark.parametrize("opened", ["", "D1", "CB", "D2", "D3"])
def test_each_switch_in_series_on_a_coupler_reaches_pandapower(opened):
    network = from_text(
        sources="id,bus grid,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,failures_per_year
            a,S,A,1,1,0 link,A,B,0,0,0.03""",
        switches="id,branch,bus D1,link,A CB,link,A D2,link,B D3,link,B",
        loads="id,bus,p_kw near,A,100 far,B,200",
    )
    net = gridheal.to_pandapower(network, open=opened)
    solve(net)
    assert net.res_load["p_mw"].sum() == pytest.approx(0.1 if opened else 0.3)
    back = gridheal.load_network(net)
    assert back.switches["id"].tolist() == ["D1", "CB", "D2", "D3"]
    assert back.lines["failures_per_year"].sum() == 0.03


def test_a_change_made_in_pandapower_comes_back():
    net = gridheal.to_pandapower("baran33")
    net.line.loc[0, "length_km"] = 3.0
    net.load["scaling"] = 0.5
    network = gridheal.load_network(net)
    assert network.lines["length_km"].dropna().tolist() == [3]
    assert gridheal.flow(network).losses_kw == pytest.approx(solve(net)[1])


def test_an_unbalanced_network_is_refused():
    network = two_feeders()
    with pytest.raises(gridheal.InputError, match="phase by phase"):
        gridheal.to_pandapower(network.replace(loads=network.loads.assign(phases="a")))


def test_an_unknown_switch_is_refused():
    with pytest.raises(gridheal.InputError, match="unknown switch 'S99'"):
        gridheal.to_pandapower("baran33", open="S99")
