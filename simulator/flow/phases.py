"""Adds the three phases to a circuit, whose other fields stay its balanced equivalent.

Per unit, each phase has a third of the base power and the base voltage over the root of three. So a
balanced network has the same numbers in every phase as in its equivalent.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.windings import Bank, Port, ports_of
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.phasing import matrices_of, numbers_in, units_of, usual_lv_phases

SOLID = 3
COUPLED = 4
"""An edge that passes all three phases unchanged; and any with more than one phase."""

# A load is on some of six legs: from a, b and c to earth, and across ab, bc and ca.
NODE_FIELDS = [
    ("legs", "c16", (6, 3)),  # what each draws at constant power, current and impedance
    ("steady", "c16", 6),  # and what no band affects, such as generation
    ("bands", "f8", (6, 2)),  # the voltages beyond which its load turns into an impedance
    ("spread", "f8", (2, 3)),  # by phase: how far the buses that it stands for are below and above
    ("used", "u1"),  # a bit for each leg with anything on it
    ("needs", "u1"),  # a bit for each phase that a load is on
    ("phases", "u1"),  # a bit for each that a branch brings
]
# With J arriving at `far`: V_far = gains V_near - zs J, and `near` gives gains' J.
ARC_FIELDS = [
    ("gains", "f8", (3, 3)),
    ("zs", "c16", (3, 3)),
    ("ys_near", "c16", (3, 3)),
    ("ys_far", "c16", (3, 3)),
    ("inputs", "u1", 3),  # for each far phase, the near phases that it needs; 0 if it is absent
    ("earthing", "u1"),
    ("shape", "u1"),  # the number of its only phase, or SOLID or COUPLED
    ("outside", "?"),  # a source's impedance, whose losses are not the network's
]
_PORT = np.dtype([*ARC_FIELDS, ("per_rating_near", "f8"), ("per_rating_far", "f8")])


def widened_by(table: Array, fields: Iterable[Any]) -> Array:
    """The records with more fields, which are zero."""
    own = [(name, table.dtype[name]) for name in table.dtype.names or ()]
    wider = np.zeros(len(table), np.dtype([*own, *fields], align=True))
    for name, _ in own:
        wider[name] = table[name]
    return wider


def phase_rows(phases: Iterable[str]) -> Array:
    """For each text such as "ac", a row that says whether it has phase a, b and c."""
    numbered: dict[str, int] = {}
    chosen = [numbered.setdefault(each, len(numbered)) for each in phases]
    rows = [["a" in each, "b" in each, "c" in each] for each in numbered]
    return np.array(rows, bool).reshape(-1, 3)[chosen]


def as_bits(rows: Array) -> Array:
    """Each row of booleans as one number, with the first as its lowest bit."""
    return np.packbits(rows, axis=-1, bitorder="little")[..., 0]


def leg_shares(table: pd.DataFrame) -> Array:
    """For each load, generator or capacitor, its per-unit power on each leg for one in all."""
    present = phase_rows(table["phases"])
    across = present & np.roll(present, -1, axis=1)
    delta = (table["connection"] == "delta").to_numpy(bool)[:, None]
    legs = np.hstack([present & ~delta, across & delta])
    return np.asarray(3 * legs / legs.sum(axis=1, keepdims=True))


def mark_legs(nodes: Array, network: Network, graph: Graph) -> None:
    """Fill in which legs of each node are used, which phases it needs, and its voltage bands."""
    for table in (network.generators, network.capacitors):
        at = graph.nodes_of(table["bus"].tolist())
        np.bitwise_or.at(nodes["used"], at, as_bits(leg_shares(table) > 0))

    loads = network.loads
    load_node = graph.nodes_of(loads["bus"].tolist())
    on_leg = leg_shares(loads) > 0
    np.bitwise_or.at(nodes["used"], load_node, as_bits(on_leg))
    np.bitwise_or.at(nodes["needs"], load_node, as_bits(phase_rows(loads["phases"])))

    # Loads on one leg share its band. That of the largest is written last, and so stays.
    nodes["bands"] = 0.0, np.inf
    kva = np.hypot(loads["p_kw"].to_numpy(), loads["q_kvar"].to_numpy())
    smallest_first = np.argsort(kva, kind="stable")
    ranks, legs = on_leg[smallest_first].nonzero()
    rows = smallest_first[ranks]
    nodes["bands"][load_node[rows], legs] = bands_of(loads)[rows]


def bands_of(loads: pd.DataFrame) -> Array:
    """For each load, the voltages below and above which it turns into an impedance."""
    low = loads["v_low_pu"].fillna(0)
    high = loads["v_high_pu"].fillna(np.inf)
    return np.column_stack([low, high])


def fill_arcs(nodes: Array, arcs: Array, network: Network, graph: Graph, base_kva: float) -> None:
    """Fill in each arc's phase matrices, and the phases that reach each node."""
    # An edge has two ports: seen from its first end, and from its second.
    ports = np.zeros((len(graph.ends), 2), _PORT)
    port_of_arc = (arcs["edge"], 1 - arcs["forward"])
    ports["gains"] = np.eye(3)
    for name in ("per_rating_near", "per_rating_far"):
        ports[name][port_of_arc] = arcs[name]

    lines = network.lines
    kv = network.buses["vn_kv"].to_numpy()[graph.node_bus][graph.ends]
    base_ohm = kv[: len(lines), 0] ** 2 * 1000 / base_kva
    _fill_lines(ports[: len(lines)], lines, base_ohm)
    banks = slice(len(lines), len(graph.branches))
    _fill_transformers(ports[banks], network.transformers, kv[banks], base_kva)
    _fill_sources(ports, network, graph, base_kva)
    ports["inputs"] = as_bits(ports["gains"] != 0)
    ports["shape"] = _shapes(ports)

    chosen = ports[port_of_arc]
    for name in _PORT.names or ():
        arcs[name] = chosen[name]

    is_branch = arcs["edge"] < len(graph.branches)
    leaves_source = np.isin(arcs["near"], graph.source_node)
    real = arcs[is_branch | leaves_source]
    brought = as_bits(real["inputs"] > 0)
    np.bitwise_or.at(nodes["phases"], real["far"], brought)
    np.bitwise_or.at(nodes["phases"], graph.node_bus[real["far"]], brought)


