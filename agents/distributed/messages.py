"""Everything that agents say to each other.

Each request names its replies. A message's `detail` is its text in the message log. The most
frequent are dataclasses, which are quicker to make than named tuples. None is changed once sent.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Ack
from gridheal.agents.switching.location import Area
from gridheal.simulator.state.control import Prospect

Names = Sequence[str]  # of the switches, for the log


class Seen(NamedTuple):
    """A switch's position, or None if it may have moved unseen. The later stamp holds."""

    stamp: int
    closed: bool | None


Positions = Mapping[int, Seen]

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
    """An order to keep an open switch so, until the trip is accounted for. The reply is `Ack`."""

    clue: Clue
    switch: int

    def detail(self, names: Names) -> str:
        """The switch."""
        return names[self.switch]


# From zone agents to a feeder agent, and to the centre.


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


class Location(NamedTuple):
    """Word to the control centre of where the patrol for a trip should look."""

    area: Area

    def detail(self, _: Names) -> str:
        """The size of the area."""
        return f"{len(self.area)} zone(s)"


class Notice(NamedTuple):
    """Word that a tag was lifted, or that a battery has run out. The reply is `Ack`."""

    positions: Positions


# Between feeder agents.


class Session(NamedTuple):
    """The identity of one negotiation: who began it, and when."""

    initiator: Address
    stamp: int


class Need(NamedTuple):
    """Word that the sender has load in the dark, and will call before `until_s`.

    The reply is `Ack`. Of feeders that fail together, the one with the most at stake is thus
    served first, and not the one that tripped a second sooner.
    """

    worth: float  # of the dark load, by which plans are ranked
    until_s: float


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
    feeders: frozenset[int]  # of the areas, of the tripped device, and of whoever has been told
    since_s: float | None = None  # when the device tripped; None once the fault has been found


class Setback(NamedTuple):
    """A closing after which the voltage has gone again. The fault is in what it had added."""

    from_s: float
    until_s: float
    zones: frozenset[int]
    feeders: frozenset[int]  # one of whose agents will hear of the trip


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
    explained: frozenset[int]  # the trips that crews have accounted for
    heard: frozenset[int]  # those that zone agents have located
    tripped: frozenset[int]
    stuck: frozenset[int]
    silent: frozenset[int]
    blocked: frozenset[int]
    cold_until: Mapping[int, float]
    last_trip_s: float
    is_returning: bool  # a crew has finished a repair, and has yet to switch back
    sent_to: frozenset[int]  # the switches that its crews are on their way to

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

    groups: Mapping[int, frozenset[int]]  # by feeder: itself and its partners, unless it is normal
    positions: Positions
    explained: frozenset[int]
    stuck: frozenset[int]
    heard: frozenset[int]
    moved: bool
    leaves_dark_load: bool  # and has no fault of its own, so its partners must see to it
    setback: Setback | None
    last_trip_s: float


class Release(NamedTuple):
    """Word that a feeder's reservation is over. The reply is `Ack`."""

    session: Session
    settlement: Settlement | None  # for those in the group
    interested: bool  # the initiator has load in the dark, and wants to hear of any change


class Available(NamedTuple):
    """Word that it may be worth calling for proposals again. The reply is `Ack`."""


class Reading(NamedTuple):
    """Where a switch stands: the reply to a `Poll`."""

    positions: Positions


class HandBack(NamedTuple):
    """The operator's word that a feeder is normal, and its agent's to look after again."""


# Between a crew and a feeder agent.


class CrewReport(NamedTuple):
    """A crew's word that it has found or repaired its fault, or is ready at a switch.

    The reply is `Ack` or a `Refusal`. An `Instruction` for this turn follows later.
    """

    turn: int
    news: Literal["found", "repaired", "ready"]
    zone: int
    is_repaired: bool
    trips: Mapping[int, "KnownTrip"]  # those that it accounts for, by number
    until_s: float
    ready: frozenset[int]  # the switches that it can work now
    takes_time: bool
    is_present: bool
    not_reached: frozenset[int]  # those that it cannot be sent to yet

    def detail(self, _: Names) -> str:
        """The news."""
        return self.news


class KnownTrip(NamedTuple):
    """A trip, as the work order of its crew gives it."""

    switch: int
    time_s: float


CrewOrder = Literal["go to", "stand by", "carry on", "take over"]


class Instruction(NamedTuple):
    """What a crew is to do next. Of two for the same turn, the later holds. The reply is `Ack`."""

    turn: int
    stamp: int
    order: CrewOrder
    switches: tuple[int, ...] = ()
    prospect: Prospect = ()
    until_s: float = 0.0  # when a crew that stands by is to report again

    def detail(self, names: Names) -> str:
        """The order, and any switches to go to."""
        return " ".join((self.order, *(names[switch] for switch in self.switches)))
