from statistics import mean, stdev

import pytest

import gridheal
from gridheal.analysis.switching.experiment import experiment
from gridheal.cli import views
from gridheal.cli.terminal import console


@pytest.fixture(scope="module")
def configuration():
    return experiment("silva-configuration", seeds=2)


def test_every_method_configures_all_of_das70_and_operations_cost_nothing(configuration):
    runs = configuration.runs.query("method != 'auto'")
    assert len(runs) == 8
    assert (runs["buses_live"] == 70).all()
    assert (runs["operations"] == 68).all()  # two trees that span 70 buses
    normal = gridheal.flow("das70")
    fitness = 1000 + 100 * (normal.buses["vm_pu"] - 0.85).sum() - normal.losses_kw / 1000
    assert (runs["fitness"] > fitness).all()


def test_statistics_are_those_of_the_runs(configuration):
    losses = configuration.runs.query("method == 'grasp'")["losses_kw"].tolist()
    rows = {row["method"]: row for row in configuration.summary()["statistics"]}
    found = rows["grasp"]["losses_kw_mean"], rows["grasp"]["losses_kw_std"]
    assert found == pytest.approx((mean(losses), stdev(losses)))
    assert (rows["auto"]["runs"], rows["auto"]["losses_kw_std"]) == (1, None)


def test_a_run_by_level_is_what_restore_gives():
    shares = []
    result = experiment("silva-levels", seeds=1, progress=shares.append)
    runs = result.runs.set_index(["method", "level"])
    assert list(runs.loc["auto"].index) == [*"12345678", "all"]
    assert runs.loc["auto"]["losses_kw"].tolist() == pytest.approx([384.0964] * 9, abs=1e-3)
    keys = {"fault_bus": "53,54", "v_min_pu": 0.85, "objective": "silva"}
    plan = gridheal.restore("das70", level=5, method="annealing", **keys)
    row = runs.loc["annealing", "5"]
    assert (row["fitness"], row["evaluations"]) == (plan.fitness, plan.evaluations)
    assert (len(shares), shares[-1]) == (len(runs), 1)
    drawn = {trace.name: trace for trace in result.figures()["evaluations"].data}
    assert drawn["annealing"].y[4] == plan.evaluations


def test_an_experiment_is_shown_and_saved(configuration, tmp_path, capsys):
    report = configuration.save(tmp_path / "out")
    assert "fitness of grasp-tabu" in report.read_text(encoding="utf-8")
    curves = {trace.name: trace for trace in configuration.figures()["convergence"].data}
    for method, fitness in configuration.runs.groupby("method")["fitness"].mean().items():
        assert curves[method].y[-1] == pytest.approx(fitness)
    views.experiment(configuration.summary() | {"report": report}, console())
    assert str(report) in capsys.readouterr().out


def test_every_bad_argument_is_listed():
    with pytest.raises(gridheal.InputError, match="did you mean 'silva-levels'") as error:
        experiment("silva-level", seeds=0)
    assert [problem.column for problem in error.value.problems] == ["name", "seeds"]
