"""Where generators should go, and how large they should be, for the lowest losses."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import acos, floor, inf, log10, tan
from time import perf_counter
from typing import Literal, cast, get_args

import networkx as nx
import numpy as np
import pandas as pd

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import task_of, tolerating
from gridheal.agents.reconfiguration.problem import LoadLevel, assess
from gridheal.analysis.planning.checks import service_warnings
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
from gridheal.scenarios.setup.scenario import definition_of
from gridheal.simulator.errors import refuse
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.flow.phases import leg_shares
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.model import Network, unused_id

Method = Literal["auto", "exhaustive", "genetic"]

_QUICK_EFFORT, _MOST_EFFORT = 3e7, 3e9  # nodes solved: seconds, and minutes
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
    keys = definition_of(scenario).settings.limits
    listed = isinstance(sizes_kw, Iterable) and not isinstance(sizes_kw, str)
    sizes = list(sizes_kw) if listed else [cast(float, sizes_kw)]
    limits = arguments.limits(
        keys.v_min_pu if v_min_pu is None else v_min_pu,
        keys.v_max_pu if v_max_pu is None else v_max_pu,
    )
    levels = load_levels_of(given_levels := list(load_levels), network, arguments)
    scale = definition_of(scenario).settings.load.scale
    scaled = np.where(network.loads["p_kw"] < 0, 1, scale)
    levels = [level._replace(of_loads=level.of_loads * scaled) for level in levels]
    arguments.whole("units", units, 1)
    arguments.whole("seed", seed, 0)
    arguments.choice("method", method, get_args(Method))
    arguments.number("power_factor", power_factor, above=0)
    for size in sizes:
        arguments.number("sizes_kw", size, above=0)
    named = (
        None if buses is None else arguments.ids("buses", buses, "bus", set(network.buses["id"]))
    )
    refuse(arguments.problems)
    limits = replace(limits, loading_percent=keys.loading_percent, services=keys.services).lasting()
    model = GridModel(network, limits)
    mesh = Mesh(network)
    places = _places(model, named)
    sizes = sorted(set(sizes)) or _usual_sizes(network, scale, units)
    if power_factor > 1:
        arguments.complain("power_factor", f"must be at most 1, but is {power_factor}")
    if useless := [bus for bus in named or () if bus not in set(places["bus"])]:
        arguments.complain("buses", f"dark, or held by a source: {', '.join(useless)}")
    elif units > len(places):
        arguments.complain("units", f"there are only {len(places)} buses for {units} units")
    refuse(arguments.problems)

    solver = model.solver
    per_kw = complex(1, tan(acos(power_factor)))
    records = np.zeros(len(places), PLACE)
    records["node"] = model.graph.nodes_of(places["bus"].tolist())
    records["shares"] = leg_shares(places)
    # A generator changes the voltage of every service, and what its own carries.
    task = task_of(mesh, solver, replace(limits, services=True), levels)
    powers = np.array(sizes) * per_kw / BASE_KVA
    siting = Siting(task, mesh.present, records, powers, units)
    effort = siting.placements * task.nodes.size * (10 if solver.circuit.has_phases else 1)
    method = method if method != "auto" else "exhaustive" if effort < _QUICK_EFFORT else "genetic"
    if method == "exhaustive" and effort > _MOST_EFFORT:
        arguments.complain("method", f"{siting.placements:,} placements are too many; use genetic")
    refuse(arguments.problems)
    began = perf_counter()
    search = partial(_search, siting, method, model, seed)
    notes = _within_limits(siting, search, solver, limits)
    if siting.lowest == inf and not limits.services and model.services.nodes.any():
        as_hosts = tolerating(task, solver, mesh.present).envelope
        siting.hosts = hosts_of(model.graph, model.services, as_hosts)
        siting.task = task_of(mesh, solver, limits, levels)
        notes = _within_limits(siting, search, solver, limits)
    if siting.lowest == inf:
        raise beyond(limits, "placement")
    search_s = perf_counter() - began

    def rows_of(placement: Placement) -> pd.DataFrame:
        where = [place for place, _ in placement]
        kw = np.array([sizes[s] for _, s in placement])
        return places.iloc[where].reset_index(drop=True).assign(p_kw=kw, q_kvar=kw * per_kw.imag)

    ranked = sorted(siting.best_at.values())[:_LISTED]
    planned, chosen = _with_units(network, rows_of(ranked[0][1]))
    before_kw, before_pu = losses_and_voltages(task, solver, mesh.present)
    mesh = Mesh(planned)
    levels = [_and_units(level, network, units) for level in levels]
    solver = Solver(planned, mesh.graph)
    task = task_of(mesh, solver, limits, levels)
    after_kw, after_pu = losses_and_voltages(task, solver, mesh.present)
    notes += service_warnings(task, solver, limits, mesh.present)
    if not given_levels and definition_of(scenario).settings.load.profiles != "flat":
        notes.append("the scenario's profiles are left out; give load levels to weigh its hours")
    if after_kw > before_kw:
        notes.append(f"every placement of these sizes raises the losses, from {before_kw:.4f} kW")
    alternatives = pd.DataFrame(
        [
            {
                "losses_kw": losses * BASE_KVA,
                "buses": ", ".join(places["bus"][place] for place, _ in placement),
                "sizes_kw": ", ".join(f"{sizes[size]:g}" for _, size in placement),
            }
            for losses, placement in ranked
        ]
    )
    progress = [
        (n, pu * BASE_KVA) for n, pu in [*siting.progress, (siting.evaluations, siting.lowest)]
    ]
    tables = {
        "generators": chosen,
        "alternatives": alternatives,
        "voltages": pd.DataFrame(
            {"bus": network.buses["id"], "before_pu": before_pu, "after_pu": after_pu}
        ),
        "convergence": pd.DataFrame(progress, columns=["evaluations", "losses_kw"]),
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
    near = [sorted(number[b] for b in joined[node] if b in number and b != node) for node in number]
    Evolution(siting, near, seed).run()


def _places(model: GridModel, named: list[str] | None) -> pd.DataFrame:
    """The live buses without a source. A unit is on all the phases that its bus has."""
    network = model.network
    buses = list(model.graph.buses)
    normal = model.solver.solve(model.graph.normally_closed, model.solver.heads)
    held = set(network.sources["bus"])
    rows = []
    for slot in np.argsort(normal.nodes).tolist():
        node = normal.nodes[slot]
        phases = "abc"
        connection = "wye"
        if normal.phases is not None:
            phases = "".join(p for n, p in enumerate("abc") if normal.phases["live"][slot] >> n & 1)
            connection = "delta" if normal.phases["floats"][slot] and phases[1:] else "wye"
        if node < len(buses) and phases and buses[node] not in held:
            rows.append((buses[node], phases, connection))
    places = pd.DataFrame(rows, columns=["bus", "phases", "connection"], dtype=str)
    return places if named is None else places[places["bus"].isin(named)].reset_index(drop=True)


def _usual_sizes(network: Network, scale: float, units: int) -> list[float]:
    """Round steps, up to about what one unit or two could supply of the whole load."""
    kw = scale * network.loads["p_kw"].clip(lower=0).sum()
    rough = max(kw, 1.0) / max(units / 2, 1) / _SIZES
    decade = 10.0 ** floor(log10(rough))
    step = min((decade * n for n in (1, 2, 2.5, 5, 10)), key=lambda size: abs(log10(size / rough)))
    return [step * n for n in range(1, _SIZES + 1)]


def _with_units(network: Network, units: pd.DataFrame) -> tuple[Network, pd.DataFrame]:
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
