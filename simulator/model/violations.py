"""Puts into words what is beyond its limits, and what else is doubtful in the normal state."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from gridheal.simulator.errors import some
from gridheal.simulator.flow.limits import Excess
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.normal import HIGH_VOLTAGE_KV
from gridheal.simulator.network.parallels import splits_by_phase
from gridheal.simulator.network.topology import State

_NOT_BINDING = "the limits of services bind only with limits.services = true"


class Violation(NamedTuple):
    """A broken limit: its kind, the ID of its place, itself in words, and by how much."""

    kind: str
    element: str
    words: str
    beyond: float


def normal_state_warnings(model: GridModel) -> list[str]:
    """What the user should know about the normal state."""
    found = []
    unfed = model.network.loads["id"][~model.load_is_fed].tolist()
    if unfed:
        found.append(f"unfed in the normal state, and left out of the indices: {some(unfed)}")
    twins = _lines_in_parallel(model)
    if twins:
        found.append(f"these lines run in parallel; open one if it is a tie: {some(twins)}")

    found += _doubtful_controls(model)

    in_services = {}
    binding = {}
    for place, by in model.normal_excess.items():
        if not model.limits.services and _is_in_service(model, *place):
            in_services[place] = by
        else:
            binding[place] = by
    allowances = {
        "floor": "leave so but not make worse",
        "ceiling": "leave so, and raise by 0.01 pu at most",
        "loading": "leave so, and load by a tenth more",
    }
    for limit, what, names in _by_limit(model, binding):
        found.append(
            f"{what} in the normal state, which plans may {allowances[limit]}: {some(names)}"
        )
    return found + service_warnings(model, in_services, "in the normal state")


def service_warnings(model: GridModel, excess: Excess, when: str) -> list[str]:
    """One warning for these places in services, or none if there are none."""
    if not excess:
        return []
    places = in_words(model, excess)
    return [f"services are beyond their limits {when}, and {_NOT_BINDING}; {places}"]


def in_words(model: GridModel, excess: Excess) -> str:
    """Each limit that is broken, with how many places break it, and the first few."""
    broken = _by_limit(model, excess)
    return "; ".join(f"{what} ({len(names)}): {some(names, 3)}" for _, what, names in broken)


def worst_violation(model: GridModel, excess: Excess) -> Violation:
    """The limit that a state breaks most.

    A missing phase comes first, and then an overload. Without a solution there is no element.
    """
    graph = model.graph
    if ("unsolved", 0) in excess:
        return Violation("voltage", "", "the voltage would collapse", inf)

    def worst(limit: str) -> tuple[int, float]:
        places = {place: by for (kind, place), by in excess.items() if kind == limit}
        if limit == "floor":  # the lowest voltage, since limits differ from place to place
            return max(places.items(), key=lambda each: each[1] - floor[each[0]], default=(0, 0))
        return max(places.items(), key=lambda each: each[1], default=(0, 0.0))

    floor, ceiling, loading = model.envelope
    buses = data_of(model.network).columns["buses"]["id"]
    node, below = worst("floor")
    bus = buses[graph.node_bus[node]]
    if below and floor[node] - below < 1e-3:
        return Violation("phase", bus, f"the load at bus '{bus}' would lack a phase", below)
    edge, over = worst("loading")
    if over:
        what, name = _rated(model, edge)
        digits = 0 if over >= 0.01 else 2  # lest a near miss read as the limit itself
        words = f"{what} '{name}' would be at {loading[edge] + over:.{digits}%}"
        if abs(loading[edge] - 1) > 0.005:
            words += f" (its limit is {loading[edge]:.0%})"
        return Violation("loading", name, words, over)
    if below:
        words = f"bus '{bus}' would be at {floor[node] - below:.3f} pu"
        return Violation("voltage", bus, words, below)
    node, above = worst("ceiling")
    bus = buses[graph.node_bus[node]]
    words = f"bus '{bus}' would be at {ceiling[node] + above:.3f} pu"
    return Violation("voltage", bus, words, above)


def spent_regulator(model: GridModel, state: State) -> str:
    """A clause that names a regulator which a state drives to the end of its range, if any."""
    controls = model.controls
    if controls is None:
        return ""
    positions = model.flow.solve(state)[0].positions
    assert positions is not None
    at_an_end = (positions <= controls["lowest"] + 1e-9) | (positions >= controls["highest"] - 1e-9)
    spent = (at_an_end & ~controls["is_bank"] & (positions != controls["given"])).nonzero()[0]
    if not len(spent):
        return ""
    name = data_of(model.network).columns["transformers"]["id"][controls["row"][spent[0]]]
    return f", with regulator '{name}' at the end of its range ({positions[spent[0]]:+g}%)"


def _rated(model: GridModel, edge: int) -> tuple[str, str]:
    """What an edge with a rating is, and its ID."""
    graph = model.graph
    tables = data_of(model.network).columns
    lines = len(tables["lines"]["id"])
    if edge < lines:
        return "line", tables["lines"]["id"][edge]
    if edge < len(graph.branches):
        return "transformer", tables["transformers"]["id"][edge - lines]
    number = graph.source_edge.tolist().index(edge)
    if number < len(graph.sources):
        return "source", graph.sources[number]
    return "generator", graph.grid_forming[number - len(graph.sources)]


def _doubtful_controls(model: GridModel) -> Iterator[str]:
    """Warnings of controls that seem to be set up otherwise than was meant."""
    controls = model.controls
    if controls is None:
        return
    tables = data_of(model.network).columns
    taps = controls[~controls["is_bank"]]
    is_spent = (taps["start"] <= taps["lowest"] + 1e-9) | (taps["start"] >= taps["highest"] - 1e-9)
    spent = taps["row"][is_spent & (taps["start"] != taps["given"])]
    if len(spent):
        names = some(dict.fromkeys(tables["transformers"]["id"][spent]))
        yield (
            f"these regulators run to the end of their range in the normal state: {names}; check "
            "set_pu and sensed_bus, and that transformers in parallel have the same settings"
        )

    banks = controls[controls["is_bank"] & ~np.isnan(controls["on"][:, 1])]
    arcs = model.circuit.arcs[banks["sensed_arc"][:, 0]]
    faces_source = np.array(model.graph.normal.parent)[arcs["near"]] == arcs["far"]
    if faces_source.any():
        names = some(tables["capacitors"]["id"][banks["row"][faces_source]])
        yield (
            f"these capacitors measure the kvar that flows towards the source: {names}; to measure "
            "the load's, set sensed_bus to the other end of sensed_branch"
        )


def _lines_in_parallel(model: GridModel) -> list[str]:
    """The IDs of the feeders' lines that run in parallel.

    A tie that was left closed by mistake can look like a twin circuit.
    """
    normal = model.graph.normal
    names = data_of(model.network).columns["lines"]["id"]
    found = []
    for group in model.graph.loops.groups:
        if splits_by_phase(normal, group):
            continue
        for edge in group:
            is_line = edge < len(names) and edge not in normal.joints
            if is_line and normal.kv[normal.ends[edge][0]] <= HIGH_VOLTAGE_KV:
                found.append(names[edge])
    return found


def _is_in_service(model: GridModel, limit: str, place: int) -> bool:
    if limit == "loading":
        return bool(model.services.edges[place])
    return bool(model.services.nodes[place])


def _by_limit(model: GridModel, excess: Excess) -> Iterator[tuple[str, str, list[str]]]:
    """Each limit that is broken, in words, with the IDs of the places."""
    graph = model.graph
    buses = list(graph.buses)
    rated = dict(enumerate(graph.branches))
    rated |= zip(graph.source_edge.tolist(), graph.sources, strict=False)
    for limit, what in (
        ("floor", f"buses below {model.limits.v_min_pu:g} pu"),
        ("ceiling", f"buses above {model.limits.v_max_pu:g} pu"),
        ("loading", "branches or sources overloaded"),
    ):
        names = [
            rated[place] if limit == "loading" else buses[graph.node_bus[place]]
            for kind, place in sorted(excess)
            if kind == limit
        ]
        if names:
            yield limit, what, names
