"""Everything that agents say to each other.

Each request names its replies. A message's `detail` is its text in the message log. The most
frequent are dataclasses, which are quicker to make than named tuples. None is changed once sent.
"""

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
    """The reply that says only that a request has arrived."""


ACK = Ack()


class Refusal(NamedTuple):
    """The reply to a request that will not be met."""

    reason: str

    def detail(self, _: Names) -> str:
        """The reason."""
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


@dataclass(slots=True)
class Query:
    """A question: did the fault current pass this switch of yours? The reply is a `Passage`.

    If the current ran into the receiver's section, the receiver follows it.
    """

    clue: Clue
    switch: int
    towards: int  # a zone

    def detail(self, names: Names) -> str:
        """The switch."""
        return names[self.switch]


@dataclass(slots=True)
class Passage:
    """A switch's position, and whether its indicator has seen the fault current."""

    closed: bool
    lit: bool

    def detail(self, _: Names) -> str:
        """Whether the current passed."""
        return "fault current" if self.lit else "none"


class Follow(NamedTuple):
    """Word that the current passed the sender's switch into the receiver's zone. The reply is
    `Ack`.
    """

    clue: Clue
    switch: int
    towards: int


@dataclass(slots=True)
class Lock:
    """An order to open a switch, and keep it open until the trip is accounted for.

    The reply is a `Position`.
    """

    clue: Clue
    switch: int

    def detail(self, names: Names) -> str:
        """The switch."""
        return names[self.switch]


# From zone agents to a feeder agent.


class Located(NamedTuple):
    """Word of the area that holds a fault, and of how its isolation went. The reply is `Ack`."""

    clue: Clue
    area: Area
    positions: Positions
    stuck: frozenset[int]
    silent: frozenset[int]

    def detail(self, names: Names) -> str:
        """The tripped device, and the size of the area."""
        return f"behind {names[self.clue.tripped]}, in {len(self.area)} zone(s)"


class Notice(NamedTuple):
    """Word that a tag was lifted, or that a battery has run out. The reply is `Ack`."""

    positions: Positions


# Between feeder agents.


class Session(NamedTuple):
    """The identity of one negotiation: who began it, and when."""

    initiator: Address
    stamp: int


class CallForProposals(NamedTuple):
    """A request for a feeder's state, and for its spare capacity at some ties.

    The reply is a `Proposal`, which reserves the feeder until `until_s`, or a `Refusal`.
    """

    session: Session
    ties: tuple[int, ...]
    until_s: float

    def detail(self, names: Names) -> str:
        """The ties."""
        return " ".join(names[tie] for tie in self.ties)


class Suspicion(NamedTuple):
    """The areas that may hold a fault, and when its repair should be over."""

    areas: tuple[Area, ...]
    until_s: float


@dataclass(slots=True)
class Proposal:
    """A feeder's state, and the load that it could take on.

    It stands for the network data of its feeder too: only its holder may use a local model of that
    feeder.
    """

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
        """The spare capacity at each tie."""
        return ", ".join(f"{kw:.0f} kW at {names[tie]}" for tie, kw in self.spare_kw.items())


class CallForRoom(NamedTuple):
    """A request to find out what load the receiver's own neighbours would take off it.

    The reply is a `Room`.
    """

    session: Session
    neighbours: tuple[int, ...]
    until_s: float


class Room(NamedTuple):
    """What a feeder's neighbours have answered to its calls for proposals."""

    replies: Mapping[int, Proposal | Refusal | None]  # by feeder

    def detail(self, _: Names) -> str:
        """The number of proposals."""
        proposals = [reply for reply in self.replies.values() if isinstance(reply, Proposal)]
        return f"{len(proposals)} proposal(s)"


class Award(NamedTuple):
    """Word that these switches are about to move.

    The reply is `Ack`, or a `Refusal` if the proposal no longer stands.
    """

    session: Session
    group: frozenset[int]
    switches: tuple[int, ...]
    until_s: float

    def detail(self, names: Names) -> str:
        """The switches."""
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
    """Word that a feeder's reservation is over. The reply is `Ack`."""

    session: Session
    settlement: Settlement | None  # for those in the group
    interested: bool  # the initiator has load in the dark, and wants to hear of any change


class Available(NamedTuple):
    """Word that it may be worth calling for proposals again. The reply is `Ack`."""


# From a feeder agent to whoever works a switch.


class Arm(NamedTuple):
    """An order to open a switch as soon as a parallel is made. The reply is a `Position`."""

    session: Session
    switch: int
    until_s: float

    def detail(self, names: Names) -> str:
        """The switch."""
        return names[self.switch]


@dataclass(slots=True)
class Operate:
    """An order to open or close a switch. The reply is a `Position`.

    It is carried out only if the voltages on both sides are as expected.
    """

    session: Session
    step: Step
    purpose: str
    live: tuple[bool, bool]
    armed: int | None  # the switch that must break the parallel that this makes
    explained: frozenset[int]  # the trips whose locks are lifted
    until_s: float

    def detail(self, names: Names) -> str:
        """The action and the switch."""
        return f"{self.step.action} {names[self.step.switch]}"


class Poll(NamedTuple):
    """A question about where a switch stands. The reply is a `Position`."""

    switch: int


@dataclass(slots=True)
class Position:
    """Where some switches stand, after an order or a question."""

    positions: Positions
    hindrance: str = ""  # why what was asked has not been done
    stuck: int | None = None

    def detail(self, names: Names) -> str:
        """Each switch's position, and then any hindrance."""
        parts = []
        for switch, seen in self.positions.items():
            position = "closed" if seen.closed else "open"
            parts.append(f"{names[switch]} {position}")
        parts.append(self.hindrance)
        return ", ".join(parts).rstrip(", ")


# Between a crew and a feeder agent.


class CrewReport(NamedTuple):
    """A crew's word that it has found or repaired its fault, or is ready at a switch.

    The reply is `Ack` or a `Refusal`. An `Instruction` for this turn follows later.
    """

    turn: int
    news: str  # "found", "repaired" or "ready"
    zone: int
    trips: tuple[int, ...]
    until_s: float
    ready: frozenset[int]  # the switches that it can work now
    takes_time: bool
    not_reached: frozenset[int]  # those that it cannot be sent to yet

    def detail(self, _: Names) -> str:
        """The news."""
        return self.news


class Instruction(NamedTuple):
    """What a crew is to do next. The reply is `Ack`."""

    turn: int
    order: str  # "go to", "carry on" or "take over"
    switches: tuple[int, ...] = ()

    def detail(self, names: Names) -> str:
        """The order, and any switches to go to."""
        return " ".join((self.order, *(names[switch] for switch in self.switches)))
