"""The power flow of one switching state, as tables."""

from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.networks.control_table import control_table
from gridheal.analysis.networks.phase_tables import (
    bus_columns,
    phase_loads,
    phase_voltages,
)
from gridheal.analysis.results.arguments import Arguments, Ids, NetworkLike
from gridheal.analysis.results.inputs import load_network
from gridheal.analysis.results.notices import issued, plain
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import refuse, some
from gridheal.simulator.flow.circuit import BASE_KVA, base_amperes, zip_parts
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.network.graph import NONE, build_graph
from gridheal.simulator.network.model import Network, data_of

# ANEEL's bands for medium voltage (PRODIST module 8), in pu.
_ADEQUATE = (0.93, 1.05)
_PRECARIOUS_FROM = 0.90


@dataclass(frozen=True, eq=False)
class FlowResult:
    """The power flow of one switching state.

    A dead bus has no voltage. `controls` says where the regulators' taps and the switched
    capacitors have ended. The other tables are indexed by ID.
    """

    losses_kw: float
    served_kw: float
    v_min_pu: float
    v_min_bus: str | None
    radial: bool
    open: tuple[str, ...] = field(repr=False)
    buses: pd.DataFrame = field(repr=False)
    branches: pd.DataFrame = field(repr=False)
    loads: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    controls: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints: the main figures, and the tables as lists of rows."""
        tables = {
            name: getattr(self, name).reset_index().to_dict("records")
            for name in ("buses", "branches", "sources")
        }
        return dict(plain(main_figures(self) | tables | {"warnings": self.warnings}))


def main_figures(result: FlowResult) -> dict[str, Any]:
    """The entries of a power flow's summary, without the long tables."""
    worst_branch = result.branches["loading_percent"].max()
    worst_source = result.sources["loading_percent"].max()
    return {
        "losses_kw": result.losses_kw,
        "served_kw": result.served_kw,
        "v_min_pu": result.v_min_pu,
        "v_min_bus": result.v_min_bus,
        "radial": result.radial,
        "open": result.open,
        "max_loading_percent": np.fmax(worst_branch, worst_source),
        "controls": result.controls.to_dict("records"),
    }


def flow(
    network: NetworkLike, *, open: Ids = (), close: Ids = (), fixed_taps: bool = False
) -> FlowResult:
    """Solve the normal state with these switches opened and closed. It may be meshed.

    `close="all"` closes every switch that is not in `open`. Regulators and switched capacitors act,
    unless `fixed_taps` is true.
    """
    network = load_network(network)
    graph = build_graph(network)
    arguments = Arguments()
    opening = arguments.ids("open", open, "switch", graph.switches)
    everything = ["all"] if "all" not in graph.switches else []
    closing = arguments.ids("close", close, "switch", {*graph.switches, *everything})
    if both := [switch for switch in opening if switch in closing]:
        arguments.complain("close", f"asked to be both open and closed: {some(both)}")
    refuse(arguments.problems)

    closed = graph.normally_closed.copy()
    if everything and "all" in closing:
        closed[: len(graph.switches)] = True
    else:
        closed[[graph.switches[switch] for switch in closing]] = True
    closed[[graph.switches[switch] for switch in opening]] = False
    result = solved(network, Solver(network, graph, controlled=not fixed_taps), closed)
    unfed = result.loads.index[~result.loads["live"]]
    notes = [f"loads without supply: {some(unfed)}"] if len(unfed) else []
    return replace(result, warnings=issued([*network.warnings, *notes]))


def solved(
    network: Network, solver: Solver, closed: Array, stopped: Array | None = None
) -> FlowResult:
    """The power flow with these switches and sources closed, as a result with its tables.

    `stopped` marks the loads that export, and that are off in the solver's circuit.
    """
    graph = solver.graph
    solution = solver.solve_all(closed)
    v = np.full(len(graph.node_bus), complex(nan, nan))
    v[solution.nodes] = solution.v
    roots = graph.source_node[closed[graph.first_source :]]
    v[roots] = solver.circuit.nodes["vm"][roots]
    highest = abs(v)
    at_loads = graph.nodes_of(network.loads["bus"].tolist())
    if solution.phases is None:
        u = v[:, None]
        by_phase = {}
        loads = _loads(network, abs(v[at_loads]))
    else:
        u = phase_voltages(solver, solution, roots)
        v[np.isnan(u).all(axis=1) & (v != 0)] = nan
        highest[solution.nodes] = solution.phases["highest"]
        by_phase = bus_columns(u[: len(graph.buses)])
        loads = phase_loads(network, u[at_loads])
    if stopped is not None:
        loads.loc[stopped, ["p_kw", "q_kvar"]] = 0.0

    current, kva = _currents(solver, solution, u)
    branches, loading = _branches(network, solver, solution, current, kva)
    sources = _sources(solver, solution, v, kva, loading)
    buses = _buses(network, v[: len(graph.buses)], highest[: len(graph.buses)]).assign(**by_phase)
    vm = buses["vm_pu"].dropna()
    return FlowResult(
        losses_kw=solution.losses * BASE_KVA,
        served_kw=float(network.loads["p_kw"].clip(lower=0)[loads["live"].to_numpy()].sum()),
        v_min_pu=float(vm.min()),
        v_min_bus=str(vm.idxmin()) if len(vm) else None,
        radial=solution.radial,
        open=tuple(name for name, switch in graph.switches.items() if not closed[switch]),
        buses=buses,
        branches=branches,
        loads=loads,
        sources=sources.mul(closed[graph.first_source :][: len(sources)], axis=0),
        controls=control_table(network, solver, solution),
    )


