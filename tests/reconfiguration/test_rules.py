import json
import sys

import pytest
from typer.testing import CliRunner

import gridheal
from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.problem import Options
from gridheal.cli.commands import app
from gridheal.simulator.flow.limits import Limits

from support.networks import from_text, two_feeders, with_switches


def ring(**more):
    """S - A - B, with a triangle B - C - D beyond it, and a second way from S to D."""
    lines = ["sa,S,A", "ab,A,B", "bc,B,C", "cd,C,D", "db,D,B", "sd,S,D"]
    tables = {
        "sources": "id,bus SUB,S",
        "lines": "id,from_bus,to_bus,r_ohm,x_ohm " + " ".join(f"{line},1,1" for line in lines),
        "switches": "id,branch,bus,closed AB,ab,A,1 BC,bc,B,1 CD,cd,C,1 DB,db,D,0 SD,sd,S,0",
        "loads": "id,bus,p_kw A,A,500",
    }
    return from_text(**tables | more)


def test_a_floor_is_met_in_full_where_it_can_be():
    found = gridheal.reconfigure("baran33", v_min_pu=0.94)
    proof = gridheal.reconfigure("baran33", v_min_pu=0.94, method="exhaustive")
    assert found.open == proof.open == ["S7", "S9", "S14", "S28", "S32"]
    assert found.v_min_pu >= 0.94
    assert not found.warnings


def test_a_floor_out_of_reach_is_said_to_be_and_nothing_gets_worse():
    found = gridheal.reconfigure("baran33", v_min_pu=0.97, method="exhaustive")
    assert "there is no radial state within the limits" in found.warnings[0]
    voltages = found.voltages
    assert (voltages["after_pu"] >= voltages["before_pu"].clip(upper=0.97) - 1e-6).all()


@pytest.mark.parametrize(
    "more",
    [{}, {"loads": "id,bus,p_kw A,A,500 C,C,300", "generators": "id,bus,p_kw G,D,301"}],
    ids=["unloaded", "generator"],
)
def test_the_cone_model_leaves_no_ring_cut_off(more):
    mesh = Mesh(ring(**more))
    search = optimise(mesh, Limits(), Options())[1]
    for cut, status in ((["AB"], "optimal"), (["AB", "SD"], "infeasible")):
        cone, arcs = Cone(search, 1.0), search.task.circuit.arcs
        for arc, chosen in cone.chosen.items():
            if arcs["switch"][arc] in [mesh.graph.switches[name] for name in cut]:
                cone.model.addCons(chosen == 0)
        assert cone.solve(10, 0) == status


def test_the_cone_model_says_when_its_optimum_is_no_power_flow():
    """Against a ceiling, the relaxation makes up current to pull the voltage down."""
    network = from_text(
        sources="id,bus SUB,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm near,S,A,1,12 far,S,A,3,1",
        switches="id,branch,bus,closed NEAR,near,S,0 FAR,far,S,1",
        loads="id,bus,p_kw A,A,10",
        generators="id,bus,p_kw,q_kvar G,A,500,503",
    )
    found = gridheal.reconfigure(network, method="misocp")
    assert (found.open, found.proven_optimal) == (["NEAR"], False)
    assert found.lower_bound_kw < 0.9 * found.losses_kw
    assert "not tight" in found.warnings[0]


def test_the_cone_model_proves_nothing_if_it_rules_out_a_true_state():
    """No network is run at so low a voltage, so the model leaves the better line out."""
    network = from_text(
        sources="id,bus,vm_pu SUB,S,0.52",
        lines="id,from_bus,to_bus,r_ohm,x_ohm near,S,A,0.1,3 far,S,A,1,0.1",
        switches="id,branch,bus,closed NEAR,near,S,0 FAR,far,S,1",
        loads="id,bus,p_kw,q_kvar A,A,100,600",
    )
    found = gridheal.reconfigure(network, method="misocp", v_min_pu=0.3)
    assert (found.open, found.proven_optimal, found.lower_bound_kw) == (["FAR"], False, None)
    assert "rules out" in str(found.warnings)


def test_an_open_point_among_unloaded_buses_stays_where_it_is():
    for seed in range(5):
        assert gridheal.reconfigure(ring(), seed=seed).operations == 0


def test_a_tie_line_open_at_both_ends_is_left_alone_or_put_to_use():
    def tied(r_ohm):
        return from_text(
            sources="id,bus SUB,S",
            lines=f"id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 b,A,B,1,1 t,S,B,{r_ohm},1",
            switches="id,branch,bus,closed SB,b,A,1 T1,t,S,0 T2,t,B,0",
            loads="id,bus,p_kw A,A,500 B,B,500",
        )

    assert gridheal.reconfigure(tied(9)).operations == 0
    steps = gridheal.reconfigure(tied(1)).steps.to_numpy().tolist()
    assert steps == [["close", "T1"], ["open", "SB"], ["close", "T2"]]


@pytest.mark.parametrize("method", ["auto", "exhaustive", "misocp"])
def test_a_spare_cable_that_cannot_be_livened_does_not_stand_in_the_way(method):
    network = from_text(
        sources="id,bus,vm_pu SUB,S,1.04",
        lines="id,from_bus,to_bus,r_ohm,x_ohm,b_us long,S,A,5,5,0 short,S,A,.1,5,0 "
        "cable,A,B,1,1,20000 ab,A,B,1,1,0 spur,A,D,1,1,500",
        switches="id,branch,bus,closed LONG,long,S,1 SHORT,short,S,0 K1,cable,A,0 K2,cable,B,0 "
        "SPUR,spur,A,0 SD,spur,D,1",
        loads="id,bus,p_kw,q_kvar A,A,500,200 D,D,500,0",
    )
    found = gridheal.reconfigure(network, method=method)
    assert found.steps.to_numpy().tolist() == [["open", "LONG"], ["close", "SHORT"]]
    assert found.open == ["LONG", "K1", "K2", "SPUR"]
    assert found.losses_kw == pytest.approx(gridheal.flow(found.network).losses_kw)


