"""The network in per unit, as the flat arrays that the kernels read.

The base power is 1 MVA, and each node's base voltage is its bus's `vn_kv`. A branch is a pi
section, behind an ideal ratio at its first end if it is a transformer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.phases import (
    ARC_FIELDS,
    NODE_FIELDS,
    fill_arcs,
    leg_shares,
    mark_legs,
    widened_by,
)
from gridheal.simulator.network.data import Columns
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.phasing import numbers_in

BASE_KVA = 1000.0
TOLERANCE_PU = 1e-8
PARTS = ("s_power", "s_current", "s_impedance")

NODE = np.dtype(
    [
        ("first_arc", "u4"),
        ("end_arc", "u4"),
        ("source", "i4"),  # the switch of the source that stands here, or NONE
        ("parallel", "?"),  # one of its edges is
        ("vm", "f8"),  # that source's voltage
        # Power drawn: S = s_power + s_current |V| + s_impedance |V|^2
        ("s_power", "c16"),
        ("s_current", "c16"),
        ("s_impedance", "c16"),
    ],
    align=True,
)
# An edge seen from one end. With J the current arriving at `far`: V_far = gain V_near - z J
ARC = np.dtype(
    [
        ("near", "u4"),
        ("far", "u4"),
        ("edge", "u4"),
        ("switch", "i4"),
        ("back", "i4"),  # the same edge seen from its other end
        ("forward", "?"),
        ("parallel", "?"),  # it lies on a loop that a radial state may have
        ("regulated", "?"),  # a control changes its gain
        ("gain", "f8"),
        ("z", "c16"),
        ("y_near", "c16"),  # the pi section's shunts; the nodes' s_impedance includes them
        ("y_far", "c16"),
        ("per_rating_near", "f8"),  # 1 / rated current, so 0 without a rating
        ("per_rating_far", "f8"),
    ],
    align=True,
)
_EDGE = np.dtype([("ratio", "f8"), ("z", "c16"), ("y", "c16", 2), ("per_rating", "f8", 2)])


class Circuit(NamedTuple):
    """A network in per unit: a `NODE` record for each node, and two `ARC`s for each edge."""

    nodes: Array
    arcs: Array  # grouped by `near`
    constant_power: bool  # nothing that is drawn depends on the voltage
    controls: Any = None  # a `CONTROL` record for each; None if there are none, or all are fixed
    tolerance: float = TOLERANCE_PU  # of the sweep by phase

    @property
    def has_phases(self) -> bool:
        """Whether the records have the further fields of `phases`."""
        return "legs" in (self.nodes.dtype.names or ())


class Draws:
    """What each load draws and each generator gives, at nominal voltage."""

    def __init__(self, network: Network, graph: Graph) -> None:
        loads = data_of(network).columns["loads"]
        units = data_of(network).columns["generators"]
        self.load_node = graph.nodes_of(loads["bus"].tolist())
        self.unit_node = graph.nodes_of(units["bus"].tolist())
        self.load_s = (loads["p_kw"] + 1j * loads["q_kvar"]) / BASE_KVA
        self.unit_s = (units["p_kw"] + 1j * units["q_kvar"]) / BASE_KVA
        self.parts = zip_parts(loads) / BASE_KVA
        self._legs: tuple[Array, Array] | None = None
        if data_of(network).unbalanced:
            self._legs = (leg_shares(network.loads), leg_shares(network.generators))

    def add_to(self, nodes: Array, of_loads: Array | float, of_units: Array | float) -> None:
        """Add to the nodes these multiples of each load's and each generator's power."""
        for name, part in zip(PARTS, self.parts, strict=True):
            np.add.at(nodes[name], self.load_node, part * of_loads)
        np.subtract.at(nodes["s_power"], self.unit_node, self.unit_s * of_units)
        if self._legs:
            load_legs, unit_legs = self._legs
            drawn = load_legs[:, :, None] * (self.parts * of_loads).T[:, None, :]
            np.add.at(nodes["legs"], self.load_node, drawn)
            given = unit_legs * (self.unit_s * of_units)[:, None]
            np.subtract.at(nodes["steady"], self.unit_node, given)


@contextmanager
def added_load(circuit: Circuit, node: int, power: complex) -> Iterator[None]:
    """For a while, have this much more constant power drawn evenly on the phases of one node."""
    nodes = circuit.nodes
    before = nodes[node].copy()
    nodes["s_power"][node] += power
    if circuit.has_phases:
        # Between phases where there are three, as that needs no earth.
        legs = 0b111000 if nodes["phases"][node] == 7 else int(nodes["phases"][node])
        on = [leg for leg in range(6) if legs >> leg & 1]
        nodes["steady"][node, on] += 3 * power / max(len(on), 1)
        nodes["used"][node] |= legs
    try:
        yield
    finally:
        nodes[node] = before


def zip_parts(loads: Columns) -> Array:
    """Three rows: each load's kVA of constant power, of constant current and of impedance."""
    p_shares = np.array([loads["i_share"], loads["z_share"]])
    given = np.array([loads["i_share_q"], loads["z_share_q"]])
    q_follows_p = np.isnan(given).all(axis=0)
    q_shares = np.where(q_follows_p, p_shares, np.nan_to_num(given))
    # What is neither constant current nor impedance is constant power.
    p_parts = np.vstack([1 - p_shares.sum(axis=0), p_shares])
    q_parts = np.vstack([1 - q_shares.sum(axis=0), q_shares])
    return np.asarray(p_parts * loads["p_kw"] + 1j * q_parts * loads["q_kvar"])


