"""Adds the three phases to a circuit, whose other fields stay its balanced equivalent.

Per unit, each phase has a third of the base power and the base voltage over the root of three. So a
balanced network has the same numbers in every phase as in its equivalent.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.windings import Bank, Port, ports_of
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.phasing import matrix_of, numbers_in, units_of, usual_lv_phases

SOLID = 3
COUPLED = 4
"""An edge that passes all three phases unchanged; and any with more than one phase."""

# A load is on some of six legs: from a, b and c to earth, and across ab, bc and ca.
NODE_FIELDS = [
    ("legs", "c16", (6, 3)),  # what each draws at constant power, current and impedance
    ("steady", "c16", 6),  # and what no band affects, such as generation
    ("bands", "f8", (6, 2)),  # the voltages beyond which its load turns into an impedance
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
    return np.array([[letter in each for letter in "abc"] for each in phases], bool).reshape(-1, 3)


def as_bits(rows: Array) -> Array:
    return np.packbits(rows, axis=-1, bitorder="little")[..., 0]


def leg_shares(table: pd.DataFrame) -> Array:
    """For each load, generator or capacitor, its per-unit power on each leg for one in all."""
    present = phase_rows(table["phases"])
    across = present & np.roll(present, -1, axis=1)
    delta = (table["connection"] == "delta").to_numpy(bool)[:, None]
    legs = np.hstack([present & ~delta, across & delta])
    return np.asarray(3 * legs / legs.sum(axis=1, keepdims=True))


def mark_legs(nodes: Array, network: Network, graph: Graph) -> None:
    """Loads on one leg share its band, which is that of the largest."""
    for table in (network.generators, network.capacitors, loads := network.loads):
        at = graph.nodes_of(table["bus"].tolist())
        on = leg_shares(table) > 0
        np.bitwise_or.at(nodes["used"], at, as_bits(on))
    np.bitwise_or.at(nodes["needs"], at, as_bits(phase_rows(loads["phases"])))
    nodes["bands"] = 0.0, np.inf
    order = np.argsort(
        np.hypot(loads["p_kw"].to_numpy(), loads["q_kvar"].to_numpy()), kind="stable"
    )
    rows, legs = on[order].nonzero()
    nodes["bands"][at[order][rows], legs] = bands_of(loads)[order][rows]


def bands_of(loads: pd.DataFrame) -> Array:
    return np.column_stack([loads["v_low_pu"].fillna(0), loads["v_high_pu"].fillna(np.inf)])


def fill_arcs(nodes: Array, arcs: Array, network: Network, graph: Graph, base_kva: float) -> None:
    ports = np.zeros((len(graph.ends), 2), _PORT)
    ports["gains"] = np.eye(3)
    for name in ("per_rating_near", "per_rating_far"):
        ports[name][arcs["edge"], 1 - arcs["forward"]] = arcs[name]
    lines = network.lines
    kv = network.buses["vn_kv"].to_numpy()[graph.node_bus][graph.ends]
    _fill_lines(ports[: len(lines)], lines, kv[: len(lines), 0] ** 2 * 1000 / base_kva)
    for edge, bank in enumerate(network.transformers.itertuples(), len(lines)):
        for side, port in enumerate(ports_of(_bank(bank, kv[edge], base_kva))):
            _fill_port(ports[edge, side], port)
    _fill_sources(ports, network, graph, base_kva)
    ports["inputs"], ports["shape"] = as_bits(ports["gains"] != 0), _shapes(ports)
    chosen = ports[arcs["edge"], 1 - arcs["forward"]]
    for name in _PORT.names or ():
        arcs[name] = chosen[name]
    real = arcs[(arcs["edge"] < len(graph.branches)) | np.isin(arcs["near"], graph.source_node)]
    for place in (real["far"], graph.node_bus[real["far"]]):
        np.bitwise_or.at(nodes["phases"], place, as_bits(real["inputs"] > 0))


def _shapes(ports: Array) -> Array:
    """Most edges are simple, and the sweep takes a short cut through those."""
    impedes = (ports["zs"] != 0) | (ports["ys_near"] != 0) | (ports["ys_far"] != 0)
    entries = impedes | (ports["gains"] != 0)
    own = entries.diagonal(axis1=-2, axis2=-1)
    single = (entries.sum(axis=(-2, -1)) == 1) & own.any(axis=-1)
    solid = ~impedes.any(axis=(-2, -1)) & (ports["gains"] == np.eye(3)).all(axis=(-2, -1))
    return np.where(single, own.argmax(axis=-1), np.where(solid, SOLID, COUPLED))


def _coupled(positive: Array, zero: Array) -> Array:
    """The phase matrices of transposed lines."""
    return np.asarray(positive[:, None, None] * np.eye(3) + (zero - positive)[:, None, None] / 3)


def _fill_lines(ports: Array, lines: pd.DataFrame, base_ohm: Array) -> None:
    z1 = (lines["r_ohm"] + 1j * lines["x_ohm"]).to_numpy()
    z0 = (lines["r0_ohm"] + 1j * lines["x0_ohm"]).to_numpy()
    z = _coupled(z1, np.where(np.isnan(z0), z1, z0))
    b = _coupled(*[lines["b_us"].to_numpy()] * 2)
    for target, column in ((z.real, "r_matrix_ohm"), (z.imag, "x_matrix_ohm"), (b, "b_matrix_us")):
        for row, (phases, cell) in enumerate(zip(lines["phases"], lines[column], strict=True)):
            if cell:
                places = np.array(["abc".index(phase) for phase in phases])
                target[row, places[:, None], places] = matrix_of(cell, len(phases))
    present = phase_rows(lines["phases"])
    both = present[:, :, None] & present[:, None, :]
    base = base_ohm[:, None, None]
    y = lines["g_us"].to_numpy()[:, None, None] * np.eye(3) + 1j * b
    ports["gains"] = (both * np.eye(3))[:, None]
    ports["zs"] = (both * z / base)[:, None]
    ports["ys_near"] = ports["ys_far"] = (both * 0.5e-6 * y * base)[:, None]


def _bank(row: Any, kv: Array, base_kva: float) -> Bank:
    connections = (row.hv_connection, row.lv_connection)
    units = units_of(row.hv_connection, row.phases)
    hv, lv = np.nan_to_num(np.array([row.vn_hv_kv, row.vn_lv_kv]) / kv, nan=1.0).tolist()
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
        shift_degree=None if np.isnan(row.shift_degree) else row.shift_degree,
        common_phase=connections == ("open_delta", "open_delta") and kv[0] == kv[1],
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
    sources = network.sources
    size = (base_kva / 1000 / sources["sk_mva"]).where(sources["behind_impedance"], 0.0)
    z1, z0 = (
        (size * factor * (rx + 1j) / np.hypot(rx, 1)).to_numpy()
        for factor, rx in (
            (1.0, sources["rx_ratio"]),
            (sources["z0_z1_ratio"].fillna(1), sources["r0x0_ratio"].fillna(sources["rx_ratio"])),
        )
    )
    edges, islands = np.split(graph.source_edge, [len(sources)])
    ports["zs"][edges[edges != NONE]] = _coupled(z1, z0)[edges != NONE, None]
    ports["outside"][edges[edges != NONE]] = True
    present = phase_rows(network.generators.query("grid_forming")["phases"])
    ports["gains"][islands] = (present[:, None, :] * np.eye(3))[:, None]
    for name in ("per_rating_near", "per_rating_far"):
        ports[name][islands] *= present.sum(axis=1, keepdims=True) / 3