def _buses(network: Network, v: Array, highest: Array) -> pd.DataFrame:
    """The table of the buses, with each one's voltage and its ANEEL band."""
    vm = abs(v)
    rounded = vm.round(9)
    band = np.select(
        [
            np.isnan(vm),
            highest.round(9) > _ADEQUATE[1],
            rounded >= _ADEQUATE[0],
            rounded >= _PRECARIOUS_FROM,
        ],
        ["dead", "critical", "adequate", "precarious"],
        "critical",
    )
    columns = {"vm_pu": vm, "va_degree": np.degrees(np.angle(v)), "band": band}
    return pd.DataFrame(columns, pd.Index(network.buses["id"]))


def _loads(network: Network, vm: Array) -> pd.DataFrame:
    """What each load draws at its voltage."""
    loads = network.loads.set_index("id")
    parts = zip_parts(data_of(network).columns["loads"])  # constant power, current and impedance
    kva = np.nan_to_num(np.polynomial.polynomial.polyval(vm, parts, tensor=False))
    return pd.DataFrame({"p_kw": kva.real, "q_kvar": kva.imag, "live": ~np.isnan(vm)}, loads.index)


def _currents(solver: Solver, solution: Solution, u: Array) -> tuple[Array, Array]:
    """The currents into each end of each edge, by phase, and the kVA.

    `u` has a column for each phase, or just one if the network is balanced.
    """
    flows = solution.flows
    ends = solver.graph.ends
    phases = u.shape[1]
    arcs = solver.circuit.arcs[flows["arc"]]
    current = np.zeros((*ends.shape, phases), complex)
    near = np.where(arcs["forward"], 0, 1)
    names = ("i_near", "i_far") if phases == 1 else ("near", "far")
    for end, name in zip((near, 1 - near), names, strict=True):
        current[arcs["edge"], end] = flows[name].reshape(-1, phases)
    return current, (np.nan_to_num(u)[ends] * current.conj()).mean(axis=2) * BASE_KVA


def _branches(
    network: Network, solver: Solver, solution: Solution, current: Array, kva: Array
) -> tuple[pd.DataFrame, Array]:
    """The table of the branches, and the loading of every edge in per cent."""
    graph = solver.graph
    circuit = solver.circuit
    flows = solution.flows
    arcs = circuit.arcs[flows["arc"]]
    edges = len(graph.ends)
    kv = network.buses["vn_kv"].to_numpy()[graph.node_bus[graph.ends]]
    amperes = abs(current) * base_amperes(kv)[:, :, None]
    loading = np.full(edges, nan)
    losses = np.zeros(edges)
    loading[circuit.arcs["edge"][circuit.arcs["per_rating_far"] > 0]] = 0.0
    loading[arcs["edge"]] += 100 * flows["loading"]
    losses[arcs["edge"]] = flows["losses"] * BASE_KVA
    columns = {
        "p_from_kw": kva[:, 0].real,
        "q_from_kvar": kva[:, 0].imag,
        "i_from_a": amperes[:, 0].max(axis=1),
        "i_to_a": amperes[:, 1].max(axis=1),
        "loading_percent": loading,
        "losses_kw": losses,
    }
    if circuit.has_phases:
        columns |= {f"i{phase}_from_a": amperes[:, 0, p] for p, phase in enumerate("abc")}
    branches = pd.DataFrame(columns)[: len(graph.branches)]
    branches.index = pd.Index(list(graph.branches), name="id", dtype=str)
    return branches, loading


def _sources(
    solver: Solver, solution: Solution, v: Array, kva: Array, loading: Array
) -> pd.DataFrame:
    """The table of the sources, with the power that each supplies."""
    graph = solver.graph
    circuit = solver.circuit
    # A node's s_impedance includes the branches' shunts, which their own flows hold already.
    nodes = circuit.nodes
    vm = np.nan_to_num(abs(v))
    impedance = nodes["s_impedance"].copy()
    np.subtract.at(impedance, circuit.arcs["near"], circuit.arcs["y_near"].conj())
    if solution.positions is not None:  # the circuit has each bank as the tables give it
        is_bank = circuit.controls["is_bank"]
        banks = circuit.controls[is_bank]
        switched = solution.positions[is_bank] - banks["given"]
        np.add.at(impedance, banks["node"], banks["power"] * switched)
    given = (nodes["s_power"] + nodes["s_current"] * vm + impedance * vm**2) * BASE_KVA
    np.add.at(given, graph.ends, kva)

    roots = graph.source_node[: len(graph.sources)]
    own = graph.source_edge[: len(graph.sources)]  # NONE for a source without an impedance
    supplied = np.where(own == NONE, given[roots], -kva[own, 1])
    index = pd.Index(graph.sources, name="id")
    sources = pd.DataFrame({"p_kw": supplied.real, "q_kvar": supplied.imag}, index)
    return sources.assign(loading_percent=np.where(own == NONE, nan, loading[own]))
