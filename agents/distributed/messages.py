"""Everything that agents say to each other. Each request is listed with its replies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridheal.agents.comms.directory import Address
from gridheal.agents.switching.location import Area
from gridheal.simulator.state.control import Step

Names = Sequence[str]  # of the switches, for the log


class Seen(NamedTuple):
    """A switch's position, or None if it may have moved unseen. The later stamp holds."""

    stamp: int
    closed: bool | None


Positions = Mapping[int, Seen]


class Ack(NamedTuple):
    pass


class Refusal(NamedTuple):
    reason: str

    def detail(self, _: Names) -> str:
        return self.reason


BUSY = Refusal("busy")
OVERRULED = Refusal("crews have taken over")


# Between zone agents.


class Clue(NamedTuple):
    """A trip, as it is handed from agent to agent along the path of its current."""

    trip: int
    tripped: int
    time_s: float
    stamp: int
    feeder: Address  # who is to hear where the fault is
    lit: frozenset[int]  # the indicators' latches; each agent reads only its own


class Query(NamedTuple):
    """Did the current pass this switch of yours? Passage. If it ran your way, follow it."""

    clue: Clue
    switch: int
    towards: int  # a zone

    def detail(self, names: Names) -> str:
        return names[self.switch]


class Passage(NamedTuple):
    closed: bool
    lit: bool

    def detail(self, _: Names) -> str:
        return "fault current" if self.lit else "none"


class Follow(NamedTuple):
    """The current passed my switch into your zone. Ack."""

    clue: Clue
    switch: int
    towards: int


class Lock(NamedTuple):
    """Open this switch, and keep it open until the trip is accounted for. Position."""

    clue: Clue
    switch: int

    def detail(self, names: Names) -> str:
        return names[self.switch]


# From zone agents to a feeder agent.


class Located(NamedTuple):
    """Ack."""

    clue: Clue
    area: Area
    positions: Positions
    stuck: frozenset[int]
    silent: frozenset[int]

    def detail(self, names: Names) -> str:
        return f"behind {names[self.clue.tripped]}, in {len(self.area)} zone(s)"


class Notice(NamedTuple):
    """A tag was lifted, or a battery has run out. Ack."""

    positions: Positions


# Between feeder agents.


class Session(NamedTuple):
    initiator: Address
    stamp: int


class CallForProposals(NamedTuple):
    """Proposal, which reserves the feeder until `until_s`, or Refusal."""

    session: Session
    ties: tuple[int, ...]
    until_s: float

    def detail(self, names: Names) -> str:
        return " ".join(names[tie] for tie in self.ties)


class Suspicion(NamedTuple):
    areas: tuple[Area, ...]
    until_s: float


@dataclass(slots=True)
class Proposal:
    """It stands for the data of its feeder too, which only its holder may draw from the atlas."""

    feeder: int
    spare_kw: Mapping[int, float]  # by tie
    partners: frozenset[int]  # the feeders without which its state makes no sense
    positions: Positions  # of the switches that are off normal, or may be
    normal_at: Mapping[int, int]  # when each of the others was last seen to be normal
    since: int  # what anyone saw of its switches before this stamp is void
    suspected: Mapping[int, Suspicion]  # by trip
    found: Mapping[int, Suspicion]  # by fault
    explained: frozenset[int]  # trips
    tripped: frozenset[int]
    stuck: frozenset[int]
    silent: frozenset[int]
    blocked: frozenset[int]
    cold_until: Mapping[int, float]

    def detail(self, names: Names) -> str:
        return ", ".join(f"{kw:.0f} kW at {names[tie]}" for tie, kw in self.spare_kw.items())


class CallForRoom(NamedTuple):
    """Find out what your own neighbours would take off you. Room."""

    session: Session
    neighbours: tuple[int, ...]
    until_s: float


class Room(NamedTuple):
    replies: Mapping[int, Proposal | Refusal | None]  # by feeder

    def detail(self, _: Names) -> str:
        return f"{sum(isinstance(reply, Proposal) for reply in self.replies.values())} proposal(s)"


class Award(NamedTuple):
    """These switches are about to move. Ack, or Refusal if the proposal no longer stands."""

    session: Session
    group: frozenset[int]
    switches: tuple[int, ...]
    until_s: float

    def detail(self, names: Names) -> str:
        return " ".join(names[switch] for switch in self.switches)


class Settlement(NamedTuple):
    """How a session has left its group of feeders."""

    group: frozenset[int]  # empty once all is back to normal
    positions: Positions
    explained: frozenset[int]
    stuck: frozenset[int]
    silent: frozenset[int]
    heard: frozenset[int]  # the trips that were found in the ledgers
    moved: bool
    by_remote: bool  # so a partner that has a crew may be able to do more


class Release(NamedTuple):
    """The reservation is over. Ack."""

    session: Session
    settlement: Settlement | None  # for those in the group
    interested: bool  # the initiator has load in the dark, and wants to hear of any change


class Available(NamedTuple):
    """It may be worth calling for proposals again. Ack."""


# From a feeder agent to whoever works a switch.


class Arm(NamedTuple):
    """Open this switch as soon as a parallel is made. Position."""

    session: Session
    switch: int
    until_s: float

    def detail(self, names: Names) -> str:
        return names[self.switch]


class Operate(NamedTuple):
    """Position. It is carried out only if the voltages on both sides are as expected."""

    session: Session
    step: Step
    purpose: str
    live: tuple[bool, bool]
    armed: int | None  # the switch that must break the parallel that this makes
    explained: frozenset[int]  # the trips whose locks are lifted
    until_s: float

    def detail(self, names: Names) -> str:
        return f"{'close' if self.step.close else 'open'} {names[self.step.switch]}"


class Poll(NamedTuple):
    """Position."""

    switch: int


class Position(NamedTuple):
    positions: Positions
    hindrance: str = ""  # why what was asked has not been done
    stuck: int | None = None

    def detail(self, names: Names) -> str:
        found = (
            f"{names[s]} {'closed' if at.closed else 'open'}" for s, at in self.positions.items()
        )
        return ", ".join((*found, self.hindrance)).rstrip(", ")


# Between a crew and a feeder agent.


class CrewReport(NamedTuple):
    """Ack or Refusal; and later an Instruction for this turn."""

    turn: int
    news: str  # "found", "repaired" or "ready"
    zone: int
    trips: tuple[int, ...]
    until_s: float
    ready: frozenset[int]  # the switches that it can work now
    takes_time: bool
    not_reached: frozenset[int]  # those that it cannot be sent to yet

    def detail(self, _: Names) -> str:
        return self.news


class Instruction(NamedTuple):
    """Ack."""

    turn: int
    order: str  # "go to", "carry on" or "take over"
    switches: tuple[int, ...] = ()

    def detail(self, names: Names) -> str:
        return " ".join((self.order, *(names[switch] for switch in self.switches)))
