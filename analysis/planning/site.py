"""Where generators should go, and how large they should be, for the lowest losses."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import acos, floor, inf, log10, tan
from time import perf_counter
from typing import Literal, NamedTuple, cast, get_args

import networkx as nx
import numpy as np
import pandas as pd

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import task_of, tolerating
from gridheal.agents.reconfiguration.problem import LoadLevel, assess
from gridheal.analysis.planning.checks import control_warnings, service_warnings
from gridheal.analysis.planning.generators import Candidates, places_for_units
from gridheal.analysis.planning.genetic import Evolution
from gridheal.analysis.planning.load_levels import load_levels_of
from gridheal.analysis.planning.reconfigure import losses_and_voltages
from gridheal.analysis.planning.result import (
    PlanningResult,
    are_tightened,
    beyond,
    on_network,
)
from gridheal.analysis.planning.siting import PLACE, Placement, Siting, exhaustive, hosts_of
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import (
    Arguments,
    Ids,
    NetworkLike,
    as_scenario,
)
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Fact, Table
from gridheal.scenarios.files.scenario_file import overridden
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import refuse
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.flow.phases import leg_shares
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.model import Network, unused_id

Method = Literal["auto", "exhaustive", "genetic"]

_QUICK_EFFORT = 3e7  # nodes solved; some seconds
_MOST_EFFORT = 3e9  # some minutes
_EFFORT_WITH_PHASES = 10  # a node with phases takes as long as so many balanced ones
_SIZES = 15
_LISTED = 50


class SitingResult(PlanningResult):
    """`alternatives` has the best sizes found for each of the best sets of buses."""

    kind = "siting"
    losses_kw = Fact[float]()
    losses_before_kw = Fact[float]()
    v_min_pu = Fact[float]()
    generators = Table()
    alternatives = Table()
    voltages = Table()
    convergence = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.planning.site_page import PAGE

        return PAGE


def site(
    network: NetworkLike,
    units: int = 1,
    *,
    sizes_kw: Iterable[float] = (),
    power_factor: float = 1.0,
    buses: Ids | None = None,
    method: Method = "auto",
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    load_levels: Iterable[Mapping[str, float]] = (),
    seed: int = 0,
) -> SitingResult:
    """Place generators, one for a bus at most, where they lower the losses most.

    Below a `power_factor` of 1 they give reactive power too. The limits are a scenario's own
    unless they are given.
    """
    scenario = as_scenario(network)
    arguments = Arguments()
    network = scenario.network
    sizes = _as_list(sizes_kw)
    limits = _voltage_limits(scenario, v_min_pu, v_max_pu, arguments)
    given_levels = list(load_levels)
    levels = _scaled_levels(scenario, given_levels, arguments)
    _check_options(arguments, units, seed, method, power_factor, sizes)
    named = None
    if buses is not None:
        named = arguments.ids("buses", buses, "bus", set(network.buses["id"]))
    refuse(arguments.problems)

    grid = _grid_of(scenario, limits, levels)
    limits = grid.limits
    places = places_for_units(grid.model, named)
    scale = definition_of(scenario).settings.load.scale
    sizes = sorted(set(sizes)) or _usual_sizes(network, scale, units)
    _refuse_impossible_units(places, named, units, power_factor)
    candidates = Candidates(places, sizes, per_kw=complex(1, tan(acos(power_factor))))
    siting = _siting_of(grid, candidates, units)
    first_task = siting.task
    method = _chosen_method(method, siting)

    began = perf_counter()
    notes = _find_placements(siting, grid, method, seed)
    search_s = perf_counter() - began

    ranked = sorted(siting.best_at.values())[:_LISTED]
    _, best = ranked[0]
    planned, chosen = _with_units(network, candidates.rows_of(best))
    before_kw, before_pu = losses_and_voltages(first_task, grid.model.solver, grid.mesh.present)
    after_kw, after_pu, service_notes = _solve_planned(planned, grid, units)
    notes += service_notes
    notes += control_warnings(network)
    if not given_levels and definition_of(scenario).settings.load.profiles != "flat":
        notes.append("the scenario's profiles are left out; give load levels to weigh its hours")
    if after_kw > before_kw:
        notes.append(f"every placement of these sizes raises the losses, from {before_kw:.4f} kW")

    tables = {
        "generators": chosen,
        "alternatives": _alternatives(ranked, candidates),
        "voltages": pd.DataFrame(
            {"bus": network.buses["id"], "before_pu": before_pu, "after_pu": after_pu}
        ),
        "convergence": _convergence(siting),
    }
    summary = {
        "scenario": scenario.name,
        "method": method,
        "generators": chosen.to_dict("records"),
        "losses_kw": after_kw,
        "losses_before_kw": before_kw,
        "v_min_pu": np.fmin.reduce(after_pu),
        "v_min_before_pu": np.fmin.reduce(before_pu),
        "proven_optimal": siting.evaluations >= siting.placements and method == "exhaustive",
        "placements": siting.placements,
        "evaluations": siting.evaluations,
        "search_s": search_s,
        "sizes_kw": sizes,
        "limits": vars(limits),
        "seed": seed,
        "warnings": issued([*network.warnings, *notes]),
    }
    given = {"limits.v_min_pu": limits.v_min_pu, "limits.v_max_pu": limits.v_max_pu}
    return SitingResult(summary, tables, [on_network(overridden(scenario, given), planned)])


class _Grid(NamedTuple):
    """The network before any unit is added, with its limits and load levels."""

    model: GridModel
    mesh: Mesh
    limits: Limits
    levels: list[LoadLevel]


def _as_list(sizes_kw: Iterable[float]) -> list[float]:
    """One size may be given by itself."""
    if isinstance(sizes_kw, Iterable) and not isinstance(sizes_kw, str):
        return list(sizes_kw)
    return [cast(float, sizes_kw)]


def _voltage_limits(
    scenario: Scenario, v_min_pu: float | None, v_max_pu: float | None, arguments: Arguments
) -> Limits:
    keys = definition_of(scenario).settings.limits
    return arguments.limits(
        keys.v_min_pu if v_min_pu is None else v_min_pu,
        keys.v_max_pu if v_max_pu is None else v_max_pu,
    )


def _scaled_levels(
    scenario: Scenario, given_levels: list[Mapping[str, float]], arguments: Arguments
) -> list[LoadLevel]:
    """The load levels, times the scenario's scale. A negative load generates, and is not scaled."""
    network = scenario.network
    levels = load_levels_of(given_levels, network, arguments)
    scale = definition_of(scenario).settings.load.scale
    scaled = np.where(network.loads["p_kw"] < 0, 1, scale)
    return [level._replace(of_loads=level.of_loads * scaled) for level in levels]