def _shapes(ports: Array) -> Array:
    """Each port's `shape`. Most edges are simple, and the sweep takes a short cut through those."""
    matrix_axes = (-2, -1)
    impedes = (ports["zs"] != 0) | (ports["ys_near"] != 0) | (ports["ys_far"] != 0)
    entries = impedes | (ports["gains"] != 0)
    diagonal = entries.diagonal(axis1=-2, axis2=-1)
    is_single = (entries.sum(axis=matrix_axes) == 1) & diagonal.any(axis=-1)
    passes_unchanged = (ports["gains"] == np.eye(3)).all(axis=matrix_axes)
    is_solid = passes_unchanged & ~impedes.any(axis=matrix_axes)
    if_several = np.where(is_solid, SOLID, COUPLED)
    return np.where(is_single, diagonal.argmax(axis=-1), if_several)


def _coupled(positive: Array, zero: Array) -> Array:
    """The phase matrices of transposed lines."""
    return np.asarray(positive[:, None, None] * np.eye(3) + (zero - positive)[:, None, None] / 3)


def _fill_lines(ports: Array, lines: pd.DataFrame, base_ohm: Array) -> None:
    z1 = (lines["r_ohm"] + 1j * lines["x_ohm"]).to_numpy()
    z0 = (lines["r0_ohm"] + 1j * lines["x0_ohm"]).to_numpy()
    z = _coupled(z1, np.where(np.isnan(z0), z1, z0))
    b1 = lines["b_us"].to_numpy()
    b = _coupled(b1, b1)

    # A line's own matrices replace those of a transposed line.
    for target, column in ((z.real, "r_matrix_ohm"), (z.imag, "x_matrix_ohm"), (b, "b_matrix_us")):
        cells = lines[column].to_numpy()
        for phases in lines["phases"].unique():
            rows = np.flatnonzero((lines["phases"].to_numpy() == phases) & (cells != ""))
            places = np.array(["abc".index(phase) for phase in phases])
            target[np.ix_(rows, places, places)] = matrices_of(cells[rows], len(phases))

    present = phase_rows(lines["phases"])
    both = present[:, :, None] & present[:, None, :]
    base = base_ohm[:, None, None]
    y = lines["g_us"].to_numpy()[:, None, None] * np.eye(3) + 1j * b
    ports["gains"] = (both * np.eye(3))[:, None]
    ports["zs"] = (both * z / base)[:, None]
    ports["ys_near"] = ports["ys_far"] = (both * 0.5e-6 * y * base)[:, None]


