"""`restore` says what stays dark and what stays off, and its figures are the lasting state's."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gridheal
from gridheal.agents.restoration.planner import Planner, Rules
from gridheal.analysis.switching.plan_search import after_isolating, search_plan
from gridheal.cli import views
from gridheal.cli.commands import app
from gridheal.cli.terminal import console
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel

from support.blocked_networks import regulated_tie, sunny_village, weak_tie
from support.networks import random_network, two_feeders


def printed(result, capsys):
    views.restore(result.summary(), console())
    return " ".join(capsys.readouterr().out.split())


def test_each_dark_area_has_its_load_its_customers_and_its_reason(capsys):
    result = gridheal.restore(weak_tie(), fault="a1")
    assert result.left_dark[["kw", "customers", "kind", "element"]].to_numpy().tolist() == [
        [500, 100, "loading", "tie"],
        [35, 21, "no tie", "SC"],
    ]
    assert (result.restored_kw, result.unrestored_kw, result.faulted_kw) == (500, 535, 50)
    assert result.summary()["left_dark"] == result.left_dark.to_dict("records")
    assert "500.0 100 line 'tie' would be at 131%" in printed(result, capsys)


def test_a_scenarios_assumption_counts_the_customers():
    scenario = gridheal.Scenario(weak_tie(), assume={"kw_per_customer": 1})
    assert gridheal.restore(scenario, fault="a1").left_dark["customers"].tolist() == [100, 25]


def test_nothing_is_listed_if_all_is_restored(capsys):
    result = gridheal.restore(two_feeders(), fault="a2")
    assert list(result.left_dark) == ["kw", "customers", "kind", "element", "reason"]
    assert [result.summary()[key] for key in ("left_dark", "held_off", "controls")] == [[], [], []]
    text = printed(result, capsys)
    assert not any(words in text for words in ("Left dark", "held off", "Control"))


def test_the_figures_are_those_without_the_generation_that_is_held_off(capsys):
    result = gridheal.restore(sunny_village(), fault="a1")
    without = gridheal.flow(sunny_village(generators=""), open=["CA", "SA"], close="TIE")
    assert (result.restored_kw, result.held_off, result.warnings) == (400, ("solar",), ())
    pd.testing.assert_frame_equal(result.flow.buses, without.buses)
    pd.testing.assert_frame_equal(result.flow.sources, without.sources)
    for figures in (result.summary(), result.convergence.iloc[-1]):
        assert figures["losses_kw"] == pytest.approx(without.losses_kw)
        assert figures["v_min_pu"] == pytest.approx(without.v_min_pu)
    assert "Generation held off solar" in printed(result, capsys)


def test_the_figures_include_the_generation_that_comes_back():
    network = sunny_village(generators="id,bus,p_kw solar,A2,300")
    result = gridheal.restore(network, fault="a1")
    running = gridheal.flow(network, open=["CA", "SA"], close="TIE")
    assert result.held_off == ()
    assert result.flow.losses_kw == pytest.approx(running.losses_kw)
    assert result.convergence["losses_kw"].iloc[-1] == pytest.approx(running.losses_kw)


def test_an_exporting_load_that_is_held_off_gives_nothing():
    loads = "id,bus,p_kw village,A2,400 park,A2,-2000 farms,B1,200"
    result = gridheal.restore(sunny_village(loads=loads, generators=""), fault="a1")
    flow = result.flow
    assert result.held_off == ("park",)
    assert flow.loads.loc["park", "p_kw"] == 0
    assert flow.sources["p_kw"].sum() == pytest.approx(flow.loads["p_kw"].sum() + flow.losses_kw)


@pytest.mark.parametrize("seed", range(12))
def test_the_parts_of_any_result_agree(seed):
    network = random_network(seed, buses=12, rich=True, stress=1.5)
    for branch in network.lines["id"][:4]:
        result = gridheal.restore(network, fault=branch, level=("auto", 1)[seed % 2])
        assert result.left_dark["kw"].sum() == pytest.approx(result.unrestored_kw)
        last = result.convergence.iloc[-1]
        assert last["operations"] == result.operations
        assert last["losses_kw"] == pytest.approx(result.flow.losses_kw)


def test_an_earlier_plan_whose_flow_has_no_solution_has_no_figures():
    lines = "id,from_bus,to_bus,r_ohm,x_ohm a1,S,A1,.3,.3 a2,A1,A2,.3,.3 b1,S,B1,1,1 tie,A2,B1,99,9"
    model = GridModel(sunny_village(lines=lines, generators=""), Limits())

    class Hasty(Planner):
        def plan(self, situation, journal):
            journal.plans.append((1, frozenset([model.graph.switches["TIE"]])))
            return self.no_plan(situation, 2)

    rows = search_plan(
        Hasty(model, Rules()), after_isolating(model, [("branch", "a1")])
    ).convergence
    assert rows["served_kw"].tolist() == [600, 200]
    assert np.isnan(rows.loc[0, ["v_min_pu", "losses_kw", "fitness"]]).all()
    assert np.isfinite(rows.loc[1]).all()


def test_a_regulator_lets_a_tie_restore_what_fixed_taps_would_not(tmp_path):
    gridheal.convert(regulated_tie(), tmp_path / "grid")

    def command(*words):
        done = CliRunner().invoke(app, [words[0], str(tmp_path / "grid"), *words[1:], "--json"])
        return json.loads(done.stdout)

    acting = command("restore", "--fault", "a1")
    assert acting["restored_kw"] == 2000
    assert acting["controls"][0]["position"] > 5
    fixed = command("restore", "--fault", "a1", "--fixed-taps")
    assert (fixed["restored_kw"], fixed["controls"]) == (0, [])
    assert [(area["kind"], area["element"]) for area in fixed["left_dark"]] == [("voltage", "A2")]

    transfer = ("flow", "--open", "SA", "--close", "TIE")
    assert command(*transfer, "--fixed-taps")["v_min_pu"] < 0.9 < command(*transfer)["v_min_pu"]
