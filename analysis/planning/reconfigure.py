"""The radial state with the lowest losses, and the steps that lead to it."""

from collections.abc import Iterable, Mapping
from math import nan
from typing import Any, get_args

import numpy as np
import pandas as pd

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise, warm_up
from gridheal.agents.reconfiguration.problem import Method, Neighbours, Options, ReconfigurationTask
from gridheal.agents.reconfiguration.search import Progress, ReconfigurationSearch
from gridheal.agents.reconfiguration.steps import Exchanges
from gridheal.agents.restoration.search.problem import Transition
from gridheal.analysis.planning.checks import control_warnings, ring_warnings, service_warnings
from gridheal.analysis.planning.load_levels import load_levels_of
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, NetworkLike
from gridheal.analysis.results.inputs import load_network
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Fact, Result, Table
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import refuse, some
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.model import Network


class ReconfigurationResult(Result):
    """The radial state with the lowest losses, and the switching steps that lead to it.

    Over several load levels, losses are the mean over the hours, and voltages the lowest.
    """

    kind = "reconfiguration"
    method = Fact[str]()
    losses_kw = Fact[float]()
    v_min_pu = Fact[float]()
    search_s = Fact[float]()
    losses_before_kw = Fact[float | None]()
    lower_bound_kw = Fact[float | None]()
    energy_kwh = Fact[float | None]()
    open = Fact[list[str]]()
    proven_optimal = Fact[bool]()
    operations = Fact[int]()
    evaluations = Fact[int]()
    radial_states = Fact[int | None]()
    steps = Table()
    voltages = Table()
    convergence = Table()

    @property
    def network(self) -> Network:
        """The network with the new state as its normal one."""
        return self._scenarios[0].network

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.planning.reconfigure_page import PAGE

        return PAGE


def reconfigure(
    network: NetworkLike,
    *,
    method: Method = "auto",
    v_min_pu: float = 0.90,
    v_max_pu: float = 1.05,
    load_levels: Iterable[Mapping[str, float]] = (),
    transition: Transition = "open",
    seed: int = 0,
    time_limit_s: float | None = None,
    neighbours: Neighbours = "in-turn",
    tolerance: float | str = 0.01,
    prim_fixed: int = 0,
) -> ReconfigurationResult:
    """Find the radial state with the lowest losses that feeds every load within the limits.

    Each of `load_levels` has its `hours`, and factors for `load`, `generation` or a sector.
    """
    network = load_network(network)
    arguments = Arguments()
    load_levels = list(load_levels)
    limits = arguments.limits(v_min_pu, v_max_pu)
    levels = load_levels_of(load_levels, network, arguments)
    arguments.choice("method", method, get_args(Method))
    arguments.choice("transition", transition, get_args(Transition))
    arguments.choice("neighbours", neighbours, get_args(Neighbours))
    arguments.whole("seed", seed, 0)
    arguments.whole("prim_fixed", prim_fixed, 0)
    if time_limit_s is not None:
        arguments.number("time_limit_s", time_limit_s, above=0)
    share = arguments.share("tolerance", tolerance, or_zero=True)
    for name, differs, owner in (
        ("neighbours", neighbours != "in-turn", "merlin-back-local"),
        ("tolerance", share != 0.01, "branch-and-bound"),
        ("prim_fixed", prim_fixed != 0, "branch-and-bound"),
    ):
        if differs and method != owner:
            arguments.complain(name, f"is for the method {owner}, and {method} has no use for it")
    refuse(arguments.problems)

    mesh = Mesh(network)
    warm_up(mesh, method)
    options = Options(method, seed, neighbours, share, prim_fixed, time_limit_s)
    closed, search = optimise(mesh, limits, options, levels)
    names = mesh.topology.names
    hours = sum(level.hours for level in levels) if load_levels else nan
    steps, safe = Exchanges(search, closed, transition).steps()
    solver = search.solvers[0]
    before_kw, before_pu = losses_and_voltages(search.task, solver, mesh.present)
    after_kw, after_pu = losses_and_voltages(search.task, solver, closed)

    buses = network.buses["id"]
    opened = [name for name, switch in mesh.graph.switches.items() if not closed[switch]]
    notes = [
        *network.warnings,
        *control_warnings(network),
        *search.notes,
        *_warnings_on_states(mesh, limits, before_kw, after_kw),
    ]
    keys: dict[str, Any] = {"limits": vars(limits), "switches": {"open": opened}}
    planned = Scenario(network, **keys)
    notes += service_warnings(search.task, solver, limits, closed)
    notes += ring_warnings(mesh, planned.network)
    if not safe:
        notes.append("no order of steps was found that keeps the limits throughout; these do not")
    listed = [(step.action, names[step.switch]) for step in steps]
    tables = {
        "steps": pd.DataFrame(listed, columns=["action", "switch"], dtype=str),
        "voltages": pd.DataFrame({"bus": buses, "before_pu": before_pu, "after_pu": after_pu}),
        "convergence": _convergence(search),
    }
    summary = {
        "scenario": network.name,
        "method": method,
        "losses_kw": after_kw,
        "losses_before_kw": before_kw,
        "energy_kwh": after_kw * hours,
        "energy_before_kwh": before_kw * hours,
        "v_min_pu": np.fmin.reduce(after_pu),
        "v_min_before_pu": np.fmin.reduce(before_pu),
        "open": opened,
        "opening_order": [names[switch] for switch in search.order],
        "operations": len(steps),
        "steps": tables["steps"].to_dict("records"),
        "proven_optimal": search.proven,
        "lower_bound_kw": np.minimum(search.lower_bound * BASE_KVA, after_kw),
        "radial_states": mesh.radial_states(),
        "evaluations": search.evaluations,
        "meshed_evaluations": search.meshed_evaluations,
        "search_s": search.progress[-1].time_s,
        "limits": vars(limits.lasting()),
        "load_levels": load_levels,
        "seed": seed,
        "warnings": issued(notes),
    }
    return ReconfigurationResult(summary, tables, [planned])


