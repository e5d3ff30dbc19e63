import pytest

import gridheal
from gridheal.scenarios.bundled import catalogue
from gridheal.scenarios.files.scenario_file import parse_overrides

from support.networks import two_feeders

BAD = """network = "grid"
duration_h = 1
policy = "manual"

[control]
polcy = "manual"
level = 0

[assume]
repair_h = nan
line_failures_per_year = -1

[[faults]]
at_s = 0
branch = "a"

[[faults]]
at_s = 7200
branch = "nowhere"
"""


def test_problems_of_the_file_and_its_network_come_together(folder):
    path = folder.parent / "bad.toml"
    path.write_text(BAD)
    (folder / "loads.csv").write_text("id,bus,p_kw\nD,Q,1\n")
    with pytest.raises(gridheal.InputError) as error:
        gridheal.load_scenario(path, {"field.switching": 2})
    expected = [
        (None, "field.switching", "did you mean 'switching_h'"),
        (3, "policy", "belongs under [control]"),
        (6, "control.polcy", "did you mean 'policy'"),
        (7, "control.level", "whole number from 1"),
        (10, "assume.repair_h", "finite"),
        (11, "assume.line_failures_per_year", "greater than or equal to 0"),
        (18, "faults.1.at_s", "beyond duration_h"),
        (19, "faults.1.branch", "unknown branch 'nowhere'"),
        (2, "bus", "unknown bus 'Q'"),
    ]
    for problem, (row, column, cause) in zip(error.value.problems, expected, strict=True):
        assert (problem.row, problem.column) == (row, column)
        assert cause in problem.message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('network = "baran33"\nseed = = 1', "row 2, column 8: not valid TOML"),
        ('network = "baran3"', "did you mean 'baran33'"),
        ("seed = 1", "network: a bundled network's name"),
        ('network = "baran33"\n[[faults]]\nat_s = 1', "row 2, faults.0: a fault needs either"),
        ('network = "baran33"\n[faults]\nat_s = 1', r"headed \[\[faults\]\]"),
        ('network = "baran33"\n[limits]\nv_min_pu = 1.1', "not below v_max_pu"),
        ('network = "baran33"\nname = "x"', "unknown key"),
    ],
)
def test_a_bad_file_says_why(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(gridheal.InputError, match=cause):
        gridheal.load_scenario(tmp_path / "s.toml")


def test_the_network_is_found_from_the_file_however_it_was_saved(folder):
    (folder.parent / "cases").mkdir()
    path = folder.parent / "cases" / "s.toml"
    path.write_bytes(
        "network = '..\\grid'\r\n[[faults]]\r\nat_s = 1\r\nbranch = 2".encode("utf-16")
    )
    scenario = gridheal.load_scenario(path)
    assert (scenario.network.name, scenario.settings["faults"][0]["branch"]) == ("grid", "2")


def test_overrides_reach_any_key():
    texts = ["control.policy=none", "control.level = 2", "faults.0.branch=7", "seed=3"]
    settings = gridheal.load_scenario("baran33-fault", parse_overrides(texts)).settings
    assert (settings["control"]["policy"], settings["control"]["level"]) == ("none", 2)
    assert (settings["faults"][0]["branch"], settings["seed"]) == ("7", 3)


def test_assumptions_fill_only_the_gaps_and_are_listed():
    network = two_feeders()
    lines, loads = network.lines, network.loads
    lines.loc[0, "failures_per_year"], lines.loc[1, "length_km"] = 0, 3
    loads.loc[0, "customers"] = None
    assume = {"line_failures_per_year": 1, "line_failures_per_km_year": 0.1, "kw_per_customer": 8}
    found = gridheal.check(
        gridheal.Scenario(network.replace(lines=lines, loads=loads), assume=assume)
    )
    assert (found["failures_per_year"], found["customers"]) == (pytest.approx(5.3), 50 + 13)
    assert found["assumptions"] == [
        "1 of 6 loads: one customer for each 8 kW, rounded",
        "1 of 7 lines: 0.1 failures a year for each km",
        "5 of 7 lines: 1 failures a year each",
        "6 of 6 lines: a repair takes 4 h",
        "6 of 7 lines: a length of 0.5 km to patrol, 3 km in all",
    ]


@pytest.mark.parametrize("name", catalogue.scenarios())
def test_every_bundled_scenario_runs(name):
    result = gridheal.run(name, seed=1)
    assert result.faults == result.events["kind"].isin(["repair", "self_cleared"]).sum() > 0
