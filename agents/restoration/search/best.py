"""Keeps a search's best plan so far, and the trail of those before it."""

import numpy as np

from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.simulator.compiled import kernel


@kernel
def signature_of_flips(task: RestorationTask, work: Workspace) -> np.uint64:
    """A number that identifies the present set of flips, whatever their order."""
    signature = np.uint64(0)
    for arc in work.flips[: work.status[0].flips]:
        signature += work.keys[task.circuit.arcs[arc].edge]
    return signature


@kernel
def is_rejected(task: RestorationTask, signature: np.uint64) -> bool:
    """Whether this end state has been found to have no safe order of steps."""
    found = False
    for rejected in task.rejected:
        found |= signature == rejected
    return found


@kernel
def keep_as_best(work: Workspace, lost: float, losses: float, signature: np.uint64) -> None:
    """Make the present flips the best plan, and add it to the trail."""
    status = work.status[0]
    trail = work.best[len(work.flips) :]
    status.best_lost = lost
    status.best_flips = status.flips
    status.best_cost = status.cost
    status.best_losses = losses
    status.best_signature = signature
    # Once the trail has no room for the longest of plans, its last entry is written over.
    if status.trail_end + 2 + len(work.flips) <= len(trail):
        status.trail_last = status.trail_end
    at = status.trail_last
    trail[at] = status.evaluations
    trail[at + 1] = status.flips
    for k in range(status.flips):
        arc = work.flips[k]
        work.best[k] = arc
        trail[at + 2 + k] = arc
    status.trail_end = at + 2 + status.flips
