"""Losses against reliability: the front of radial states, and the one that is chosen."""

from math import inf, nan
from typing import Literal, get_args

import numpy as np
import pandas as pd

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.misocp import refuse_unless_possible
from gridheal.agents.reconfiguration.problem import LoadLevel, Options
from gridheal.agents.reconfiguration.search import TimeIsUp
from gridheal.analysis.planning.checks import ring_warnings, service_warnings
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
    arguments.choice("method", method, get_args(Method))
    arguments.number("step_h", step_h, least=0)
    if step_h and method != "misocp":
        arguments.complain("step_h", f"is for the method misocp, and {method} has no use for it")
    optional = {"loss_cost": loss_cost, "max_saidi_h": max_saidi_h, "time_limit_s": time_limit_s}
    for name, value in optional.items():
        if value is not None:
            arguments.number(name, value, above=0)
    targets = definition_of(scenario).settings.targets
    for name, index, price in (
        ("saidi", "saidi_h", saidi_penalty),
        ("saifi", "saifi", saifi_penalty),
    ):
        arguments.number(f"{name}_penalty", price, least=0)
        if price and (loss_cost is None or index not in targets):
            arguments.complain(f"{name}_penalty", f"needs loss_cost, and a target for {index}")
    refuse(arguments.problems)
    prices = Prices()
    if loss_cost is not None:
        limits = (targets.get("saifi", 0.0), targets.get("saidi_h", 0.0))
        prices = Prices(loss_cost, True, saifi_penalty, saidi_penalty, *limits)

    simulation = Simulation(scenario, for_study=True)
    refuse_without_faults(simulation)
    refuse_without_customers(simulation)
    front = front_of(simulation, prices)
    search = front.search
    mesh = front.search.mesh
    search.limit_s = time_limit_s or inf
    try:
        if method == "misocp":
            refuse_unless_possible(search)
            trace(front, step_h)
        else:
            (explore if method == "auto" else enumerate_all)(front)
    except TimeIsUp:
        search.notes.append("the search stopped at its time limit; the front may have gaps")

    states = [search.without_stubs(mesh.with_open(opened)) for opened, _ in front.points]
    names = [[name for name, s in mesh.graph.switches.items() if not c[s]] for c in states]
    table = _table(front, np.array([figures for _, figures in front.points]), loss_cost)
    table["operations"] = [int((closed != mesh.present).sum()) for closed in states]
    table["open"] = [", ".join(opened) for opened in names]
    within = table.index[table["saidi_h"] <= (max_saidi_h or inf) * (1 + 1e-9)]
    if within.empty:
        message = (
            f"no state was found with so low a SAIDI; the lowest is {table['saidi_h'].min():.4f} h"
        )
        raise InputError(Problem(message, column="max_saidi_h"))
    table["chosen"] = table.index == (chosen := within[0])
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
    summary = {
        "scenario": scenario.name,
        "method": method,
        **table.drop(columns="chosen").to_dict("records")[chosen],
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
            [*scenario.network.warnings, *search.notes, *_doubts(simulation, prices)]
        ),
    }
    return TradeoffResult(summary, {"front": table}, [on_network(scenario, network)])


def front_of(simulation: Simulation, prices: Prices) -> Front:
    """An empty one, at the scenario's peak load, whose search has found the lowest losses."""
    model = simulation.model
    level = LoadLevel()
    if factors := simulation.equipment.shapes.heaviest():
        assert model.following
        level = LoadLevel(1.0, *(np.array(factors)[shapes] for shapes in model.following[:2]))
    mesh = Mesh(model.network)
    search = optimise(mesh, model.limits, Options(), [level])[1]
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


def _doubts(simulation: Simulation, prices: Prices) -> list[str]:
    settings = simulation.settings
    doubts = []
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
    if left_out := [what for what, differs in differences.items() if differs]:
        doubts.append(
            f"these indices take isolation in {settings.field.switching_h:g} h and leave out "
            f"{', '.join(left_out)}; study the result to have them in"
        )
    if unfed := simulation.model.network.loads["id"][~simulation.model.load_is_fed].tolist():
        doubts.append(f"unfed in the normal state, and left so: {some(unfed)}")
    if settings.costs and not prices.interruptions:
        doubts.append("the scenario's costs count only if losses have a cost too")
    return doubts
