"""The restoration problem, as every method sees it, and the plan that answers it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import Move

Level = int | Literal["auto", "all"]
Method = Literal["auto", "exact", "grasp", "annealing", "grasp-tabu", "annealing-tabu"]
Objective = Literal["ranked", "silva"]
Transition = Literal["closed", "open"]

SILVA_METHODS: tuple[Method, ...] = ("grasp", "annealing", "grasp-tabu", "annealing-tabu")

Outlook = tuple[Demand, ...]
"""The demands that are expected before the repair. The first is the heaviest, and the last is the
present one. A plan's end state must hold for each of them, and its steps for the last."""


@dataclass(frozen=True)
class Rules:
    """The user's choices of how restoration plans are made.

    `objective`, `seed` and `count_operations` matter only to Silva's methods.
    """

    level: Level = "auto"
    method: Method = "auto"
    transition: Transition = "closed"
    objective: Objective = "ranked"
    seed: int = 0
    count_operations: bool = True
    use_ties: bool = True


class RestorationTask(NamedTuple):
    """One problem in arrays. It is solved by flipping `movable` switches from `start`."""

    circuit: Circuit
    envelope: OperatingLimits
    start: Array  # by switch: closed
    movable: Array  # by switch
    cost: Array  # by switch: whole numbers, which rank plans that restore the same load
    cheapest: int  # the least cost of a movable switch
    worth: Array  # by node: the weighted kW lost if it ends dark; infinite if it must stay live
    priority: Array  # by node: its loads' highest
    least: Array  # by node: the least P and Q that it can draw within the voltage limits
    spare: complex  # all that nodes can inject: the negative parts of `least`, summed
    passive: bool  # `bound` holds: it is balanced, and no impedance has a negative part
    seeds: Array  # nodes in every part that is dark or beyond its limits at the start
    rejected: Array  # the signatures of end states that no safe order of steps reaches
    tolerance: float  # worth that differs by less is equal


@dataclass(frozen=True)
class Situation:
    """The state after isolation, and what a controller wants from it."""

    state: State
    isolated: frozenset[int]  # zones
    dark: frozenset[int]  # the healthy zones to restore. Any that are live may end dark
    feeders: frozenset[int]  # those whose limits are this plan's concern
    remote_only: bool = False
    fixed: frozenset[int] = frozenset()  # switches that may not move
    timed: bool = False  # the time that switching takes ranks before the number of operations
    known: frozenset[int] | None = None  # the only feeders that it may switch on; None for all
    faults: int = 1  # on the feeders in view, each of which causes new plans


@dataclass(frozen=True)
class Plan:
    """A restoration plan: its moves in a safe order, and what they achieve."""

    state: State  # where it ends
    moves: tuple[Move, ...]
    lost: float  # priority-weighted kW that stays dark
    level: int  # the highest level of a switch that it moves
    proven_optimal: bool
    evaluations: int
    levels: tuple[tuple[int, int], ...] = ()  # each switch that it could use, with its level

    def start(self) -> State:
        """The state from which it starts."""
        return self.state ^ {step.switch for move in self.moves for step in move}


def least_demand(circuit: Circuit, envelope: OperatingLimits) -> Array:
    """By node: the least P and Q that it can draw at any voltage within the limits."""
    nodes = circuit.nodes
    least: Array = nodes["s_power"].copy()
    for part, exponent in (("s_current", 1), ("s_impedance", 2)):
        low = nodes[part] * envelope.floor**exponent
        high = nodes[part] * envelope.ceiling**exponent
        least += np.minimum(low.real, high.real) + 1j * np.minimum(low.imag, high.imag)
    if circuit.controls is not None:  # each switched bank in the position in which it draws least
        banks = circuit.controls[circuit.controls["is_bank"]]
        change = np.minimum(banks["power"].imag * (1 - 2 * banks["given"]), 0.0)
        np.add.at(least, banks["node"], 1j * change * envelope.ceiling[banks["node"]] ** 2)
    return least
