"""How a fault's current divides among edges in parallel, by nodal analysis."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_LEAST_Z = 1e-8  # in place of none
_LEAK = 1e-6  # an admittance to earth, which settles any node that open switches have cut off
_FAULT = -1  # the node at the fault, if it lies along an edge


class Arc(NamedTuple):
    """An edge seen from `near`. With J arriving at `far`: V_far = gain V_near - z J."""

    near: int
    far: int
    edge: int
    switch: int
    forward: bool
    gain: float
    z: complex


class Stretch(NamedTuple):
    """An arc on the way to a fault, and the part of its length that lies before the fault."""

    arc: Arc
    length: float


def current_shares(
    root: int, path: list[Stretch], twins: list[Arc], sources: Mapping[int, complex]
) -> list[complex]:
    """The currents in the source at `root` and in each stretch, over those without the `twins`.

    `twins` are the closed edges of the groups that the path crosses. `sources` gives the impedance
    of each source in service, by its node.
    """
    on_path = {stretch.arc.edge for stretch in path}
    arcs = [stretch.arc for stretch in path]
    others = [twin for twin in twins if twin.edge not in on_path]
    last, length = path[-1]
    fault = last.far
    if length < 1:
        fault = _FAULT
        arcs[-1] = last._replace(far=fault, z=last.z * length)
        if any(twin.edge == last.edge for twin in twins):  # it is fed from both ends
            others.append(last._replace(near=fault, gain=1.0, z=last.z * (1 - length)))

    change = _voltage_changes(arcs + others, sources, fault)
    shares = []
    alone = 1.0  # the current that this place would carry
    for arc in reversed(arcs):
        current = (arc.gain * change[arc.near] - change[arc.far]) * _admittance(arc.z)
        shares.append(current / alone)
        alone *= arc.gain
    shares.append(-change[root] * _admittance(sources[root]) / alone)
    return shares[::-1]


def _voltage_changes(
    arcs: list[Arc], sources: Mapping[int, complex], fault: int
) -> dict[int, complex]:
    """The change in each node's voltage when a current of 1 pu is drawn at the node `fault`."""
    nodes = sorted({node for arc in arcs for node in (arc.near, arc.far)})
    number = {node: place for place, node in enumerate(nodes)}

    admittance = np.eye(len(nodes), dtype=complex) * _LEAK
    for node in sources.keys() & nodes:
        place = number[node]
        admittance[place, place] += _admittance(sources[node])
    for arc in arcs:
        ends = [number[arc.near], number[arc.far]]
        turns = np.array([arc.gain, -1.0])
        admittance[np.ix_(ends, ends)] += np.outer(turns, turns) * _admittance(arc.z)

    injected = np.zeros(len(nodes))
    injected[number[fault]] = -1.0
    changes = np.linalg.solve(admittance, injected)
    return dict(zip(nodes, changes.tolist(), strict=True))


def _admittance(z: complex) -> complex:
    return 1 / (z if abs(z) > _LEAST_Z else _LEAST_Z * 1j)
