"""Losses against reliability: the front of radial states, and the one that is chosen."""

from collections.abc import Mapping
from math import inf, nan
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.misocp import refuse_unless_possible
from gridheal.agents.reconfiguration.problem import LoadLevel, Options
from gridheal.agents.reconfiguration.search import TimeIsUp
from gridheal.analysis.planning.checks import control_warnings, ring_warnings, service_warnings
from gridheal.analysis.planning.continuity import FIGURES, continuity_of
from gridheal.analysis.planning.front import Front, Prices, enumerate_all, explore
from gridheal.analysis.planning.lopez import trace
from gridheal.analysis.planning.result import (
    PlanningResult,
    on_network,
    refuse_if_asked_for,
    refuse_without_customers,
)
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, ScenarioLike, as_scenario
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Fact, Table
from gridheal.analysis.studies.study import refuse_without_faults
from gridheal.scenarios.setup.scenario import definition_of
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem, refuse, some
from gridheal.simulator.flow.circuit import BASE_KVA

Method = Literal["auto", "exhaustive", "misocp"]


class TradeoffResult(PlanningResult):
    """`front` has a row for each state, from the cheapest to the most reliable."""

    kind = "tradeoff"
    open = Fact[list[str]]()
    losses_kw = Fact[float]()
    saifi = Fact[float]()
    saidi_h = Fact[float]()
    ens_kwh = Fact[float]()
    front = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.planning.tradeoff_page import PAGE

        return PAGE


def tradeoff(
    scenario: ScenarioLike,
    *,
    method: Method = "auto",
    loss_cost: float | None = None,
    saidi_penalty: float = 0.0,
    saifi_penalty: float = 0.0,
    max_saidi_h: float | None = None,
    step_h: float = 0.0,
    time_limit_s: float | None = None,
) -> TradeoffResult:
    """Find the radial states in which SAIDI cannot fall without the cost rising.

    The cost is the losses alone, unless `loss_cost` prices a kW of them for a year. Then the
    scenario's `costs` count too, and the penalties for each unit above its `targets`. The cheapest
    state within `max_saidi_h` is chosen.
    """
    scenario = as_scenario(scenario)
    arguments = Arguments()
    optional = {"loss_cost": loss_cost, "max_saidi_h": max_saidi_h, "time_limit_s": time_limit_s}
    _check_options(arguments, method, step_h, optional)
    targets = definition_of(scenario).settings.targets
    _check_penalties(arguments, targets, loss_cost, saidi_penalty, saifi_penalty)
    refuse(arguments.problems)
    prices = _prices(targets, loss_cost, saidi_penalty, saifi_penalty)

    simulation = Simulation(scenario, for_study=True)
    refuse_without_faults(simulation)
    refuse_without_customers(simulation)
    front = front_of(simulation, prices)
    search = front.search
    mesh = front.search.mesh
    search.limit_s = time_limit_s or inf
    _fill(front, method, step_h)

    states = [search.without_stubs(mesh.with_open(opened)) for opened, _ in front.points]
    names = [_open_switches(mesh, closed) for closed in states]
    table = _table(front, np.array([figures for _, figures in front.points]), loss_cost)
    table["operations"] = [int((closed != mesh.present).sum()) for closed in states]
    table["open"] = [", ".join(opened) for opened in names]
    chosen = _cheapest_within(table, max_saidi_h)
    table["chosen"] = table.index == chosen

    present = front.judge(mesh.nearest_radial())
    if present[0, FIGURES.index("excess")]:
        search.notes.append("the present state is beyond the limits, so it is not on the front")
    switches = scenario.network.switches
    network = scenario.network.replace(
        switches=switches.assign(closed=states[chosen][: len(switches)])
    )
    search.notes += service_warnings(
        search.task, search.solvers[0], simulation.model.limits, states[chosen]
    )
    search.notes += ring_warnings(mesh, network)
    search.notes += control_warnings(network)

    chosen_row: dict[Any, Any] = table.drop(columns="chosen").to_dict("records")[chosen]
    summary = {
        "scenario": scenario.name,
        "method": method,
        **chosen_row,
        "open": names[chosen],
        "present": _table(front, present, loss_cost).to_dict("records")[0],
        "front": [
            row | {"open": n} for row, n in zip(table.to_dict("records"), names, strict=True)
        ],
        "proven_optimal": front.proven,
        "evaluations": search.evaluations,
        "search_s": search.elapsed_s(),
        "switching_h": simulation.settings.field.switching_h,
        "assumptions": [note for note in simulation.assumptions if "to patrol" not in note],
        "warnings": issued(
            [*scenario.network.warnings, *search.notes, *_model_warnings(simulation, prices)]
        ),
    }
    return TradeoffResult(summary, {"front": table}, [on_network(scenario, network)])