def _fill_transformers(
    ports: Array, transformers: pd.DataFrame, kv: Array, base_kva: float
) -> None:
    """Fill in the ports of each design once, and copy them to all the banks of that design."""
    rows_of: dict[Bank, list[int]] = defaultdict(list)
    for number, row in enumerate(transformers.itertuples()):
        rows_of[bank_of(row, kv[number], base_kva)].append(number)
    for bank, rows in rows_of.items():
        first = ports[rows[0]]
        for side, port in enumerate(ports_of(bank)):
            _fill_port(first[side], port)
        ports[rows[1:]] = first


def bank_of(row: Any, kv: Array, base_kva: float) -> Bank:
    """The bank of a row of the transformers table, whose ends have these nominal voltages."""
    connections = (row.hv_connection, row.lv_connection)
    units = units_of(row.hv_connection, row.phases)
    hv_kv, lv_kv = kv.tolist()
    hv = 1.0 if isnan(row.vn_hv_kv) else row.vn_hv_kv / hv_kv
    lv = 1.0 if isnan(row.vn_lv_kv) else row.vn_lv_kv / lv_kv
    taps = numbers_in(row.lv_taps_percent) or [0.0]
    if len(taps) == 1:
        taps *= units
    tapped = tuple(lv * (1 + tap / 100) for tap in taps)
    arms = zip(numbers_in(row.windings_r_percent), numbers_in(row.windings_x_percent), strict=True)
    vk = row.vk_percent
    vkr = row.vkr_percent
    i0 = row.i0_percent
    iron = row.pfe_kw / row.sn_kva
    return Bank(
        connections=connections,
        phases=(row.phases, row.lv_phases or usual_lv_phases(row.phases, *connections)),
        rated=(hv, lv),
        hv=hv * (1 + row.tap_percent / 100),
        lv=tapped,
        z=complex(vkr, (vk**2 - vkr**2) ** 0.5) / 100,
        y=complex(iron, -(max((i0 / 100) ** 2 - iron**2, 0) ** 0.5)),
        size=row.sn_kva / base_kva,
        shift_degree=None if isnan(row.shift_degree) else row.shift_degree,
        common_phase=connections == ("open_delta", "open_delta") and hv_kv == lv_kv,
        windings=tuple(complex(r, x) / 100 for r, x in arms),
    )


def _fill_port(record: Array, port: Port) -> None:
    record["gains"] = port.gain
    record["zs"] = port.z
    record["earthing"] = port.earthing
    record["ys_near"] = port.y_near
    record["ys_far"] = port.y_far
    record["per_rating_near"], record["per_rating_far"] = port.per_rating


def _fill_sources(ports: Array, network: Network, graph: Graph, base_kva: float) -> None:
    """Fill in the impedance of each source, and the phases of each grid-forming unit."""
    sources = network.sources
    source_edges, unit_edges = np.split(graph.source_edge, [len(sources)])

    size = (base_kva / 1000 / sources["sk_mva"]).where(sources["behind_impedance"], 0.0)
    z1 = _impedance(size, sources["rx_ratio"])
    zero_size = size * sources["z0_z1_ratio"].fillna(1)
    z0 = _impedance(zero_size, sources["r0x0_ratio"].fillna(sources["rx_ratio"]))
    has_edge = source_edges != NONE
    ports["zs"][source_edges[has_edge]] = _coupled(z1, z0)[has_edge, None]
    ports["outside"][source_edges[has_edge]] = True

    present = phase_rows(network.generators.query("grid_forming")["phases"])
    ports["gains"][unit_edges] = (present[:, None, :] * np.eye(3))[:, None]
    for name in ("per_rating_near", "per_rating_far"):
        ports[name][unit_edges] *= present.sum(axis=1, keepdims=True) / 3


def _impedance(size: "pd.Series[float]", rx_ratio: "pd.Series[float]") -> Array:
    """Complex impedances of these magnitudes and these ratios of R to X."""
    rx = rx_ratio.to_numpy()
    return np.asarray(size.to_numpy() * (rx + 1j) / np.hypot(rx, 1))
