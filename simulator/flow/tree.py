"""Orders the live nodes of a switching state into a tree, parents first.

Every quantity in the tree is referred to the source: a node's true voltage is `scale * v`, and its
true current `i / scale`. That takes transformer ratios out of the sweep, and lets slot 0, at
exactly 1 pu, stand for all the sources at once.
"""

from typing import Any, NamedTuple

import numpy as np
from networkx.utils import UnionFind

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.phases import widened_by

SLOT = np.dtype(
    [
        ("parent", "u4"),  # unsigned, which spares numba a check for negative indices
        ("node", "u4"),
        ("arc", "u4"),
        ("edge", "u4"),
        ("z", "c16"),  # of the edge from the parent
        ("s_power", "c16"),
        ("scale", "f8"),
        # The sweep's working: |v|^2 and its drop; the power arriving, and its sum so far.
        ("v2", "f8"),
        ("drop", "f8"),
        ("power", "c16"),
        ("onward", "c16"),
        # The solution: the voltage, the current from the parent, and the true |voltage|.
        ("v", "c16"),
        ("i", "c16"),
        ("vm", "f8"),
        ("highest", "f8"),  # with phases, `vm` is that of the lowest
    ],
    align=True,
)
# For a circuit with phases. Here nothing is referred to the source.
_PHASE_FIELDS = [
    *((name, "c16", 3) for name in ("u", "j", "beyond", "folded")),  # the last is part of y
    *((name, "c16", (3, 3)) for name in ("y", "a", "b")),
    ("shape", "u1"),  # its edge's
    ("draws", "u1"),  # a bit for each live leg with anything on it
    ("live", "u1"),  # a bit for each phase
    ("floats", "?"),
    # The working of `phase_loops`.
    *((name, "c16", 3) for name in ("held", "loop_j", "loop_u")),
    ("in_skeleton", "?"),
    ("skeleton", "u4"),  # in slot k, the skeleton's k-th slot
]
# A closed edge that the tree does not need, and so closes a loop.
LINK = np.dtype(
    [
        ("arc", "u4"),
        ("near", "i4"),  # slots
        ("far", "i4"),
        ("near_scale", "f8"),
        ("far_scale", "f8"),
        ("current", "c16"),  # true, arriving at `far`
        ("gap", "c16"),
    ],
    align=True,
)
# For `phase_loops`: the current in one phase of a link, or the voltage of one phase of a slot.
UNKNOWN = np.dtype(
    [
        ("link", "i4"),
        ("slot", "u4"),
        ("phase", "u4"),
        ("pivot", "u4"),
        ("value", "c16"),
        ("gap", "c16"),
    ],
    align=True,
)
UNKNOWNS_OF_A_LOOP = 6  # at most, with phases


class Tree(NamedTuple):
    """The live part of a switching state: a slot for each node, and a link for each loop."""

    slots: Array
    links: Array
    slot_of: Array  # by node; stale unless that slot names the node
    # Work space for the loops of edges in parallel.
    matrix: Array
    unknowns: Array


def empty_tree(circuit: Circuit, rings: int = 0) -> Tree:
    """Work arrays for any radial state of this circuit, or one with this many rings."""
    nodes = len(circuit.nodes)
    edges = len(circuit.arcs) // 2
    slots = widened_by(np.zeros(nodes + 1, SLOT), _PHASE_FIELDS if circuit.has_phases else ())
    loops = _most_parallel_loops(circuit) + rings
    count = loops * (UNKNOWNS_OF_A_LOOP if circuit.has_phases else 1)
    return Tree(
        slots=slots,
        links=np.zeros(edges, LINK),
        slot_of=np.zeros(nodes, np.int32),
        matrix=np.zeros((count, count), complex),
        unknowns=np.zeros(count, UNKNOWN),
    )


def _most_parallel_loops(circuit: Circuit) -> int:
    """One for each edge in parallel that a spanning forest leaves out."""
    arcs = circuit.arcs[circuit.arcs["parallel"] & circuit.arcs["forward"]]
    joined: UnionFind[int] = UnionFind()
    joined.union(*np.flatnonzero(circuit.nodes["source"] >= 0).tolist())
    loops = 0
    for near, far in arcs[["near", "far"]].tolist():
        loops += joined[near] == joined[far]
        joined.union(near, far)
    return loops


@kernel
def is_root(circuit: Circuit, closed: Array, node: int) -> bool:
    """Whether a source in service holds this node's voltage."""
    source = circuit.nodes[node].source
    return bool(source >= 0 and closed[source])


