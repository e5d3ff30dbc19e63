"""What a user should know about a planned state, although no search looks at it."""

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.problem import ReconfigurationTask
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import some
from gridheal.simulator.flow.controls import has_controls
from gridheal.simulator.flow.limits import Limits, envelope_of, excess_of
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.rings import branches_of
from gridheal.simulator.network.services import find_services


def service_warnings(
    task: ReconfigurationTask, solver: Solver, limits: Limits, closed: Array
) -> list[str]:
    """A warning if any service is beyond its limits in this state, at any load level."""
    graph = solver.graph
    services = find_services(graph)
    if limits.services or not services.nodes.any():
        return []
    envelope = envelope_of(limits.lasting(), graph)
    buses = list(graph.buses)
    branches = list(graph.branches)
    found: dict[str, None] = {}
    for nodes in task.nodes:
        solution = solver.on(nodes).solve(closed, solver.heads)
        for limit, place in excess_of(solution, task.circuit, envelope):
            if limit == "loading" and services.edges[place]:
                found[f"branch {branches[place]}"] = None
            elif limit in ("floor", "ceiling") and services.nodes[place]:
                found[f"bus {buses[graph.node_bus[place]]}"] = None
    if not found:
        return []
    return [f"the plan leaves these places in services beyond their limits: {some(found)}"]


def control_warnings(network: Network) -> list[str]:
    """A warning if the network has regulators or switched capacitors, which do not act here."""
    if not has_controls(network):
        return []
    return [
        "this search keeps the regulators' taps and the switched capacitors as the tables give "
        "them; they act in a power flow or a study of the result, whose figures may then differ"
    ]


def ring_warnings(mesh: Mesh, planned: Network) -> list[str]:
    """Branches in parallel become a ring once a tie takes load from part of the way along them."""
    if not mesh.graph.loops.groups:
        return []
    graph = build_graph(planned)
    return [
        f"in the new state the branches {branches_of(ring, graph)} no longer run in parallel to "
        "one place, but as a closed ring; open a switch in it before you simulate that state"
        for ring in graph.loops.rings
    ]
