"""Simulated annealing with a tabu list (Silva 2017, section 5.1.3).

A switch that a move has flipped is barred for as many moves as a third of the free switches. The
paper does not say what happens when every switch that could move is barred: here that move passes
without an evaluation. The departures of `annealing` apply too.
"""

from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.annealing import annealing
from gridheal.agents.restoration.silva.walk import Walk, with_tabu_list


def annealing_tabu(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Anneal, and bar each switch for a while after it has moved."""
    annealing(task, work, with_tabu_list(walk))
