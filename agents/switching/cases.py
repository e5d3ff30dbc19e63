"""A case, which is what is known of an incident, and the switching orders that answer it."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

from gridheal.agents.restoration.search.problem import Outlook, Plan
from gridheal.agents.switching.location import Area
from gridheal.simulator.errors import some
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import GridConsole, Move
from gridheal.simulator.state.logs import Obstacle

_UNPROVEN = "a restoration plan was the best that was found, and not proven optimal"

Stage = Literal["remote", "crew", "repaired"]
"""Who can switch: remote control alone, a crew too, or a crew that has finished its repair."""

Order = tuple[Move, str]  # with its purpose

Chain = tuple[int, ...]
"""The places in the orders of moves that depend on each other, and on no others."""


class Phase(Enum):
    """Whose turn it is to switch. Where it is the turn of both, automation goes first."""

    AT_REST = False, False
    BY_REMOTE = True, False
    BY_CREWS = False, True
    BY_REMOTE_THEN_CREWS = True, True

    def __init__(self, by_remote: bool, by_crews: bool) -> None:
        self.by_remote = by_remote
        self.by_crews = by_crews
        self.is_due = by_remote or by_crews

    def plus(self, other: "Phase") -> "Phase":
        """The phase in which all is done that is due in either."""
        if not other.is_due or other is self:
            return self
        return Phase.BY_REMOTE_THEN_CREWS if self.is_due else other

    def without_remote(self) -> "Phase":
        """What is left when automation has had its turn."""
        return Phase.BY_CREWS if self.by_crews else Phase.AT_REST

    def without_crews(self) -> "Phase":
        """What is left when the crews have had theirs."""
        return Phase.BY_REMOTE if self.by_remote else Phase.AT_REST


class Case(NamedTuple):
    """All that switching orders depend on. Equal cases get equal orders."""

    state: State  # of the incident's feeders, and of those tied to them
    feeders: frozenset[int]  # the incident's, and those that it has switched and nobody else holds
    areas: frozenset[Area]  # each holds a fault, or may
    tripped: frozenset[int]  # devices that have tripped, and are still open
    stage: Stage
    sparing: bool  # every operation costs time, so a switch is opened only when it has to be
    blocked: frozenset[int]  # switches that may not move, as under a tag
    stuck: frozenset[int]  # switches that have failed to move, or cannot be reached
    outlook: Outlook
    others: frozenset[int] = frozenset()  # the feeders in view that other incidents hold
    barred: frozenset[Area] = frozenset()  # their areas, which must stay as they are
    known: frozenset[int] | None = None  # the only feeders on which it may switch; None for all
    has_several_crews: bool = False  # several, so the moves are parted into chains


@dataclass(frozen=True, slots=True)
class Orders:
    """The moves that a case calls for, in order, and what they leave undone."""

    moves: tuple[Order, ...]
    feeders: frozenset[int]  # the incident's, and those that the moves bear on
    own: frozenset[int]  # those of them that no other incident holds
    flipped: State = frozenset()  # the switches that end in their other position
    chains: tuple[Chain, ...] = ()
    feeds: tuple[frozenset[int], ...] = ()  # by move: the zones that it makes live
    plan: Plan | None = None  # if there is dark load to plan for, or a limit to mend
    watched: frozenset[int] = frozenset()  # feeders beside the healthy load that stays dark
    held_back: bool = False  # some of that load has supply beside it
    levels: tuple[tuple[int, int], ...] = ()  # the switches that the plan could use, with theirs
    obstacles: tuple[Obstacle, ...] = ()  # why that load stays dark
    dropped: frozenset[int] = frozenset()  # zones whose generation is off during the moves
    held_off: frozenset[int] = frozenset()  # and those of them where it stays off
    held_names: tuple[str, ...] = ()  # the IDs of that generation
    waits: bool = False  # it is one stage of a return to normal, and more must follow
    is_final: bool = False  # it is the whole return to normal, or its last stage

    def begin(self, console: GridConsole) -> None:
        """Before the first move: say what will stay dark, and keep dropped generation off."""
        console.explain(self.own, self.obstacles)
        if self.dropped and self.moves:
            console.hold_generation(self.feeders, self.dropped)

    def finish(self, console: GridConsole) -> None:
        """After the last move: let the generation come back, but for what the plan holds off."""
        if self.obstacles:
            console.explain(self.own, self.obstacles)
        if self.dropped:
            console.hold_generation(self.feeders, self.held_off)
        if self.held_off and self.moves:
            console.note("held_off", f"generation is held off: {some(self.held_names)}")

    def log_plan(self, console: GridConsole) -> None:
        """Write the plan to the event log, with a warning if it is not proven optimal."""
        plan = self.plan
        assert plan
        if console.keeps_events:
            console.note("plan", _summary(plan), self.levels)
        if not plan.proven_optimal:
            console.warn(_UNPROVEN)


def flipped_by(orders: Iterable[Order]) -> State:
    """The switches that these orders leave in their other position."""
    flipped: frozenset[int] = frozenset()
    for move, _ in orders:
        flipped ^= {step.switch for step in move}
    return flipped


def _summary(plan: Plan) -> str:
    """A plan's line in the event log."""
    operations = sum(map(len, plan.moves))
    proof = "proven optimal" if plan.proven_optimal else "best found, not proven optimal"
    return (
        f"{operations} operation(s), up to level {plan.level}; "
        f"{round(plan.lost, 2):g} weighted kW of healthy load stays dark; {proof}"
    )