def _check_options(
    arguments: Arguments, method: Method, step_h: float, optional: dict[str, float | None]
) -> None:
    arguments.choice("method", method, get_args(Method))
    arguments.number("step_h", step_h, least=0)
    if step_h and method != "misocp":
        arguments.complain("step_h", f"is for the method misocp, and {method} has no use for it")
    for name, value in optional.items():
        if value is not None:
            arguments.number(name, value, above=0)


def _check_penalties(
    arguments: Arguments,
    targets: Mapping[str, float],
    loss_cost: float | None,
    saidi_penalty: float,
    saifi_penalty: float,
) -> None:
    for name, index, price in (
        ("saidi", "saidi_h", saidi_penalty),
        ("saifi", "saifi", saifi_penalty),
    ):
        arguments.number(f"{name}_penalty", price, least=0)
        if price and (loss_cost is None or index not in targets):
            arguments.complain(f"{name}_penalty", f"needs loss_cost, and a target for {index}")


def _prices(
    targets: Mapping[str, float],
    loss_cost: float | None,
    saidi_penalty: float,
    saifi_penalty: float,
) -> Prices:
    if loss_cost is None:
        return Prices()
    return Prices(
        loss=loss_cost,
        interruptions=True,
        saifi=saifi_penalty,
        saidi_h=saidi_penalty,
        saifi_limit=targets.get("saifi", 0.0),
        saidi_h_limit=targets.get("saidi_h", 0.0),
    )


def _fill(front: Front, method: Method, step_h: float) -> None:
    """Find the front's states by this method, until the time limit at the latest."""
    search = front.search
    try:
        if method == "misocp":
            refuse_unless_possible(search)
            trace(front, step_h)
        elif method == "auto":
            explore(front)
        else:
            enumerate_all(front)
    except TimeIsUp:
        search.notes.append("the search stopped at its time limit; the front may have gaps")


def _open_switches(mesh: Mesh, closed: Array) -> list[str]:
    return [name for name, switch in mesh.graph.switches.items() if not closed[switch]]


def _cheapest_within(table: pd.DataFrame, max_saidi_h: float | None) -> int:
    """The first row whose SAIDI is low enough. The rows are in order of rising cost."""
    within = table.index[table["saidi_h"] <= (max_saidi_h or inf) * (1 + 1e-9)]
    if within.empty:
        message = (
            f"no state was found with so low a SAIDI; the lowest is {table['saidi_h'].min():.4f} h"
        )
        raise InputError(Problem(message, column="max_saidi_h"))
    return int(within[0])


def front_of(simulation: Simulation, prices: Prices) -> Front:
    """An empty front at the scenario's peak load, whose search has found the lowest losses."""
    model = simulation.model
    level = LoadLevel()
    if factors := simulation.equipment.shapes.heaviest():
        assert model.following
        of_loads, of_units = (np.array(factors)[shapes] for shapes in model.following[:2])
        level = LoadLevel(hours=1.0, of_loads=of_loads, of_units=of_units)
    mesh = Mesh(model.network)
    _, search = optimise(mesh, model.limits, Options(), [level])
    if search.tolerates:
        refuse_if_asked_for(model.limits, "radial state")
    return Front(search, continuity_of(simulation, mesh), prices)


def _table(front: Front, figures: Array, loss_cost: float | None) -> pd.DataFrame:
    losses, _, saifi, saidi_h, ens_kwh, *_ = figures.T
    return pd.DataFrame(
        {
            "losses_kw": losses * BASE_KVA,
            "saifi": saifi,
            "saidi_h": saidi_h,
            "ens_kwh": ens_kwh,
            "cost": nan if loss_cost is None else front.prices.cost(figures),
        }
    )


def _model_warnings(simulation: Simulation, prices: Prices) -> list[str]:
    """Warnings about what the scenario has and the model of the indices leaves out."""
    settings = simulation.settings
    notes = []
    control = settings.control
    devices = simulation.equipment.devices
    differences = {
        "restoration through ties": control.use_ties and control.policy != "none",
        f"policy {control.policy}": control.policy != "manual",
        "islands": simulation.model.topology.grid_forming and control.policy != "none",
        "crews' travel and patrols": settings.field.model != "textbook",
        "temporary faults": any(c.temporary_faults_per_year for c in simulation.climate.components),
        "storms and planned work": settings.storms or settings.planned,
        "devices that fail": any(simulation.equipment.odds.values()),
        "switches' own switching times": simulation.equipment.switching_s,
        "settings of protection": any(d.is_set or d.kind == "sectionaliser" for d in devices),
    }
    left_out = [what for what, differs in differences.items() if differs]
    if left_out:
        notes.append(
            f"these indices take isolation in {settings.field.switching_h:g} h and leave out "
            f"{', '.join(left_out)}; study the result to have them in"
        )
    loads = simulation.model.network.loads
    unfed = loads["id"][~simulation.model.load_is_fed].tolist()
    if unfed:
        notes.append(f"unfed in the normal state, and left so: {some(unfed)}")
    if settings.costs and not prices.interruptions:
        notes.append("the scenario's costs count only if losses have a cost too")
    return notes
