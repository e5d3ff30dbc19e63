"""After a repair, goes as far back towards the normal state as the other faults allow.

It starts from the present state, and needs no search: a normal switch is closed wherever the
normal path to it is whole, and takes its load back from any tie.
"""

from collections.abc import Collection

from gridheal.agents.restoration.forecast import failing
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID, State


def nearer_to_normal(
    model: GridModel,
    state: State,
    movable: Collection[int],
    barred: frozenset[int],
    outlook: Outlook,
) -> State:
    """The state in which as many of these switches as possible are back in their normal position.

    No load goes dark for it, no `barred` zone becomes live, and no limit is broken.
    """
    start = state
    while True:
        before = state
        for switch in sorted(state.intersection(movable)):
            if switch not in state:
                continue
            for nearer in _ways_back(model, state, switch, movable):
                if _is_sound(model, state, nearer, barred):
                    if not failing(model, nearer, start, outlook):
                        state = nearer
                    break
        if state == before:
            return state


def _ways_back(
    model: GridModel, state: State, switch: int, movable: Collection[int]
) -> list[State]:
    """The states that put one switch back: by itself, or with a tie that stood in for it."""
    topology = model.topology
    alone = state - {switch}
    if not topology.normally_closed[switch]:
        return [alone]

    ties_on_the_way: list[list[int]] = []  # for each live side
    for zone in topology.sides[switch]:
        if zone == GRID:
            ties_on_the_way.append([])
        elif model.is_live(zone, state):
            path = topology.supply_path(zone, state)
            ties_on_the_way.append([each for each in path if each in state])
    if all(ties_on_the_way):  # neither side has its normal supply
        return []
    ties = [tie for ties in ties_on_the_way for tie in ties if tie in movable]
    return [*(alone - {tie} for tie in ties), alone]


def _is_sound(model: GridModel, state: State, nearer: State, barred: frozenset[int]) -> bool:
    now = model.snapshot(state)
    then = model.snapshot(nearer)
    made_live = (now.lost - then.lost) | (then.gained - now.gained)
    made_dark = then.lost - now.lost
    return barred.isdisjoint(made_live) and model.loaded.isdisjoint(made_dark) and then.radial
