"""The interface between the network and whoever controls it.

A controller learns of faults only from the reports below, and acts only through its console and
the crews that report to it.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.faults import HOUR_S
from gridheal.simulator.state.logs import MessageLog, Obstacle
from gridheal.simulator.state.randomness import Purpose

RETURN = "return to normal"
"""The cause of switching that cannot fail, since the crew that has done the repair sees to it."""


class Step(NamedTuple):
    """The opening or the closing of one switch."""

    switch: int
    close: bool

    @property
    def action(self) -> str:
        """The word for it in logs and plans."""
        return "close" if self.close else "open"


Move = tuple[Step, ...]
"""Steps taken at one instant: one, or the closing and the opening of a brief parallel."""


Attempt = Generator[simpy.Event, Any, bool]
"""Something that takes time, and returns whether it has succeeded."""

Prospect = Sequence[tuple[int, frozenset[int]]]
"""What a crew's switching will restore: after how many more switches, which zones."""


class Crew(Protocol):
    """The crew of a fault. It goes on with its work after a report, unless it is held."""

    @property
    def takes_time(self) -> bool:
        """Whether switching takes time. In the textbook field model not even remote does."""

    @property
    def not_reached(self) -> frozenset[int]:
        """The switches that it cannot work yet. It reports the fault again when it can."""

    @property
    def is_present(self) -> bool:
        """Whether it is at the site now. Otherwise its next switch may wait long for it."""

    @property
    def has_left(self) -> bool:
        """Whether its work on the fault is over, so that it takes no more errands."""

    @property
    def bound_for(self) -> frozenset[int]:
        """The switch at which it stands or that it is on its way to, if there is one."""

    def hold(self) -> None:
        """Have it put its repair aside, and wait for orders."""

    def go_to(self, switch: int, prospect: Prospect | None = None) -> Attempt:
        """While it is held: the time until it is ready to work this switch.

        Returns false if it has been sent to another or released first.
        """

    def stand_by(self) -> None:
        """While it is held: let it work elsewhere, though its own repair must still wait."""

    def release(self) -> None:
        """Let it go on with its repair, or leave if that is done."""

    def assign(self, errand: ProcessGenerator) -> None:
        """Hold it for an errand, after any earlier one, and then release it."""


@dataclass(slots=True)
class Trip:
    """Protection has opened a switch, and will not close it again."""

    number: int
    switch: int
    zone: int  # the one that it fed
    indicators: frozenset[int]  # the switches beyond it whose fault indicators are lit


@dataclass(slots=True)
class FaultFound:
    """A crew is at a fault, or at planned work, whose zone it needs isolated."""

    fault: int
    zone: int
    trips: tuple[int, ...]  # the numbers of those that this accounts for
    crew: Crew
    until_s: float  # when it expects to have finished
    planned: bool


@dataclass(slots=True)
class Repaired:
    """A crew has mended a fault, which it may not have reported before, or has found none."""

    fault: int
    zone: int
    trips: tuple[int, ...]
    crew: Crew


@dataclass(slots=True)
class Changed:
    """A switch's tag was lifted, or the battery behind it has run out."""

    switch: int


Report = Trip | FaultFound | Repaired | Changed


def horizon_s(expected_ends_s: Iterable[float], now_s: float) -> float:
    """Until when a plan must hold. A repair that is overdue is expected to take another hour."""
    until_s = max(expected_ends_s, default=now_s)
    return until_s if until_s >= now_s else now_s + HOUR_S


class GridConsole(Protocol):
    """What a controller can see and do."""

    @property
    def env(self) -> simpy.Environment:
        """The run's SimPy environment, whose time is in seconds."""

    @property
    def messages(self) -> MessageLog:
        """The log in which a controller records the messages that it sends."""

    @property
    def keeps_events(self) -> bool:
        """Whether there is an event log. In a study there is none, and notes are dropped."""

    @property
    def steady(self) -> bool:
        """Whether the demand is the nominal one throughout the run, so needs no forecast."""

    def at_end(self, call: Callable[[], None]) -> None:
        """Have this called when the run is over."""

    def uniforms(self, purpose: Purpose, stream: int) -> Iterator[float]:
        """Random numbers of the controller's own."""

    def state_of(self, feeders: Iterable[int]) -> State:
        """The switches that are off normal on these feeders, and on those switched to them."""

    def moves(self) -> int:
        """How often any switch has moved so far."""

    def off_normal(self) -> State:
        """All the switches that are off normal."""

    def is_closed(self, switch: int) -> bool:
        """Whether a switch is closed now."""

    def blocked(self) -> frozenset[int]:
        """The switches that are tagged, or out of energy. Only RETURN moves one that tripped."""

    def settling(self, feeders: frozenset[int]) -> simpy.Event | None:
        """What to wait for, if a device on these feeders is in the middle of reclosing."""

    def is_live(self, zone: int) -> bool:
        """Whether a zone has supply now."""

    def cold_until(self, feeders: frozenset[int]) -> dict[int, float]:
        """When each zone's cold load ends, or would end if the zone were picked up now."""

    def forecast(
        self, feeders: frozenset[int], cold_until: Mapping[int, float], until_s: float
    ) -> tuple[Demand, ...]:
        """The demands from now until then that a plan for these feeders must hold for.

        The first is the heaviest, and the last is the present one.
        """

    def hold_generation(self, feeders: frozenset[int], zones: frozenset[int]) -> None:
        """Keep these zones' generation off once it has dropped, and free the feeders' other."""

    def explain(self, feeders: frozenset[int], obstacles: tuple[Obstacle, ...]) -> None:
        """Record why healthy load on these feeders stays dark, in place of any earlier reasons."""

    def next_change_s(self) -> float:
        """When the forecast may next differ. Infinite if nothing is due to change."""

    def expected_end_s(self, zones: Iterable[int]) -> float:
        """When a fault that struck somewhere in these zones just now should be repaired."""

    def operate(self, step: Step, cause: str, by_crew: bool) -> bool:
        """Move a switch now, and say whether it is where it was told to be.

        Only a crew can move a manual one. Closing onto a fault sets protection off.
        """

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None:
        """Tell the crew for this trip where to look first."""

    def hear_alarm(self, trip: int) -> None:
        """Tell the crews' dispatcher that this trip's alarm has reached the control centre."""

    def note(self, kind: str, detail: str, levels: Iterable[tuple[int, int]] = ()) -> None:
        """Write a line in the event log; for a plan, with the level of each switch it could use."""

    def warn(self, message: str) -> None:
        """Add a warning to the results, where equal messages are counted."""


class GridController(Protocol):
    """Whoever decides on switching: an operator, a central controller or a team of agents."""

    def receive(self, report: Report) -> None:
        """Take a report, at the moment that it is made. To act later, start a process."""


ControllerFactory = Callable[[GridConsole], GridController]
"""Makes a fresh controller for each run or year."""
