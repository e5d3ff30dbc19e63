"""The arrays in which the search kernels work. One set serves every plan on a network."""

from typing import NamedTuple

import numpy as np

from gridheal.agents.restoration.search.bound import BOUND
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.measures import empty_flows
from gridheal.simulator.flow.tree import Tree, empty_tree

_MEMO_SIZE = 1 << 13
_TRAIL_SIZE = 1 << 14

# A connected part of the network: a live feeder, or a dark island.
PART = np.dtype(
    [
        ("start", "i4"),  # its nodes are members[start:end]
        ("end", "i4"),
        ("head", "i4"),  # the arc that feeds it, or -1 if it is dark
        ("looped", "?"),
        ("reachable", "?"),  # dark, but free switches may yet lead to supply
        ("worth", "f8"),
        ("signature", "u8"),  # of its edges
    ],
    align=True,
)
MEMO = np.dtype([("signature", "u8"), ("search", "i8"), ("losses", "f8")], align=True)
# A state's alternatives are options[start:end]. The first `backwards` are tried last to first.
FRAME = np.dtype(
    [("start", "i4"), ("end", "i4"), ("backwards", "i4"), ("tried", "i4"), ("flips", "i4")],
    align=True,
)
STATUS = np.dtype(
    [
        ("search", "i8"),  # a number that tells this search's memos from stale ones
        ("flips", "i8"),
        ("cost", "i8"),  # of the flips
        ("depth", "i8"),  # frames in use
        ("parts", "i8"),
        ("members", "i8"),
        ("most_flips", "i8"),
        ("rigorous", "?"),
        ("fresh", "?"),  # the present state is yet to be visited
        ("cut_short", "?"),  # a state that might have been better was passed over
        ("evaluations", "i8"),
        ("effort", "i8"),  # about one for each node looked at
        ("random", "u8"),
        ("best_lost", "f8"),
        ("best_flips", "i8"),
        ("best_cost", "i8"),
        ("best_losses", "f8"),  # the change from the start
        ("best_signature", "u8"),
        ("trail_last", "i8"),  # where the trail's last entry starts
        ("trail_end", "i8"),
    ],
    align=True,
)


class Workspace(NamedTuple):
    """The state of a search, and its scratch arrays. Kernels allocate nothing."""

    status: Array  # of length one
    closed: Array  # by switch
    free: Array  # by switch: movable, and not yet decided on this branch of the search
    flips: Array  # arcs, or in `best` those of the best plan so far
    # Beyond the length of `flips`, it holds the trail: for each best plan in turn, the evaluations
    # used, how many flips, and their arcs. One more array here would slow every kernel call.
    best: Array
    frames: Array
    options: Array
    parts: Array
    members: Array
    place: Array  # by node: where it stands in `members`; stale unless that entry names it
    part_of: Array  # by place
    keys: Array  # a random number for each edge
    memos: Array
    every_arc: Array  # 0, 1, 2 and so on: a slice of it names one arc without allocating
    tree: Tree
    flows: Array
    bounds: Array


def empty_workspace(circuit: Circuit, switches: int) -> Workspace:
    """A workspace that is large enough for any problem on this circuit."""
    nodes = len(circuit.nodes)
    edges = len(circuit.arcs) // 2
    return Workspace(
        status=np.zeros(1, STATUS),
        closed=np.zeros(switches, np.bool_),
        free=np.zeros(switches, np.bool_),
        flips=np.zeros(switches, np.intp),
        best=np.zeros(2 * switches + _TRAIL_SIZE, np.intp),
        frames=np.zeros(switches + 1, FRAME),
        options=np.zeros(switches * min(switches + 2, 64) + 2, np.intp),
        parts=np.zeros(nodes, PART),
        members=np.zeros(nodes, np.intp),
        place=np.zeros(nodes, np.intp),
        part_of=np.zeros(nodes, np.intp),
        keys=np.random.PCG64(0).random_raw(edges),
        memos=np.zeros(_MEMO_SIZE, MEMO),
        every_arc=np.arange(2 * edges),
        tree=empty_tree(circuit),
        flows=empty_flows(circuit),
        bounds=np.zeros(nodes + 1, BOUND),
    )
