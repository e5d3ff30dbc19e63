import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import gridheal
from gridheal.cli.commands import app


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def as_json(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0
    return json.loads(result.stdout)


def test_flow():
    found = as_json("flow", "baran33", "--close", "all", "--open", "S7,S9 S14", "--open", "S32,S37")
    assert (found["radial"], found["served_kw"]) == (True, 3715)
    assert found["losses_kw"] == pytest.approx(139.5513, abs=1e-3)


def test_restore():
    found = as_json("restore", "das70", "--fault-bus", 53, "--fault-bus", 54, "--v-min", 0.85)
    assert found["steps"] == [{"action": "close", "switch": "S69"}]
    assert {"served_kw", "operations", "losses_kw", "v_min_pu", "proven_optimal", "open"} < set(
        found
    )


def test_run_writes_its_files_and_replaces_them_only_when_forced(tmp_path):
    out = tmp_path / "a" / "b"
    found = as_json("run", "baran33-fault", "--set", "field.model=textbook", "--out", out)
    assert Path(found.pop("report")) == out / "report.html"
    assert json.loads((out / "summary.json").read_text()) == found
    outages = pd.read_csv(out / "outages.csv")
    assert list(outages)[:5] == ["load", "start_s", "end_s", "customers", "ens_kwh"]
    assert outages.query("sustained").to_numpy().tolist() == [["LD4", 600, 11_400, 40, 360, True]]

    (out / "notes.txt").write_text("mine")
    again = ("study", "rbts2-textbook", "--years", 50, "--out", out)
    assert invoke(*again).exit_code == 2
    assert json.loads((out / "summary.json").read_text()) == found
    study = as_json(*again, "--force")
    assert set(study["indices"]["caidi_h"]) == {"mean", "low", "high"}
    assert {"years", "faults", "simulation_s"} < set(study)
    files = json.loads((out / "manifest.json").read_text())["files"]
    assert {path.name for path in out.iterdir()} == {*files, "notes.txt"}
    assert "events.csv" not in files


def test_a_failed_save_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    gridheal.run("baran33-fault").save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    replace = Path.replace

    def held_open(source, target):
        if source == tmp_path / "events.csv":
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    with pytest.raises(gridheal.InputError, match="in use"):
        gridheal.run("das70-silva").save(tmp_path, force=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("flow baran33", "202.6771 kW"),
        ("restore baran33 --fault 3", "close S37"),
        ("run baran33-fault --set control.policy=none --set field.model=textbook", "3.0000"),
        ("study rbts2-textbook --years 1", "SAIFI"),
        ("reliability rbts2-textbook", "37,745.7"),
        ("compare billinton4-textbook --years 40", "Against manual"),
        ("batch baran33-fault --vary field.travel_min=10,-1", "Failed: --set, field.travel_min"),
        ("check rbts2", "1,908"),
        ("check baran33-fault", "one customer for each 3 kW"),
        ("list", "Baran and Wu"),
        ("--version", "gridheal 0."),
    ],
)
def test_people_get_tables(arguments, shown):
    assert shown in invoke(*arguments.split()).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("flow nowhere", "is no file, folder or bundled network"),
        ("flow baran33 --open S99", "unknown switch 'S99'"),
        ("flow baran33 --open S1 --close S1", "both open and closed"),
        ("restore baran33 --fault 3 --v-min nan", "finite"),
        ("study rbts2-textbook --until 150% --out out", "such as 1%"),
        ("study rbts2-textbook --set targets.saidi=1 --out out", "did you mean 'saidi_h'"),
        ("compare rbts2-textbook --vary seed=1 --out out", "two variants or more"),
        ("report .", "no manifest.json"),
        ("study baran33 --out out", "set assume.line_failures_per_year"),
        ("restore baran33 --fault 3 --v-min 95", "error: --v-min: must be"),
        ("restore das70 --fault x --fault-bus x", "error: --fault-bus: unknown bus"),
        ("automate baran33-study --budget 1", "--remote-cost, --switch-cost or --recloser-cost"),
        ("run baran33-falt", "did you mean 'baran33-fault'"),
        ("run baran33-fault --set control.policy --out out", "key=value"),
        ("run baran33-fault --set faults.4.at_s=1 --out out", "count from 0"),
        ("study rbts2-textbook --years 0 --workers 0 --seed -1 --out out", "workers"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = invoke(*arguments.split(), "--json")
    assert result.exit_code == 2
    assert cause in result.stderr
    assert json.loads(result.stdout)["problems"]
    assert not list(tmp_path.iterdir())


def test_every_argument_and_option_has_help_and_no_description_is_cut_short():
    commands = typer.main.get_command(app).commands
    assert not [(n, p.name) for n, c in commands.items() for p in c.params if not p.help]
    assert "..." not in invoke("--help").stdout.partition("Commands:")[2]


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "gridheal", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "restore" in done.stdout
    assert not {"numba", "pandas", "plotly"} & set(done.stderr.split())
