"""GRASP with a tabu list (Silva 2017, section 5.1.3).

A switch that a move has flipped is barred for as many moves as a third of the free switches. The
paper does not say whether the list outlives an iteration: here each construction empties it. The
departures of `grasp` apply too.
"""

from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.grasp import grasp
from gridheal.agents.restoration.silva.walk import Walk, with_tabu_list


def grasp_tabu(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Run GRASP, and bar each switch for a while after it has moved."""
    grasp(task, work, with_tabu_list(walk))