def _check_options(
    arguments: Arguments,
    units: int,
    seed: int,
    method: Method,
    power_factor: float,
    sizes: list[float],
) -> None:
    arguments.whole("units", units, 1)
    arguments.whole("seed", seed, 0)
    arguments.choice("method", method, get_args(Method))
    arguments.number("power_factor", power_factor, above=0)
    for size in sizes:
        arguments.number("sizes_kw", size, above=0)


def _grid_of(scenario: Scenario, limits: Limits, levels: list[LoadLevel]) -> _Grid:
    """`limits` gives the voltages, and the scenario gives the other limits."""
    network = scenario.network
    keys = definition_of(scenario).settings.limits
    limits = replace(limits, loading_percent=keys.loading_percent, services=keys.services).lasting()
    model = GridModel(network, limits)
    mesh = Mesh(network)
    return _Grid(model, mesh, limits, levels)


def _refuse_impossible_units(
    places: pd.DataFrame, named: list[str] | None, units: int, power_factor: float
) -> None:
    arguments = Arguments()
    if power_factor > 1:
        arguments.complain("power_factor", f"must be at most 1, but is {power_factor}")
    usable = set(places["bus"])
    useless = [bus for bus in named or () if bus not in usable]
    if useless:
        arguments.complain("buses", f"dark, or held by a source: {', '.join(useless)}")
    elif units > len(places):
        arguments.complain("units", f"there are only {len(places)} buses for {units} units")
    refuse(arguments.problems)


def _siting_of(grid: _Grid, candidates: Candidates, units: int) -> Siting:
    model, mesh, limits, levels = grid
    places = candidates.places
    solver = model.solver
    records = np.zeros(len(places), PLACE)
    records["node"] = model.graph.nodes_of(places["bus"].tolist())
    records["shares"] = leg_shares(places)
    # A generator changes the voltage of every service, and what its own carries.
    task = task_of(mesh, solver, replace(limits, services=True), levels)
    powers = np.array(candidates.sizes_kw) * candidates.per_kw / BASE_KVA
    return Siting(task, mesh.present, records, powers, units)


def _chosen_method(method: Method, siting: Siting) -> Method:
    """The method to run: `auto` tries every placement if that is quick."""
    effort = siting.placements * siting.task.nodes.size
    if siting.task.circuit.has_phases:
        effort *= _EFFORT_WITH_PHASES
    if method == "auto":
        return "exhaustive" if effort < _QUICK_EFFORT else "genetic"
    arguments = Arguments()
    if method == "exhaustive" and effort > _MOST_EFFORT:
        arguments.complain("method", f"{siting.placements:,} placements are too many; use genetic")
    refuse(arguments.problems)
    return method