def island_kva(network: Network) -> Array:
    """The rating of each grid-forming unit."""
    units = data_of(network).columns["generators"]
    output = np.hypot(units["p_kw"], units["q_kvar"])
    ratings = np.where(np.isnan(units["rating_kva"]), output, units["rating_kva"])
    return np.asarray(ratings[units["grid_forming"]])


def base_amperes(vn_kv: Array) -> Array:
    """The current that is 1 pu at each of these voltages."""
    return BASE_KVA / (sqrt(3) * vn_kv)


def build_circuit(network: Network, graph: Graph) -> Circuit:
    """The circuit of a network under its nominal demand."""
    tables = data_of(network).columns
    source_pu = np.concatenate([tables["sources"]["vm_pu"], np.ones(len(graph.grid_forming))])
    edges = _edges(network, graph, source_pu)
    arcs = _arcs(edges, graph)
    nodes = np.zeros(len(graph.node_bus), NODE)

    capacitors = tables["capacitors"]
    bank_node = graph.nodes_of(capacitors["bus"].tolist())
    bank_s = -1j * capacitors["q_kvar"] * capacitors["closed"] / BASE_KVA
    if data_of(network).unbalanced:
        nodes = widened_by(nodes, NODE_FIELDS)
        arcs = widened_by(arcs, ARC_FIELDS)
        mark_legs(nodes, network, graph)
        fill_arcs(nodes, arcs, network, graph, BASE_KVA)
        by_leg = leg_shares(network.capacitors) * bank_s[:, None]
        np.add.at(nodes["legs"][:, :, 2], bank_node, by_leg)

    Draws(network, graph).add_to(nodes, 1.0, 1.0)
    np.add.at(nodes["s_impedance"], bank_node, bank_s)
    np.add.at(nodes["s_impedance"], graph.ends, edges["y"].conj())

    nodes["parallel"][graph.ends[graph.may_parallel]] = True
    nodes["source"] = NONE
    nodes["source"][graph.source_node] = graph.first_source + np.arange(len(source_pu))
    nodes["vm"][graph.source_node] = source_pu
    bounds = np.searchsorted(arcs["near"], np.arange(len(nodes) + 1))
    nodes["first_arc"] = bounds[:-1]
    nodes["end_arc"] = bounds[1:]

    depends_on_voltage = nodes["s_current"].any() or nodes["s_impedance"].any()
    return Circuit(nodes, arcs, constant_power=not depends_on_voltage)


