"""Which zones are live in a switching state, found without a power flow."""

import numpy as np

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.network.topology import GRID, State, Topology

Changes = tuple[frozenset[int], frozenset[int]]
"""The zones that are dark but normally live, and those that are live but normally dark."""


class Supply:
    """The zones of one network and the switches between them, as arrays."""

    def __init__(self, topology: Topology, fed: frozenset[int]) -> None:
        self._topology = topology
        count = topology.source_zones.start
        first_source = topology.graph.first_source
        sources = [(switch, far) for switch, (_, far) in enumerate(topology.sides)][first_source:]
        exits = [[way for way in ways if way[1] != GRID] for ways in topology.exits[:count]]
        exits.append(sources)  # the grid is the last zone
        self._bounds = np.cumsum([0, *map(len, exits)])
        self._exits = np.array([way for ways in exits for way in ways], np.intp)
        self._fed = np.isin(np.arange(count), list(fed))
        self._live = np.zeros(count + 1, np.bool_)
        self._front = np.zeros(count + 1, np.intp)

    def changes(self, state: State) -> Changes:
        """How the supply in a state differs from that in the normal one."""
        closed = self._topology.closed_array(state)
        _flood(self._bounds, self._exits, closed, self._live, self._front)
        changed = np.flatnonzero(self._live[:-1] != self._fed)
        was_fed = self._fed[changed]
        return frozenset(changed[was_fed].tolist()), frozenset(changed[~was_fed].tolist())


@kernel
def _flood(bounds: Array, exits: Array, closed: Array, live: Array, front: Array) -> None:
    live[:] = False
    front[0] = len(live) - 1
    reached = 1
    done = 0
    while done < reached:
        zone = front[done]
        done += 1
        for way in range(bounds[zone], bounds[zone + 1]):
            far = exits[way, 1]
            if closed[exits[way, 0]] and not live[far]:
                live[far] = True
                front[reached] = far
                reached += 1
