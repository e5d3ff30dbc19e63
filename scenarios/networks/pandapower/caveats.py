"""Says where gridheal's power flow of a net can differ from pandapower's."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from math import isnan, remainder
from typing import Any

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
    net = conversion.net
    out = conversion.out
    for option, usual in _OPTIONS.items():
        if net.options.flag(option, usual) != usual:
            out.note("these user_pf_options are not followed", option)
    for table in net.tables():
        if table in ("controller", "protection"):
            if net.rows(table):
                out.note(f"the {table} table is left out: taps and switches stay as they are")
        elif table not in known and not table.startswith(("res_", "_")) and net.is_at_buses(table):
            out.note("these tables are unknown, and left out", table)
    loads = [load for load in out.rows["loads"] if load["id"] not in conversion.shunt_losses]
    if pooled := pooled_shares(out.rows | {"loads": loads}):
        out.note(POOLED_SHARES, *pooled)
    if shifted := _shifted_loops(conversion):
        what = "phase shifts are left out, so the flow is wrong while a loop is closed through"
        out.note(what, *shifted)


def pooled_shares(rows: Mapping[str, Iterable[Mapping[Any, Any]]]) -> list[str]:
    """The buses whose loads and generators do not all follow the voltage alike."""
    fused: nx.utils.UnionFind[str] = nx.utils.UnionFind()
    opened = {switch["branch"] for switch in rows["switches"] if not switch["closed"]}
    for line in rows["lines"]:
        if not (line["r_ohm"] or line["x_ohm"] or line["id"] in opened):
            fused.union(line["from_bus"], line["to_bus"])
    kinds: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    units = [*rows["loads"], *rows["generators"]]
    for unit in units:
        kinds[fused[unit["bus"]]].add(zip_shares(unit))
    return list(dict.fromkeys(u["bus"] for u in units if len(kinds[fused[u["bus"]]]) > 1))


def zip_shares(load: Mapping[Any, Any]) -> tuple[float, ...]:
    """Constant impedance and current in its real power, then in its reactive power."""
    of_p = [load.get(name, 0.0) for name in ("z_share", "i_share")]
    of_q = [load.get(name, float("nan")) for name in ("z_share_q", "i_share_q")]
    return (*of_p, *(of_p if all(map(isnan, of_q)) else [0 if isnan(s) else s for s in of_q]))


def _shifted_loops(conversion: Conversion) -> list[str]:
    """With every switch closed, a branch of each loop whose phase shifts do not cancel."""
    rows = conversion.out.rows
    steps: list[tuple[str, str, float, str]] = [
        (row[a], row[b], float(row.get("shift_degree") or 0), row["id"])
        for table, (a, b) in BRANCH_ENDS.items()
        for row in rows[table]
    ]
    for grid in conversion.net.rows("ext_grid"):
        if grid.flag("in_service", True) and (bus := conversion.buses.get(conversion.bus(grid))):
            steps.append(("", bus["id"], -grid.number("va_degree", 0), str(grid)))
    mesh: nx.Graph[str] = nx.Graph()
    for a, b, shift, _ in steps:
        mesh.add_edge(a, b, lags={b: shift, a: -shift})
    lag: dict[str, float] = {}
    for near, far in nx.dfs_edges(mesh):
        lag[far] = lag.setdefault(near, 0.0) + mesh[near][far]["lags"][far]
    return [name for a, b, by, name in steps if abs(remainder(lag[a] + by - lag[b], 360)) > 1e-6]
