"""Says where gridheal's power flow of a net can differ from pandapower's."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from math import isnan, nan, remainder
from typing import Any, NamedTuple

import networkx as nx

from gridheal.scenarios.networks.pandapower.conversion import Conversion
from gridheal.simulator.network.schema import BRANCH_ENDS

_OPTIONS = {
    "consider_line_temperature": False,
    "tdpf": False,
    "distributed_slack": False,
    "enforce_q_lims": False,
    "enforce_p_lims": False,
    "voltage_depend_loads": True,
}
POOLED_SHARES = (
    "pandapower applies the mean ZIP shares of a bus's loads to all its load and generation, and "
    "gridheal each load's own, so results differ at bus"
)


def note_all(conversion: Conversion, known: Collection[str]) -> None:
    """Note each reason why the results can differ. `known` are the tables that were read."""
    net = conversion.net
    out = conversion.out
    for option, usual in _OPTIONS.items():
        if net.options.flag(option, usual) != usual:
            out.note("these user_pf_options are not followed", option)
    _note_tables_left_out(conversion, known)

    loads = [load for load in out.rows["loads"] if load["id"] not in conversion.shunt_losses]
    pooled = pooled_shares(out.rows | {"loads": loads})
    if pooled:
        out.note(POOLED_SHARES, *pooled)

    shifted = _shifted_loops(conversion)
    if shifted:
        what = "phase shifts are left out, so the flow is wrong while a loop is closed through"
        out.note(what, *shifted)


def _note_tables_left_out(conversion: Conversion, known: Collection[str]) -> None:
    net = conversion.net
    out = conversion.out
    for table in net.tables():
        if table == "protection":
            if net.rows(table):
                out.note("the protection table is left out: switches stay as they are")
        elif table in known or table.startswith(("res_", "_")):
            continue
        elif net.is_at_buses(table):
            out.note("these tables are unknown, and left out", table)


def pooled_shares(rows: Mapping[str, Iterable[Mapping[Any, Any]]]) -> list[str]:
    """The buses whose loads and generators do not all follow the voltage alike."""
    # pandapower makes one busbar of the buses that closed couplers join.
    busbar: nx.utils.UnionFind[str] = nx.utils.UnionFind()
    opened = {switch["branch"] for switch in rows["switches"] if not switch["closed"]}
    for line in rows["lines"]:
        has_impedance = line["r_ohm"] or line["x_ohm"]
        if not has_impedance and line["id"] not in opened:
            busbar.union(line["from_bus"], line["to_bus"])

    shares_at: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    buses = []
    for unit in [*rows["loads"], *rows["generators"]]:
        bus = unit["bus"]
        buses.append(bus)
        shares_at[busbar[bus]].add(zip_shares(unit))
    return [bus for bus in dict.fromkeys(buses) if len(shares_at[busbar[bus]]) > 1]


def zip_shares(load: Mapping[Any, Any]) -> tuple[float, ...]:
    """A load's shares of constant impedance and current: in real power, then in reactive."""
    of_p = (load.get("z_share", 0.0), load.get("i_share", 0.0))
    of_q = (load.get("z_share_q", nan), load.get("i_share_q", nan))
    if all(map(isnan, of_q)):
        return of_p + of_p
    return of_p + tuple(0 if isnan(share) else share for share in of_q)


class _Step(NamedTuple):
    """A branch or an external grid, with the angle by which its end lags its start."""

    start: str
    end: str
    lag_degree: float
    name: str


def _shifted_loops(conversion: Conversion) -> list[str]:
    """With every switch closed, a branch of each loop whose phase shifts do not cancel."""
    steps = _steps(conversion)
    mesh: nx.Graph[str] = nx.Graph()
    for step in steps:
        lags = {step.end: step.lag_degree, step.start: -step.lag_degree}
        mesh.add_edge(step.start, step.end, lags=lags)
    lag: dict[str, float] = {}
    for near, far in nx.dfs_edges(mesh):
        lag.setdefault(near, 0.0)
        lag[far] = lag[near] + mesh[near][far]["lags"][far]
    shifted = []
    for step in steps:
        mismatch = lag[step.start] + step.lag_degree - lag[step.end]
        if abs(remainder(mismatch, 360)) > 1e-6:
            shifted.append(step.name)
    return shifted


def _steps(conversion: Conversion) -> list[_Step]:
    """Every branch, and a step to each external grid from a common point with no name."""
    steps = []
    for table, (start, end) in BRANCH_ENDS.items():
        for row in conversion.out.rows[table]:
            shift = float(row.get("shift_degree") or 0)
            steps.append(_Step(row[start], row[end], shift, row["id"]))
    for grid in conversion.net.rows("ext_grid"):
        if not grid.flag("in_service", True):
            continue
        bus = conversion.buses.get(conversion.bus(grid))
        if bus:
            angle = grid.number("va_degree", 0)
            steps.append(_Step("", bus["id"], -angle, str(grid)))
    return steps