def _edges(network: Network, graph: Graph, source_pu: Array) -> Array:
    """Each edge's ratio, impedance, shunts and ratings."""
    tables = data_of(network).columns
    end_kv = tables["buses"]["vn_kv"][graph.node_bus][graph.ends]
    edges = np.zeros(len(graph.ends), _EDGE)
    edges["ratio"] = 1.0

    lines = slice(0, len(tables["lines"]["id"]))
    transformers = slice(lines.stop, len(graph.branches))
    _fill_lines(edges[lines], tables["lines"], end_kv[lines, 0])
    _fill_transformers(edges[transformers], tables["transformers"], end_kv[transformers])

    # A source's capacity is the rating of its own edge.
    has_edge = graph.source_edge != NONE
    capacity_kva = np.concatenate([tables["sources"]["capacity_kva"], island_kva(network)])
    per_capacity = source_pu * BASE_KVA / capacity_kva
    edges["per_rating"][graph.source_edge[has_edge]] = np.nan_to_num(per_capacity[has_edge, None])
    return edges


def _fill_lines(edges: Array, lines: Columns, kv: Array) -> None:
    base_ohm = kv**2 * 1000 / BASE_KVA
    z_ohm = lines["r_ohm"] + 1j * lines["x_ohm"]
    y_us = lines["g_us"] + 1j * lines["b_us"]
    half_shunt = 0.5e-6 * y_us * base_ohm
    per_rating = np.nan_to_num(base_amperes(kv) / lines["max_i_a"])
    edges["z"] = z_ohm / base_ohm
    edges["y"] = half_shunt[:, None]
    edges["per_rating"] = per_rating[:, None]


def _fill_transformers(edges: Array, transformers: Columns, kv: Array) -> None:
    rated_kv = np.column_stack([transformers["vn_hv_kv"], transformers["vn_lv_kv"]])
    rated = rated_kv / kv
    rated[np.isnan(rated)] = 1.0
    size = transformers["sn_kva"] / BASE_KVA
    edges["per_rating"] = rated / size[:, None]

    tap = transformers["tap_percent"] / 100
    lv_taps = [np.mean(numbers_in(taps) or 0) for taps in transformers["lv_taps_percent"]]
    hv = rated[:, 0]
    lv = rated[:, 1] * (1 + np.array(lv_taps) / 100)
    edges["ratio"] = hv * (1 + tap) / lv

    vk = transformers["vk_percent"] / 100
    vkr = transformers["vkr_percent"] / 100
    vkx = np.sqrt(vk**2 - vkr**2)
    edges["z"] = (vkr + 1j * vkx) * lv**2 / size

    no_load = transformers["i0_percent"] / 100 * size
    iron = transformers["pfe_kw"] / BASE_KVA
    magnetising = np.sqrt(np.maximum(no_load**2 - iron**2, 0))
    half_shunt = (iron - 1j * magnetising) / lv**2 / 2
    edges["y"] = np.column_stack([half_shunt / edges["ratio"] ** 2, half_shunt])


def _arcs(edges: Array, graph: Graph) -> Array:
    """Each edge seen from each of its ends, sorted by the near node."""
    both = np.zeros((2, len(edges)), ARC)
    for near, arcs in enumerate(both):
        far = 1 - near
        arcs["near"] = graph.ends[:, near]
        arcs["far"] = graph.ends[:, far]
        arcs["edge"] = np.arange(len(edges))
        arcs["switch"] = graph.edge_switch
        arcs["forward"] = near == 0
        arcs["parallel"] = graph.may_parallel
        arcs["gain"] = edges["ratio"] if near else 1 / edges["ratio"]
        arcs["z"] = edges["z"] * edges["ratio"] ** 2 if near else edges["z"]
        arcs["y_near"] = edges["y"][:, near]
        arcs["y_far"] = edges["y"][:, far]
        arcs["per_rating_near"] = edges["per_rating"][:, near]
        arcs["per_rating_far"] = edges["per_rating"][:, far]
    flat = both.ravel()
    order = np.argsort(flat["near"], kind="stable")
    flat["back"] = np.roll(np.argsort(order), len(edges))
    return flat[order]