@kernel
def conducts(circuit: Circuit, closed: Array, arc: int) -> bool:
    """Whether an arc has no switch, or a closed one."""
    switch = circuit.arcs[arc].switch
    return bool(switch < 0 or closed[switch])


@kernel
def in_tree(tree: Tree, size: int, node: int) -> bool:
    """Whether a node has one of the first `size` slots."""
    slot = np.uint32(tree.slot_of[node])
    # Without a short cut, as the processor cannot guess whether a stale slot is in range.
    return bool((slot > 0) & (slot < size) & (tree.slots[slot].node == node))


@kernel
def grow(circuit: Circuit, closed: Array, heads: Array, tree: Tree) -> tuple[int, int]:
    """Spread from the arcs in `heads`, which leave sources. Returns how many slots and links."""
    nodes = circuit.nodes
    arcs = circuit.arcs
    size = 1
    loops = 0
    arc: Any
    for arc in heads:
        near = arcs[arc].near
        far = arcs[arc].far
        if not (is_root(circuit, closed, near) and conducts(circuit, closed, arc)):
            continue
        if is_root(circuit, closed, far):
            if arcs[arc].forward:
                _link(tree.links, loops, arc, (0, 0), (nodes[near].vm, nodes[far].vm))
                loops += 1
        elif not in_tree(tree, size, far):
            _attach(circuit, tree, size, arc, 0, nodes[near].vm)
            size += 1
    slot = 1
    while slot < size:
        here = tree.slots[slot]
        back = arcs[here.arc].back
        for count in range(nodes[here.node].first_arc, nodes[here.node].end_arc - 1):
            arc = np.uint32(count + (count >= back))  # all but the way back, without a branch
            if not conducts(circuit, closed, arc):
                continue
            far = arcs[arc].far
            if is_root(circuit, closed, far):
                _link(tree.links, loops, arc, (slot, 0), (here.scale, nodes[far].vm))
                loops += 1
            elif not in_tree(tree, size, far):
                _attach(circuit, tree, size, arc, slot, here.scale)
                size += 1
            elif tree.slot_of[far] > slot:  # met from both ends, kept from the first
                other = np.intp(tree.slot_of[far])
                _link(
                    tree.links,
                    loops,
                    arc,
                    (slot, int(other)),
                    (here.scale, tree.slots[other].scale),
                )
                loops += 1
        slot += 1
    return size, loops


@kernel
def first_ring(circuit: Circuit, tree: Tree, loops: int) -> int:
    """The first link whose loop is not all of edges in parallel; or -1, if the state is radial."""
    for number in range(loops):
        link = tree.links[number]
        a = link.near
        b = link.far
        allowed = circuit.arcs[link.arc].parallel
        while allowed and a != b:
            a, b = max(a, b), min(a, b)
            allowed = circuit.arcs[tree.slots[a].arc].parallel
            a = tree.slots[a].parent
        if not allowed:
            return number
    return -1


@kernel
def refresh(circuit: Circuit, tree: Tree, size: int, loops: int) -> None:
    """Bring a tree up to date with its circuit's taps and loads, and keep its voltages."""
    slots = tree.slots
    for slot in range(1, size):
        here = slots[slot]
        v2 = here.v2
        scale = _scale_at(circuit, slots, here.parent, circuit.arcs[here.arc].near)
        _attach(circuit, tree, slot, here.arc, here.parent, scale)
        here.v2 = v2
    for link in tree.links[:loops]:
        link.near_scale = _scale_at(circuit, slots, link.near, circuit.arcs[link.arc].near)
        link.far_scale = _scale_at(circuit, slots, link.far, circuit.arcs[link.arc].far)


@kernel
def _scale_at(circuit: Circuit, slots: Array, slot: int, node: int) -> float:
    return float(slots[slot].scale if slot else circuit.nodes[node].vm)


@kernel
def _attach(circuit: Circuit, tree: Tree, slot: int, arc: int, parent: int, scale: float) -> None:
    way = circuit.arcs[arc]
    new = tree.slots[slot]
    new.node = way.far
    new.parent = parent
    new.arc = arc
    new.edge = way.edge
    new.scale = scale * way.gain
    referral = 1 / (new.scale * new.scale)
    new.z = complex(way.z.real * referral, way.z.imag * referral)
    new.s_power = circuit.nodes[way.far].s_power
    new.v2 = 1.0
    new.onward = new.s_power
    tree.slot_of[way.far] = slot


@kernel
def _link(
    links: Array, number: int, arc: int, slots: tuple[int, int], scales: tuple[float, float]
) -> None:
    link = links[number]
    link.arc = arc
    link.current = 0.0
    link.near, link.far = slots
    link.near_scale, link.far_scale = scales
