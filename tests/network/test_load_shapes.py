"""A network's own load shapes: in scenarios, in files, and when they are wrong."""

import json

import pandas as pd
import pytest

import gridheal

from support.formats import assert_same
from support.shapes import hourly_kva

SHAPES = pd.DataFrame(
    {
        "profile": ["Shop", "Shop", "sun"],
        "hour": [2, 0, 0],
        "factors": ["2 0.25", "0.5 1", "0 1 0.5"],
    }
)
FAULT = [{"at_s": 0, "branch": "a", "repair_h": 3}]
UNAIDED = {"control": {"policy": "none"}, "field": {"model": "textbook"}}


@pytest.fixture
def network():
    return gridheal.Network(
        buses=pd.DataFrame({"id": ["s", "a"], "vn_kv": 11}),
        sources=pd.DataFrame({"id": ["grid"], "bus": "s"}),
        lines=pd.DataFrame(
            {"id": ["a"], "from_bus": "s", "to_bus": "a", "r_ohm": 1, "x_ohm": 1}
        ).assign(failures_per_year=2),
        switches=pd.DataFrame({"id": ["cb"], "branch": "a", "bus": "s", "kind": "breaker"}),
        loads=pd.DataFrame(
            {"id": ["shop", "pump"], "bus": "a", "p_kw": [100, 10], "profile": ["shop", ""]}
        ),
        generators=pd.DataFrame({"id": ["pv"], "bus": "a", "p_kw": 40, "profile": "sun"}),
        load_shapes=SHAPES,
    )


def ens_kwh(network, **keys):
    scenario = gridheal.Scenario(network, faults=FAULT, **UNAIDED, **keys)
    return gridheal.run(scenario).indices["ens_kwh"]


def test_a_scenario_follows_the_networks_shapes_and_says_so(network):
    assert ens_kwh(network) == pytest.approx(100 * (0.5 + 1 + 2) + 30, rel=1e-3)
    assumptions = gridheal.check(gridheal.Scenario(network))["assumptions"]
    assert sum("the network's own load shapes" in line for line in assumptions) == 2


def test_shapes_of_different_lengths_each_repeat(network):
    hours = list(hourly_kva(gridheal.Scenario(network), range(14)))
    assert [hour["loads", "shop"] for hour in hours] == ([50, 100, 200, 25] * 4)[:14]
    assert [hour["generators", "pv"] for hour in hours] == ([0, 40, 20] * 5)[:14]


def test_other_profiles_take_the_place_of_the_networks(network):
    assert ens_kwh(network, load={"profiles": "flat"}) == pytest.approx(330, rel=1e-3)
    assert ens_kwh(network, load={"profiles": {"low": [0.1] * 24}}) == pytest.approx(33, rel=1e-3)
    named = {"low": [0.1] * 24, "shop": [2] * 24}
    assert ens_kwh(network, load={"profiles": named}) == pytest.approx(603, rel=1e-3)
    bare = network.replace(
        loads=network.loads.assign(profile=""),
        generators=network.generators.assign(profile=""),
        load_shapes=None,
    )
    typical = {"profiles": "typical"}
    assert ens_kwh(network, load=typical) == ens_kwh(bare, load=typical)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_the_shapes_survive_conversion(network, name, tmp_path):
    gridheal.convert(network, tmp_path / name)
    assert_same(gridheal.load_network(tmp_path / name), network)


def test_the_shapes_survive_pandapower(network):
    pytest.importorskip("pandapower")
    back = gridheal.load_network(gridheal.to_pandapower(network))
    assert ens_kwh(back) == pytest.approx(380, rel=1e-3)


def test_a_file_of_profiles_in_the_networks_folder_is_not_one_of_its_tables(network, tmp_path):
    gridheal.convert(network, tmp_path)
    (tmp_path / "profiles.csv").write_text("low\n" + "0.1\n" * 24)
    assert_same(gridheal.load_network(tmp_path), network)
    keys = {"profiles": tmp_path / "profiles.csv"}
    assert ens_kwh(tmp_path, load=keys) == pytest.approx(33, rel=1e-3)


def test_stored_results_and_workers_keep_the_shapes(network, tmp_path):
    scenario = gridheal.Scenario(network, **UNAIDED)
    alone = gridheal.study(scenario, years=40, workers=1, out=tmp_path / "study")
    stored = gridheal.load_scenario(tmp_path / "study")
    assert_same(stored.network, scenario.network)
    assert gridheal.study(stored, years=40, workers=2).indices.equals(alone.indices)
    flat = gridheal.load_scenario(tmp_path / "study", {"load.profiles": "flat"})
    assert not gridheal.study(flat, years=40, workers=1).indices.equals(alone.indices)


def test_a_stored_scenario_without_the_table_stays_constant(network, tmp_path):
    scenario = gridheal.Scenario(network.replace(load_shapes=None), faults=FAULT, **UNAIDED)
    gridheal.run(scenario).save(tmp_path / "run")
    path = tmp_path / "run" / "manifest.json"
    manifest = json.loads(path.read_text())
    del manifest["scenarios"][0]["tables"]["load_shapes"]
    path.write_text(json.dumps(manifest))
    again = gridheal.run(gridheal.load_scenario(tmp_path / "run"))
    assert again.indices["ens_kwh"] == pytest.approx(330, rel=1e-3)


def test_a_side_table_replaces_a_shape_whole_and_leaves_the_others(network):
    side = pd.DataFrame({"profile": ["shop"], "factors": [3]})
    assert ens_kwh(network, tables={"load_shapes": side}) == pytest.approx(930, rel=1e-3)
    side = pd.DataFrame({"id": ["shop"], "p_kw": [200]})
    assert ens_kwh(network, tables={"loads": side}) == pytest.approx(730, rel=1e-3)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("hour", 3, "row 1, hour: profile 'shop' has no factor for hour 2"),
        ("hour", 1, "row 1, hour: profile 'shop' has two factors for hour 1"),
        ("factors", "1 -1", "row 1, factors: must not be negative"),
        ("factors", "1 " * 8783, "row 1, factors: profile 'shop' is longer than a year"),
        ("profile", "Constant", "row 1, profile: 'Constant' cannot name a profile"),
    ],
    ids=["gap", "overlap", "negative", "too long", "reserved"],
)
def test_a_wrong_shape_is_refused_with_its_place(network, column, value, message):
    shapes = SHAPES.copy()
    shapes.loc[0, column] = value
    with pytest.raises(gridheal.InputError, match=message):
        network.replace(load_shapes=shapes)
