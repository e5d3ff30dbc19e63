"""GRASP (Silva 2017, algorithms 1 to 3 and section 5.1.1).

As in the paper, there are as many iterations as the annealing has temperatures, the candidate
list has no fixed size, and each local search makes as many moves as there are free switches.
Departures:

- The local search takes any swap that is no worse, where algorithm 3 takes the best neighbour:
  the fixed count of moves leaves no room to try them all.
- Each construction starts from the state after isolation, as section 4.1 implies.
- Limits are constraints. In the paper a low voltage only lowers the fitness.
"""

from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.annealing import TEMPERATURES
from gridheal.agents.restoration.silva.construction import construct
from gridheal.agents.restoration.silva.swaps import swap_at
from gridheal.agents.restoration.silva.walk import Walk


def grasp(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Again and again, construct a random state and improve it by swaps."""
    for _ in TEMPERATURES:
        construct(task, work, walk)
        swap_at(task, work, walk, 0.0)
