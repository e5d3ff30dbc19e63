"""Simulated annealing (Silva 2017, algorithm 4 and section 5.1.2).

As in the paper, the cooling is geometric, and each temperature gets as many moves as there are
free switches. Departures:

- The paper gives no values for T0, alpha or the last temperature. Here the first is worth one
  operation and the last 10 kW of losses. Hotter and colder starts did worse on Silva's own case.
- It asks for a valid first state, but does not say which. One construction supplies it.
- Limits are constraints. In the paper a low voltage only lowers the fitness.
"""

from math import ceil, log

from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.construction import construct
from gridheal.agents.restoration.silva.swaps import swap_at
from gridheal.agents.restoration.silva.walk import Walk

_FIRST = 10.0
_LAST = 0.01
_ALPHA = 0.97
_COOLING_STEPS = ceil(log(_LAST / _FIRST, _ALPHA))
TEMPERATURES = tuple(_FIRST * _ALPHA**k for k in range(_COOLING_STEPS))


def annealing(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Construct one state, and swap switches in it at ever lower temperatures."""
    construct(task, work, walk)
    for temperature in TEMPERATURES:
        swap_at(task, work, walk, temperature)
