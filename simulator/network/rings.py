"""Says which feeders run as a closed ring, and how to open each."""

import json
from collections.abc import Iterator

from gridheal.simulator.errors import Problem, some
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.parallels import Ring

_ADD_ONE = "add an open one to the switches table, or set assume.switches=every_line to choose one"


def ring_problems(graph: Graph) -> Iterator[Problem]:
    """A problem for each ring of the normal state, and then one with the remedy for all."""
    switches = list(graph.switches)
    to_open = []
    for ring in graph.loops.rings:
        found = f"the normal state has a loop through branches {branches_of(ring, graph)}"
        switch = graph.edge_switch[ring.opening]
        if switch == NONE:
            yield Problem(f"{found}, with no switch in it; {_ADD_ONE}")
        else:
            to_open.append(switches[switch])
            yield Problem(f"{found}; open a switch in it, such as '{switches[switch]}'")
    if to_open:
        yield Problem(
            "feeders that run as a closed ring cannot be simulated or restored. To open just "
            f"{'this switch' if len(to_open) == 1 else 'these switches'}, set the scenario's key "
            f"with --set 'switches.also_open={json.dumps(to_open, ensure_ascii=False)}'"
        )


def branches_of(ring: Ring, graph: Graph) -> str:
    """The IDs of a ring's branches, as text for a message."""
    names = list(graph.branches)
    return some((names[edge] for edge in ring.edges if edge < len(names)), 12)
