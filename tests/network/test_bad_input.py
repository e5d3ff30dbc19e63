import numpy as np
import pytest

import gridheal

from support.networks import random_network, two_feeders


def edit(folder, table, old, new):
    path = folder / f"{table}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def problems_in(folder):
    with pytest.raises(gridheal.InputError) as error:
        gridheal.load_network(folder)
    return error.value.problems


CASES = [
    ("lines", "r_ohm", "resistance", 1, "r_ohm", "required column is missing"),
    ("lines", "length_km", "x_ohm", 1, "x_ohm", "appears twice"),
    ("lines", "b,N2,B", "b,N2,Q", 5, "to_bus", "unknown bus 'Q'"),
    ("lines", "3,0.6,2", "3,-0.6,2", 5, "failures_per_year", "not be negative"),
    ("lines", "3,0.6,2", "3,NaN,2", 5, "failures_per_year", "not a finite number"),
    ("lines", "3,0.6,2", "3,1e999,2", 5, "failures_per_year", "not a finite number"),
    ("lines", "3,0.6,2", "3,0,6,2", 5, None, "has 9 cells"),
    ("lines", "3,0.6,2", '3,"0,6",2', 5, "failures_per_year", "decimal mark"),
    ("loads", "LPB", "LPA", 3, "id", "duplicate ID 'LPA', also in row 2"),
    ("loads", "LPB", '"LPB', 3, None, "never closed"),
    ("loads", "4000", "", 3, "p_kw", "value is required"),
    ("loads", "4000", "4_000", 3, "p_kw", "not a finite number"),
    ("loads", "4000", '"4,000"', 3, "p_kw", "could be 4.000 or 4000"),
    ("loads", "800", "80.5", 3, "customers", "whole number"),
    ("buses", "D,11", "D,0", 10, "vn_kv", "above 0"),
    ("sources", "ALT", "SUB", 3, "bus", "already has a source"),
    ("switches", "D2,2,N1", "D2,2,N4", 4, "bus", "joins buses 'N1' and 'N2'"),
    ("switches", "D2,2,N1", "D2,9,N1", 4, "branch", "unknown branch '9'"),
    ("switches", "breaker", "braker", 2, "kind", "did you mean 'breaker'"),
    ("switches", "false", "maybe", 10, "closed", "neither true nor false"),
]


@pytest.mark.parametrize(("table", "old", "new", "row", "column", "cause"), CASES)
def test_a_problem_names_its_place_and_cause(folder, table, old, new, row, column, cause):
    edit(folder, table, old, new)
    first = problems_in(folder)[0]
    assert (first.file, first.row, first.column) == (str(folder / f"{table}.csv"), row, column)
    assert cause in first.message


def test_all_problems_come_at_once_without_echoes(folder):
    for case in (CASES[0], CASES[2], CASES[3], CASES[8], CASES[18]):
        edit(folder, *case[:3])
    (folder / "sources.csv").unlink()
    assert len(problems_in(folder)) == 6


def test_an_unreadable_buses_table_does_not_make_every_bus_unknown(folder):
    (folder / "buses.csv").write_bytes(b"PK\x03\x04 a workbook")
    assert ["workbook" in problem.message for problem in problems_in(folder)] == [True]


def test_a_line_cannot_join_voltage_levels(folder):
    edit(folder, "buses", "D,11", "D,0.4")
    assert "only a transformer" in problems_in(folder)[0].message


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [("vkr_percent", 50, "exceeds vk"), ("vn_lv_kv", 0.4, "far from"), ("id", "L0", "duplicate")],
)
def test_impossible_transformers(column, value, cause):
    network = random_network(0, buses=20, rich=True)
    with pytest.raises(gridheal.InputError, match=cause):
        network.replace(transformers=network.transformers.assign(**{column: value}))


def test_near_misses_in_names_are_warned_of_and_unknown_columns_kept(folder):
    edit(folder, "lines", "failures_per_year", "failure_per_year")
    (folder / "switches.csv").rename(folder / "switch.csv")
    network = gridheal.load_network(folder)
    assert "did you mean 'failures_per_year'?" in network.warnings[0]
    assert "did you mean 'switches.csv'?" in network.warnings[1]
    assert network.lines["failure_per_year"][0] == "0.2"


def test_another_name_for_a_column_is_not_passed_over_in_silence(folder):
    edit(folder, "switches", "kind", "type")
    found = gridheal.check(folder)
    assert "did you mean 'kind'?" in found["warnings"][0]
    assert "no switch is a breaker" in found["warnings"][1]
    assert found["unused_columns"] == ["switches.type"]


def test_ones_own_columns_keep_their_type():
    network = two_feeders()
    assert network.replace(loads=network.loads.assign(own=2.5)).loads["own"].sum() == 15


@pytest.mark.parametrize(
    ("name", "columns", "cause"),
    [
        ("switches", {"pickup_a": 100}, "give both curve and pickup_a"),
        ("switches", {"pickup_a": 100, "curve": "iec_very_invers"}, "'iec_very_inverse'"),
        ("switches", {"reclosures": 2}, "this is a switch"),
        ("switches", {"dead_times_s": "1 x"}, "'x' is not a finite number"),
        ("switches", {"trip_failure_probability": 10}, "at most 1"),
        ("lines", {"failures_per_km_year": 0.1}, "needs a length"),
        ("lines", {"r0_ohm": 0.1}, "give both r0_ohm and x0_ohm"),
    ],
)
def test_settings_that_make_no_sense(name, columns, cause):
    network = two_feeders()
    with pytest.raises(gridheal.InputError, match=cause):
        network.replace(**{name: getattr(network, name).assign(**columns)})


def test_a_network_cannot_be_changed_in_place():
    network = two_feeders()
    loads = network.loads
    loads.loc[0, "p_kw"] = np.nan
    assert network.loads["p_kw"][0] == 100
    with pytest.raises(gridheal.InputError, match="loads, row 1, p_kw"):
        network.replace(loads=loads)
    with pytest.raises(AttributeError):
        network.loads = loads


def test_damaged_files_give_a_result_or_a_clear_error(folder):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(150):
        path = rng.choice(sorted(folder.iterdir()))
        clean = path.read_bytes()
        at = rng.integers(len(clean))
        junk = bytes(rng.choice(list(b',;"\n\r\x00\xff-.e9 '), rng.integers(4)).tolist())
        path.write_bytes(clean[:at] + junk + clean[at + rng.choice([0, 1, 5, 500]) :])
        try:
            assert gridheal.flow(folder).losses_kw >= 0
        except gridheal.InputError:
            refused += 1
        path.write_bytes(clean)
    assert 50 < refused < 150
