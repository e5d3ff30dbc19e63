"""Meshed states on three phases, by modified nodal analysis with a sparse factorisation.

The unknowns are each live node's voltages and each live edge's arriving currents, so an edge may
have no impedance. Only the loads' currents are iterated on.
"""

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import splu

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.phases import as_bits
from gridheal.simulator.flow.tree import Tree
from gridheal.simulator.flow.unbalanced import (
    MOST_SWEEPS,
    draw_currents,
    measure_edge,
    measure_slots,
    prepare,
)
from gridheal.simulator.flow.windings import POSITIVE

# They settle a phase that nothing reaches, and a loop without impedance.
_LEAK = 1e-10
_LEAST_Z = 1e-11
_LIVE_PU = 0.5


def solve_meshed(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> bool:
    """Fill in the slots and flows. Returns whether it converged."""
    slots = tree.slots[:size]
    links = tree.links[:loops]
    prepare(circuit, tree.slots, size)
    numbers = np.concatenate([slots["arc"][1:], links["arc"]])
    arcs = circuit.arcs[numbers]
    # Unknowns come in threes: the slots, then the sources' ends of edges, then the edges.
    near = np.concatenate([slots["parent"][1:], links["near"]])
    far = np.concatenate([np.arange(1, size), links["far"]])
    ends = np.array([near, far], np.intp)
    held = ends == 0  # slot 0 stands for every source
    ends[held] = size + np.arange(held.sum())
    edges = size + held.sum() + np.arange(len(arcs))
    given = np.zeros((edges[-1] + 1, 3), complex)
    roots = np.array([arcs["near"], arcs["far"]])[held]
    given[ends[held]] = circuit.nodes["vm"][roots, None] * POSITIVE
    solve = splu(_matrix(slots["y"], arcs, ends, edges)).solve

    solution = solve(given.ravel()).reshape(-1, 3)
    slots["live"] = as_bits(abs(solution[:size]) > _LIVE_PU) | slots["live"]
    live = slots["live"]
    pairs = live & (live >> 1 | live << 2) & 7
    slots["draws"] = circuit.nodes["used"][slots["node"]] & (live | pairs << 3)

    change = np.inf
    for _ in range(MOST_SWEEPS):
        slots["u"] = solution[:size]
        diverged = not (change < 10 or change == np.inf)
        if change < circuit.tolerance or diverged:
            break
        draw_currents(circuit, tree.slots, size)
        given[1:size] = -slots["j"][1:]
        solution = solve(given.ravel()).reshape(-1, 3)
        change = abs(solution[:size] - slots["u"]).max()

    states = np.hstack([solution[at] for at in (*ends, edges)])
    _measure(circuit, flows, numbers, states)
    measure_slots(circuit, tree.slots, size, flows)
    return bool(change < circuit.tolerance)


def _matrix(own: Array, arcs: Array, ends: Array, edges: Array) -> "csc_array[np.complex128]":
    """The matrix of the network's equations, in blocks of three phases.

    A node's rows sum its currents to zero, a source's hold it, and an edge's give its drop.
    """
    (near, far) = ends
    size = len(own)
    eye = np.eye(3)
    present = (arcs["inputs"] > 0)[:, :, None] * eye
    free_near, free_far = ((end < size)[:, None, None] for end in ends)
    nodes = np.arange(edges[0])
    diagonal = np.concatenate([[eye], own[1:] + _LEAK * eye, [eye] * (edges[0] - size)])
    blocks = (
        (nodes, nodes, diagonal),
        (near, near, free_near * arcs["ys_near"]),
        (far, far, free_far * arcs["ys_far"]),
        (near, edges, free_near * arcs["gains"].transpose(0, 2, 1)),
        (far, edges, free_far * -present),
        (edges, near, arcs["gains"]),
        (edges, far, -present),
        (edges, edges, -arcs["zs"] - _LEAST_Z * present + (eye - present)),
    )
    rows, columns, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    block, p, q = values.nonzero()
    places = (3 * rows[block] + p, 3 * columns[block] + q)
    return coo_array((values[block, p, q], places), shape=(3 * edges[-1] + 3,) * 2).tocsc()


@kernel
def _measure(circuit: Circuit, flows: Array, arcs: Array, states: Array) -> None:
    for number in range(len(arcs)):
        s = states[number]
        state = ((s[0], s[1], s[2]), (s[3], s[4], s[5]), (s[6], s[7], s[8]))
        measure_edge(circuit, flows, number, arcs[number], state)
