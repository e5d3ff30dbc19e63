"""The settings of regulators and switched capacitors: what is refused, doubted and kept."""

import json

import pandas as pd
import pytest

import gridheal
from gridheal.scenarios.files.manifest import scenario_as_data, scenario_from_data
from gridheal.simulator.network.model import data_of

from support.formats import assert_same
from support.networks import regulated_feeder

NO_KVAR = {"on_kvar": None, "off_kvar": None}


def changed(table, **cells):
    network = regulated_feeder()
    return network.replace(**{table: getattr(network, table).assign(**cells)})


@pytest.mark.parametrize(
    ("table", "cells", "column", "words"),
    [
        ("transformers", {"set_pu": "1 1"}, "set_pu", "each of the 3 units"),
        ("transformers", {"set_pu": "1 1 1", "tap_side": "hv"}, "tap_side", "common to all"),
        ("transformers", {"band_pu": "0.02 0.02 0.02"}, "band_pu", "has 3 values; give one,"),
        ("transformers", {"set_pu": "1 1 1", "delay_s": "5 6"}, "delay_s", "each of the 3 values"),
        ("transformers", {"tap_min_percent": 12}, "tap_min_percent", "exceeds tap_max_percent"),
        ("transformers", {"phases": "a", "sensed_phase": "b"}, "sensed_phase", "without 'b'"),
        ("transformers", {"sensed_bus": "Z"}, "sensed_bus", "unknown bus"),
        ("capacitors", {"off_pu": None}, "off_pu", "give both on_pu and off_pu"),
        ("capacitors", {"on_kvar": None}, "on_kvar", "give both on_kvar and off_kvar"),
        ("capacitors", {"on_pu": 1.1}, "on_pu", "on at the lower voltage"),
        ("capacitors", {"on_kvar": -500}, "on_kvar", "on at the higher flow"),
        ("capacitors", NO_KVAR | {"on_a": 5, "off_a": 9}, "on_a", "on at the higher flow"),
        ("capacitors", {"on_a": 9, "off_a": 5}, "on_a", "by kvar or by current"),
        ("capacitors", {"sensed_branch": ""}, "sensed_branch", "needs a branch"),
        ("capacitors", {"sensed_bus": "S"}, "sensed_bus", "joins buses 'R' and 'B', not 'S'"),
        ("capacitors", {"sensed_bus": "", "sensed_branch": "a"}, "sensed_bus", "not 'B'"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(table, cells, column, words):
    with pytest.raises(gridheal.InputError) as raised:
        changed(table, **cells)
    (problem,) = raised.value.problems
    assert (problem.file, problem.row, problem.column) == (table, 1, column)
    assert words in problem.message


@pytest.mark.parametrize(
    ("table", "cells", "words"),
    [
        ("transformers", {"band_pu": 0.01}, "band_pu: 0.01 is narrower than one step of 1.25%"),
        ("transformers", {"lv_taps_percent": 11}, "lv_taps_percent: the normal tap of 11%"),
        ("transformers", {"tap_side": "hv", "tap_percent": -9}, "tap_percent: the normal tap"),
        ("transformers", {"set_pu": ""}, "set_pu: is empty, so the taps are fixed"),
        ("transformers", {"set_pu": "1 1 1", "sensed_phase": "a"}, "sensed_phase: is not used"),
        ("capacitors", NO_KVAR, "sensed_branch: is not used"),
        ("capacitors", NO_KVAR | {"on_pu": None, "off_pu": None}, "sensed_bus: is not used"),
        ("capacitors", {"q_kvar": -300}, "on_pu: this is a reactor"),
    ],
)
def test_a_doubtful_setting_draws_one_warning(table, cells, words):
    assert not regulated_feeder().warnings
    (warning,) = changed(table, **cells).warnings
    assert warning.startswith(f"{table}, row 1, {words}")


def test_a_set_point_for_each_unit_makes_a_network_unbalanced_and_a_sensed_phase_does_not():
    assert data_of(changed("transformers", set_pu="1 1 1")).unbalanced
    assert not data_of(changed("transformers", sensed_phase="b")).unbalanced


def test_a_bank_cannot_measure_a_branch_from_a_bus_to_itself():
    network = regulated_feeder()
    ring = pd.DataFrame([{"id": "ring", "from_bus": "R", "to_bus": "R", "r_ohm": 1, "x_ohm": 1}])
    lines = pd.concat([ring, network.lines])
    assert_same(network.replace(lines=lines), network)
    with pytest.raises(gridheal.InputError, match="row 1, sensed_branch: branch 'ring' joins"):
        network.replace(lines=lines, capacitors=network.capacitors.assign(sensed_branch="ring"))


def test_a_side_table_changes_one_setting_and_keeps_the_others():
    side = pd.DataFrame({"id": ["c"], "sensed_bus": ["a"], "sensed_branch": ["A"]})
    network = gridheal.Scenario(regulated_feeder(), tables={"capacitors": side}).network
    assert_same(network, changed("capacitors", sensed_bus="A", sensed_branch="a"))


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_the_settings_are_written_and_read_back(name, tmp_path):
    network = changed("transformers", set_pu="1.01 1.02 1.03", ldc_x_ohm="1 2 3")
    gridheal.convert(network, tmp_path / name)
    assert_same(gridheal.load_network(tmp_path / name), network)


def test_a_list_with_points_among_decimal_commas_is_not_taken_for_thousands(tmp_path):
    gridheal.convert(regulated_feeder(), tmp_path / "net")
    (tmp_path / "net" / "transformers.csv").write_text(
        "id;hv_bus;lv_bus;sn_kva;vk_percent;vkr_percent;set_pu;ldc_x_ohm\n"
        "T;A;R;5000;1,5;0,1;1,02 1,02 1,02;1.125 1.250 1.375\n"
    )
    with pytest.raises(gridheal.InputError, match=r"ldc_x_ohm: '1\.125' does not use the decimal"):
        gridheal.load_network(tmp_path / "net")


def test_the_settings_are_stored_with_a_result():
    network = regulated_feeder()
    data = json.loads(json.dumps(scenario_as_data(gridheal.Scenario(network))))
    assert_same(scenario_from_data(data).network, network)


def test_the_users_own_columns_in_a_result_of_the_first_release_do_not_become_settings():
    data = scenario_as_data(gridheal.Scenario(regulated_feeder()))
    own = {"Closed": ["no"], "delay_s": ["long"]}
    data["tables"]["capacitors"] = {"id": ["C"], "bus": ["B"], "q_kvar": [600]} | own
    bank = scenario_from_data(data).network.capacitors.iloc[0]
    assert (bank["closed"], bank["own_Closed"], bank["own_delay_s"]) == (True, "no", "long")