def losses_and_voltages(
    task: ReconfigurationTask, solver: Solver, closed: Array
) -> tuple[float, Array]:
    """The mean losses in kW, and each bus's lowest voltage. NaN where there is no solution."""
    graph = solver.graph
    losses = 0.0
    lowest = np.full(len(graph.node_bus), nan)
    for nodes, weight in zip(task.nodes, task.weights, strict=True):
        solution = solver.on(nodes).solve(closed, solver.heads)
        if not solution.converged:
            return nan, np.full(len(graph.buses), nan)
        lowest[solution.nodes] = np.fmin(lowest[solution.nodes], abs(solution.v))
        losses += weight * solution.losses
    roots = graph.source_node[: len(graph.sources)]
    lowest[roots] = task.circuit.nodes["vm"][roots]
    return losses * BASE_KVA, lowest[: len(graph.buses)]


def _warnings_on_states(mesh: Mesh, limits: Limits, before_kw: float, after_kw: float) -> list[str]:
    loads = mesh.network.loads
    notes = []
    zones = mesh.topology.node_zone[mesh.graph.nodes_of(loads["bus"].tolist())]
    if unfed := loads["id"][~np.isin(zones, list(mesh.zones))].tolist():
        notes.append(f"unfed at present, and left so: {some(unfed)}")
    sources = mesh.network.sources
    within = sources["vm_pu"].between(limits.v_min_pu, limits.v_max_pu)
    if held := sources["id"][~within].tolist():
        notes.append(f"these sources are themselves beyond the voltage limits: {some(held)}")
    if not mesh.loops:
        notes.append("no switch can close a loop, so there is only one radial state")
    if np.isnan(before_kw):
        notes.append("the power flow of the present state has no solution")
    elif after_kw > before_kw * (1 + 1e-6):
        notes.append(f"the present state has lower losses, {before_kw:.4f} kW")
    return notes


def _convergence(search: ReconfigurationSearch) -> pd.DataFrame:
    table = pd.DataFrame(search.progress, columns=list(Progress._fields))
    table[["losses", "lower_bound"]] *= BASE_KVA
    return table.rename(columns={"losses": "losses_kw", "lower_bound": "lower_bound_kw"})
