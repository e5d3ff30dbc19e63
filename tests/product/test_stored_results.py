"""Results that release 0.1.0 wrote open whole, and their scenarios give the same figures again."""

import csv
import json
import shutil

import pandas as pd
import pytest

import gridheal
from gridheal.scenarios.files.manifest import scenario_from_data

from support import public_api
from support.networks import DATA

STORED = DATA / "format-1"
CLASSES = {
    "automation": "AutomationResult",
    "batch": "BatchResult",
    "comparison": "ComparisonResult",
    "experiment": "ExperimentResult",
    "indices": "IndicesResult",
    "reconfiguration": "ReconfigurationResult",
    "reliability": "ReliabilityResult",
    "run": "RunResult",
    "siting": "SitingResult",
    "study": "StudyResult",
    "tradeoff": "TradeoffResult",
}


def summary_of(kind):
    return json.loads((STORED / kind / "summary.json").read_bytes())


def scenarios_of(kind):
    manifest = json.loads((STORED / kind / "manifest.json").read_bytes())
    return [scenario_from_data(data) for data in manifest["scenarios"]]


def files_in(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def assert_holds(table, path):
    """The table has every cell of the CSV file, with numbers as numbers."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(table) == len(rows)
    for row, found in zip(rows, table.to_dict("records"), strict=True):
        for column, text in row.items():
            assert ("" if pd.isna(found[column]) else str(found[column])) == text
    for column, dtype in pd.read_csv(path).dropna(axis=1).dtypes.items():
        if rows and dtype.kind in "fb":
            assert table[column].dtype == dtype


def test_a_result_of_every_kind_that_could_be_saved_is_stored():
    released = public_api.pinned("0.1.0")
    assert {line.removesuffix(".save") for line in released if line.endswith(".save")} == {
        *CLASSES.values()
    }


@pytest.mark.parametrize("kind", CLASSES)
def test_every_attribute_of_that_release_has_the_value_in_the_files(kind):
    result = gridheal.load_result(STORED / kind)
    summary = summary_of(kind)
    assert type(result) is getattr(gridheal, CLASSES[kind])
    assert summary.items() <= result.summary().items()

    members = [line.partition(".") for line in public_api.pinned("0.1.0")]
    names = [name for owner, _, name in members if owner == CLASSES[kind] and name.isidentifier()]
    assert "warnings" in names
    for name in names:
        value = getattr(result, name)
        path = STORED / kind / ("load_indices.csv" if name == "loads" else f"{name}.csv")
        if not isinstance(value, pd.DataFrame):
            assert name not in summary or value == summary[name]
        elif value.index.name == "index":
            expected = pd.DataFrame(summary[name], dtype=float).T.rename_axis("index")
            pd.testing.assert_frame_equal(value, expected, check_exact=True)
        elif path.exists():
            assert_holds(value, path)
        else:
            folder = STORED / kind / ("years" if name == "by_year" else name)
            pd.testing.assert_frame_equal(value, pd.read_parquet(folder), check_exact=True)


@pytest.mark.parametrize("kind", CLASSES)
def test_it_prints_and_is_saved_again_with_the_same_tables_and_a_report(kind, tmp_path):
    result = gridheal.load_result(STORED / kind)
    name = summary_of(kind)["scenario"]
    assert name in str(result)
    assert name in result.save(tmp_path).read_text(encoding="utf-8")
    tables = {
        file: content
        for file, content in files_in(STORED / kind).items()
        if file.endswith((".csv", ".parquet"))
    }
    assert tables.items() <= files_in(tmp_path).items()


def means(indices):
    return {name: estimate["mean"] for name, estimate in indices.items()}


def assert_repeats(again, stored):
    """A later release may have more figures."""
    assert {name: again[name] for name in stored} == pytest.approx(stored)


def one_switch_at_a_time(scenario):
    """That is how central control switched when these results were stored."""
    return gridheal.load_scenario(scenario, {"control.parallel_switching": False})


def test_a_stored_run_runs_again():
    again = gridheal.run(one_switch_at_a_time(STORED / "run"))
    assert_repeats(again.indices, summary_of("run")["indices"])


def test_a_stored_study_runs_again():
    again = gridheal.study(STORED / "study", 40).summary()["indices"]
    for name, estimate in summary_of("study")["indices"].items():
        assert_repeats(again[name], estimate)


def test_a_stored_analytical_study_runs_again():
    again = gridheal.reliability(STORED / "reliability").summary()
    assert_repeats(means(again["indices"]), means(summary_of("reliability")["indices"]))


def test_each_variant_of_a_stored_comparison_runs_again():
    stored = summary_of("comparison")["indices"].values()
    for scenario, indices in zip(scenarios_of("comparison"), stored, strict=True):
        assert_repeats(means(gridheal.study(scenario, 10).summary()["indices"]), means(indices))


def test_each_case_of_a_stored_batch_runs_again():
    for scenario, case in zip(scenarios_of("batch"), summary_of("batch")["cases"], strict=True):
        again = gridheal.study(scenario, 10).indices["mean"]
        assert_repeats(again, {name: case[name] for name in ("saifi", "saidi_h", "ens_kwh")})


@pytest.mark.parametrize("kind", ["reconfiguration", "siting", "tradeoff"])
def test_a_stored_plan_has_the_losses_that_it_reported(kind):
    networks = [STORED / kind, gridheal.load_result(STORED / kind).network]
    for network in [*networks, *(STORED / kind).glob("*.xlsx")]:
        assert gridheal.flow(network).losses_kw == pytest.approx(summary_of(kind)["losses_kw"])


def test_a_stored_plan_has_the_indices_that_it_reported():
    planned = gridheal.load_result(STORED / "automation").planned
    automated = gridheal.reliability(one_switch_at_a_time(planned))
    assert_repeats(automated.indices["mean"], summary_of("automation")["after"])
    chosen = {name: summary_of("tradeoff")[name] for name in ("saifi", "saidi_h", "ens_kwh")}
    assert_repeats(gridheal.tradeoff(STORED / "tradeoff").summary()["present"], chosen)


def test_the_years_of_two_releases_are_never_mixed_in_one_study(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    with pytest.raises(gridheal.InputError, match="cannot be resumed"):
        gridheal.study(folder, 80, out=folder, resume=True)
    assert files_in(folder) == files_in(STORED / "study")
    assert gridheal.study(folder, 80, out=folder, force=True).years == 80