def _find_placements(siting: Siting, grid: _Grid, method: Method, seed: int) -> list[str]:
    """Search with every service within its limits. If that finds nothing, search again with
    limits only on the services that get a unit. Returns warnings."""
    model, mesh, limits, levels = grid
    solver = model.solver
    task = siting.task
    search = partial(_search, siting, method, model, seed)
    notes = _within_limits(siting, search, solver, limits)
    if siting.lowest == inf and not limits.services and model.services.nodes.any():
        as_hosts = tolerating(task, solver, mesh.present).envelope
        siting.hosts = hosts_of(model.graph, model.services, as_hosts)
        siting.task = task_of(mesh, solver, limits, levels)
        notes = _within_limits(siting, search, solver, limits)
    if siting.lowest == inf:
        raise beyond(limits, "placement")
    return notes


def _solve_planned(planned: Network, grid: _Grid, units: int) -> tuple[float, Array, list[str]]:
    """The losses in kW, the voltages, and the warnings about services, with the units in place."""
    limits = grid.limits
    mesh = Mesh(planned)
    levels = [_and_units(level, grid.mesh.network, units) for level in grid.levels]
    solver = Solver(planned, mesh.graph)
    task = task_of(mesh, solver, limits, levels)
    after_kw, after_pu = losses_and_voltages(task, solver, mesh.present)
    return after_kw, after_pu, service_warnings(task, solver, limits, mesh.present)


def _alternatives(ranked: list[tuple[float, Placement]], candidates: Candidates) -> pd.DataFrame:
    places, sizes, _ = candidates
    return pd.DataFrame(
        [
            {
                "losses_kw": losses * BASE_KVA,
                "buses": ", ".join(places["bus"][place] for place, _ in placement),
                "sizes_kw": ", ".join(f"{sizes[size]:g}" for _, size in placement),
            }
            for losses, placement in ranked
        ]
    )


def _convergence(siting: Siting) -> pd.DataFrame:
    progress = [*siting.progress, (siting.evaluations, siting.lowest)]
    rows = [(evaluations, losses * BASE_KVA) for evaluations, losses in progress]
    return pd.DataFrame(rows, columns=["evaluations", "losses_kw"])


def _within_limits(
    siting: Siting, search: Callable[[], None], solver: Solver, limits: Limits
) -> list[str]:
    """Search, and if need be again with what is beyond the limits tolerated. Returns warnings."""
    search()
    if siting.lowest < inf or are_tightened(limits) or not assess(siting.task, siting.closed)[1]:
        return []
    siting.task = tolerating(siting.task, solver, siting.closed)
    search()
    return ["no placement was found within the limits, so what is beyond them may stay so"]


def _search(siting: Siting, method: Method, model: GridModel, seed: int) -> None:
    if method == "exhaustive":
        exhaustive(siting)
        return
    graph = model.graph
    number = {node: n for n, node in enumerate(siting.places["node"].tolist())}
    joined: nx.Graph[int] = nx.Graph(graph.node_bus[graph.ends].tolist())
    near = []
    for node in number:
        others = [other for other in joined[node] if other in number and other != node]
        near.append(sorted(number[other] for other in others))
    Evolution(siting, near, seed).run()


def _usual_sizes(network: Network, scale: float, units: int) -> list[float]:
    """Round steps, up to about what one unit or two could supply of the whole load."""
    kw = scale * network.loads["p_kw"].clip(lower=0).sum()
    rough = max(kw, 1.0) / max(units / 2, 1) / _SIZES
    decade = 10.0 ** floor(log10(rough))
    step = min((decade * n for n in (1, 2, 2.5, 5, 10)), key=lambda size: abs(log10(size / rough)))
    return [step * n for n in range(1, _SIZES + 1)]


def _with_units(network: Network, units: pd.DataFrame) -> tuple[Network, pd.DataFrame]:
    """The network with these generators added, and their rows with the IDs that they got."""
    present = network.generators
    taken = set(present["id"])
    ids = [unused_id(f"DG_{bus}", taken) for bus in units["bus"]]
    units = units.assign(id=ids)[["id", "bus", "p_kw", "q_kvar", "phases", "connection"]]
    rows = [*present.to_dict("records"), *units.to_dict("records")]
    return network.replace(generators=pd.DataFrame(rows, dtype=object)), units


def _and_units(level: LoadLevel, network: Network, units: int) -> LoadLevel:
    """The new units give their full power at every level."""
    present = np.broadcast_to(level.of_units, len(network.generators))
    return level._replace(of_units=np.append(present, np.ones(units)))