def test_a_load_that_is_switched_off_stays_so():
    found = gridheal.reconfigure(with_switches(two_feeders(), closed={"FU": False}))
    assert "FU" in found.open
    assert found.warnings == ["unfed at present, and left so: AF"]


def test_it_starts_from_a_meshed_state_without_interrupting_anyone():
    network = gridheal.load_network("baran33")
    found = gridheal.reconfigure(network.replace(switches=network.switches.assign(closed=True)))
    assert found.losses_before_kw == pytest.approx(123.2908, abs=1e-3)
    assert found.steps.to_numpy().tolist() == [["open", f"S{n}"] for n in (7, 9, 14, 32, 37)]


def test_it_starts_from_a_state_without_a_solution():
    network = gridheal.load_network("baran33")
    loads = network.loads
    loads[["p_kw", "q_kvar"]] *= 3.7
    found = gridheal.reconfigure(network.replace(loads=loads), v_min_pu=0.7)
    assert found.losses_before_kw is None
    assert gridheal.flow(found.network).losses_kw == pytest.approx(found.losses_kw)


@pytest.mark.parametrize("method", ["auto", "exhaustive", "misocp", "branch-and-bound"])
def test_energy_over_load_levels_follows_the_sector_with_the_most_hours(method):
    network = two_feeders()
    loads = network.loads.assign(sector=["home"] * 4 + ["Heavy Industry"] * 2, p_kw=300.0)
    network = network.replace(loads=loads)
    day, night = {"home": 0.2, "heavy industry": 3.0}, {"load": 2.0, "heavy industry": 0.1}

    def kwh(state, hours):
        total = 0.0
        for factors, h in zip(([0.2] * 4 + [3] * 2, [2] * 4 + [0.1] * 2), hours, strict=True):
            scaled = network.replace(loads=loads.assign(p_kw=loads["p_kw"] * factors))
            total += h * gridheal.flow(scaled, open=state, close="all").losses_kw
        return total

    answers = set()
    for hours in ((8000, 100), (100, 8000)):
        levels = [day | {"hours": hours[0]}, night | {"hours": hours[1]}]
        found = gridheal.reconfigure(network, method=method, load_levels=levels)
        best = min(kwh(state, hours) for state in ("CA", "SA2", "SA3", "TIE", "SB2", "CB"))
        assert found.energy_kwh == pytest.approx(best)
        answers.add(tuple(found.open))
    assert len(answers) == 2


def test_a_scenario_starts_from_the_optimised_state(tmp_path):
    scenario = gridheal.load_scenario("baran33-fault", {"switches.open": "optimised"})
    assert gridheal.flow(scenario.network).losses_kw == pytest.approx(139.5513, abs=1e-3)
    gridheal.run(scenario).save(tmp_path)
    stored = gridheal.load_scenario(tmp_path).settings["switches"]["open"]
    assert stored == ["S7", "S9", "S14", "S32", "S37"]


def test_saved_results_open_again_and_serve_as_a_scenario(tmp_path):
    run = CliRunner().invoke(app, ["reconfigure", "baran33", "--out", str(tmp_path), "--json"])
    printed, stored = json.loads(run.stdout), gridheal.load_result(tmp_path)
    assert {"losses_kw", "v_min_pu", "open", "proven_optimal", "lower_bound_kw"} <= set(printed)
    assert stored.open == printed["open"]
    assert gridheal.check(tmp_path)["losses_kw"] == pytest.approx(printed["losses_kw"])
    before, after, _ = stored.figures()["voltages"].data
    assert (min(before.y), min(after.y)) == pytest.approx((0.91309, 0.93782), abs=1e-5)
    assert stored.convergence["losses_kw"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("baran33 --method merlinback", "did you mean 'merlin-back'"),
        ("baran33 --prim-fixed 3", "is for the method branch-and-bound"),
        ("baran33 --v-min 1.2", "is not below v_max_pu"),
        ("baran33 --time-limit 0", "must be above 0"),
        ("baran33 --load-level 0.5", "is not like hours=1000,load=0.6"),
        ("baran33 --load-level load=1", "needs its hours"),
        ("baran33 --load-level hours=1,lod=1", "did you mean 'load'"),
        ("baran33 --load-level hours=1,load=40", "found no radial state within the limits"),
        ("tpc84 --method exhaustive", "351,963,077,184 radial states, too many"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(arguments, message):
    run = CliRunner().invoke(app, ["reconfigure", *arguments.split()])
    assert (run.exit_code, message in run.stderr) == (2, True), run.stderr


def test_a_loop_without_a_switch_is_named():
    network = ring(switches="id,branch,bus,closed SD,sd,S,0", loads="id,bus,p_kw C,C,50 D,D,50")
    with pytest.raises(gridheal.InputError, match="no switch can open the loop through"):
        gridheal.reconfigure(network)


def test_without_the_solver_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(gridheal.InputError, match=r"pip install .*\[exact\]"):
        gridheal.reconfigure("civanlar14", method="misocp")
