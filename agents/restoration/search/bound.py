"""Proves that part of a feeder breaks a limit, whatever else is connected to it.

The branch flow equations (Baran and Wu 1989) are run with the least that each node can draw, and
with everything that the rest of the network could inject. With P, Q arriving at a node,

    v = v_parent - 2 (r P + x Q) - |z|^2 l,    l = (P^2 + Q^2) / v,

for the squared voltage v and squared current l. So lower bounds on P and Q give an upper bound on
v and a lower bound on l, whose losses raise P and Q for the next pass. What one of several
edges in parallel carries is not known, nor is a regulator's tap, so beyond those v is bounded only
by its upper limit.
"""

import numpy as np

from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.radial import either
from gridheal.simulator.flow.sweep import squared
from gridheal.simulator.flow.unbalanced import phases_through

_PASSES = 3
_ALL_PHASES = 0b111

# One for each slot of the tree.
BOUND = np.dtype(
    [
        ("power", "c16"),
        ("v", "f8"),
        ("l", "f8"),
        ("urgency", "f8"),
        ("rank", "i4"),  # of the nearest free switch above the slot, from 1; 0 if there is none
    ],
    align=True,
)


@kernel
def _never(circuit: Circuit, slots: Array, bounds: Array, rank: int) -> bool:
    return False


@kernel
def _lacks_a_phase(circuit: Circuit, slots: Array, bounds: Array, rank: int) -> bool:
    slots[0].live = _ALL_PHASES
    for slot in range(1, len(slots)):
        here = slots[slot]
        here.live = phases_through(circuit, here.arc, slots[here.parent].live)
        if circuit.arcs[here.arc].parallel:  # the others may bring the rest
            here.live = _ALL_PHASES
        missing = circuit.nodes[here.node].needs & ~here.live
        if bounds[slot].rank <= rank and missing:
            return True
    return False


lacks_a_phase = either(_never, _lacks_a_phase)
"""Whether a load up to this rank is on a phase that does not reach it."""


@kernel
def hopeless(task: RestorationTask, slots: Array, bounds: Array, rank: int, rigorous: bool) -> bool:
    """Whether every state that holds the slots up to this rank is infeasible.

    Unless `rigorous`, it takes no account of help from generators and capacitors elsewhere.
    """
    if lacks_a_phase(task.circuit, slots, bounds, rank):
        return True
    if rigorous and not task.passive:
        return False
    spare = task.spare
    for slot in range(1, len(slots)):
        bounds[slot].l = 0.0
        if bounds[slot].rank <= rank:
            least = task.least[slots[slot].node]
            spare -= complex(min(least.real, 0.0), min(least.imag, 0.0))
    for _ in range(_PASSES):
        _sum_powers(task, slots, bounds, rank)
        if _breaks_limit(task, slots, bounds, rank, spare if rigorous else 0j):
            return True
    return False


@kernel
def _sum_powers(task: RestorationTask, slots: Array, bounds: Array, rank: int) -> None:
    """From the leaves up: the least power that arrives at each slot, with the losses below it."""
    for slot in range(1, len(slots)):
        bounds[slot].power = task.least[slots[slot].node]
    for slot in range(len(slots) - 1, 0, -1):
        here = bounds[slot]
        parent = slots[slot].parent
        if here.rank <= rank and parent > 0:
            bounds[parent].power += here.power + slots[slot].z * here.l


@kernel
def _breaks_limit(
    task: RestorationTask, slots: Array, bounds: Array, rank: int, spare: complex
) -> bool:
    """From the root down: whether the highest voltage or the least current breaks a limit."""
    envelope = task.envelope
    bounds[0].v = 1.0
    for slot in range(1, len(slots)):
        here = bounds[slot]
        at = slots[slot]
        if here.rank > rank:
            continue
        arc = task.circuit.arcs[at.arc]
        if arc.parallel or arc.regulated:
            here.v = (envelope.ceiling[at.node] / at.scale) ** 2
            continue
        power = here.power + spare
        drop = 2 * (at.z.real * power.real + at.z.imag * power.imag) + squared(at.z) * here.l
        here.v = bounds[at.parent].v - drop
        if here.v * at.scale**2 < envelope.floor[at.node] ** 2:
            return True
        here.l = (max(power.real, 0.0) ** 2 + max(power.imag, 0.0) ** 2) / here.v
        if arc.per_rating_far > 0:
            # The rating applies at the terminal, where the shunt's current has joined in.
            shunt = np.sqrt(squared(arc.y_far)) * envelope.ceiling[at.node]
            most = envelope.loading[at.edge] / arc.per_rating_far + shunt
            if here.l > (most * at.scale) ** 2:
                return True
    return False
