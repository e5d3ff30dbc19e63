"""The network in per unit, as the flat arrays that the kernels read.

The base power is 1 MVA, and each node's base voltage is its bus's `vn_kv`. A branch is a pi
section, behind an ideal ratio at its first end if it is a transformer.
"""

from math import sqrt
from typing import NamedTuple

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
    nodes: Array
    arcs: Array  # grouped by `near`
    constant_power: bool  # nothing that is drawn depends on the voltage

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
        """Add these multiples of each."""
        for name, part in zip(PARTS, self.parts, strict=True):
            np.add.at(nodes[name], self.load_node, part * of_loads)
        np.subtract.at(nodes["s_power"], self.unit_node, self.unit_s * of_units)
        if self._legs:
            drawn = self._legs[0][:, :, None] * (self.parts * of_loads).T[:, None, :]
            np.add.at(nodes["legs"], self.load_node, drawn)
            given = self._legs[1] * (self.unit_s * of_units)[:, None]
            np.subtract.at(nodes["steady"], self.unit_node, given)


def with_load(circuit: Circuit, node: int, power: complex) -> Array:
    """The nodes, with this much more constant power drawn evenly on the phases of one."""
    nodes = circuit.nodes.copy()
    nodes["s_power"][node] += power
    if circuit.has_phases:
        # Between phases where there are three, as that needs no earth.
        legs = 0b111000 if nodes["phases"][node] == 7 else int(nodes["phases"][node])
        on = [leg for leg in range(6) if legs >> leg & 1]
        nodes["steady"][node, on] += 3 * power / max(len(on), 1)
        nodes["used"][node] |= legs
    return nodes


def zip_parts(loads: Columns) -> Array:
    """Three rows: each load's kVA of constant power, of constant current and of impedance."""
    shares = np.array([loads["i_share"], loads["z_share"]])
    own = np.array([loads["i_share_q"], loads["z_share_q"]])
    of_q = np.where(np.isnan(own).all(axis=0), shares, np.nan_to_num(own))
    p, q = (np.vstack([1 - each.sum(axis=0), each]) for each in (shares, of_q))
    return np.asarray(p * loads["p_kw"] + 1j * q * loads["q_kvar"])


def island_kva(network: Network) -> Array:
    """The rating of each grid-forming unit."""
    units = data_of(network).columns["generators"]
    output = np.hypot(units["p_kw"], units["q_kvar"])
    ratings = np.where(np.isnan(units["rating_kva"]), output, units["rating_kva"])
    return np.asarray(ratings[units["grid_forming"]])


def base_amperes(vn_kv: Array) -> Array:
    return BASE_KVA / (sqrt(3) * vn_kv)


def build_circuit(network: Network, graph: Graph) -> Circuit:
    tables = data_of(network).columns
    kv = tables["buses"]["vn_kv"][graph.node_bus][graph.ends]
    lines = tables["lines"]
    transformers = tables["transformers"]
    sources = tables["sources"]
    edges = np.zeros(len(graph.ends), _EDGE)
    edges["ratio"] = 1.0
    windings = slice(count := len(lines["id"]), len(graph.branches))
    _fill_lines(edges[:count], lines, kv[:count, 0])
    _fill_transformers(edges[windings], transformers, kv[windings])
    limited = graph.source_edge != NONE
    vm = np.concatenate([sources["vm_pu"], np.ones(len(graph.grid_forming))])
    per_capacity = vm * BASE_KVA / np.concatenate([sources["capacity_kva"], island_kva(network)])
    edges["per_rating"][graph.source_edge[limited]] = np.nan_to_num(per_capacity[limited, None])

    nodes = np.zeros(len(graph.node_bus), NODE)
    capacitors = tables["capacitors"]
    arcs = _arcs(edges, graph)
    at = graph.nodes_of(capacitors["bus"].tolist())
    banks = -1j * capacitors["q_kvar"] / BASE_KVA
    if data_of(network).unbalanced:
        nodes = widened_by(nodes, NODE_FIELDS)
        arcs = widened_by(arcs, ARC_FIELDS)
        mark_legs(nodes, network, graph)
        fill_arcs(nodes, arcs, network, graph, BASE_KVA)
        np.add.at(nodes["legs"][:, :, 2], at, leg_shares(network.capacitors) * banks[:, None])
    Draws(network, graph).add_to(nodes, 1.0, 1.0)
    np.add.at(nodes["s_impedance"], at, banks)
    np.add.at(nodes["s_impedance"], graph.ends, edges["y"].conj())
    nodes["parallel"][graph.ends[graph.may_parallel]] = True
    nodes["source"] = NONE
    nodes["source"][graph.source_node] = graph.first_source + np.arange(len(vm))
    nodes["vm"][graph.source_node] = vm
    bounds = np.searchsorted(arcs["near"], np.arange(len(nodes) + 1))
    nodes["first_arc"] = bounds[:-1]
    nodes["end_arc"] = bounds[1:]
    return Circuit(nodes, arcs, not (nodes["s_current"].any() or nodes["s_impedance"].any()))


def _fill_lines(edges: Array, lines: Columns, kv: Array) -> None:
    base_ohm = kv**2 * 1000 / BASE_KVA
    edges["z"] = (lines["r_ohm"] + 1j * lines["x_ohm"]) / base_ohm
    edges["y"] = (0.5e-6 * (lines["g_us"] + 1j * lines["b_us"]) * base_ohm)[:, None]
    edges["per_rating"] = np.nan_to_num(base_amperes(kv) / lines["max_i_a"])[:, None]


def _fill_transformers(edges: Array, transformers: Columns, kv: Array) -> None:
    rated = np.column_stack([transformers["vn_hv_kv"], transformers["vn_lv_kv"]]) / kv
    rated[np.isnan(rated)] = 1.0
    size = transformers["sn_kva"] / BASE_KVA
    vk, vkr, tap, i0 = (
        transformers[f"{name}_percent"] / 100 for name in ("vk", "vkr", "tap", "i0")
    )
    lv_taps = [np.mean(numbers_in(taps) or 0) for taps in transformers["lv_taps_percent"]]
    hv = rated[:, 0]
    lv = rated[:, 1] * (1 + np.array(lv_taps) / 100)
    edges["ratio"] = hv * (1 + tap) / lv
    edges["z"] = (vkr + 1j * np.sqrt(vk**2 - vkr**2)) * lv**2 / size
    iron = transformers["pfe_kw"] / BASE_KVA
    half = (iron - 1j * np.sqrt(np.maximum((i0 * size) ** 2 - iron**2, 0))) / lv**2 / 2
    edges["y"] = np.column_stack([half / edges["ratio"] ** 2, half])
    edges["per_rating"] = rated / size[:, None]


def _arcs(edges: Array, graph: Graph) -> Array:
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
