"""A task: a piece of work for one crew, which waits in the queue until it gets one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from gridheal.simulator.field.dispatch import Claim
from gridheal.simulator.state.faults import HOUR_S, Component

if TYPE_CHECKING:
    from gridheal.simulator.field.crews import FieldCrew

USUAL_OPERATIONS = 4  # that are allowed for, in saying how long a job will take
_SHORTEST_S = 1.0  # so that no task takes no time at all


@dataclass(frozen=True)
class Pace:
    """How long a crew's work takes in fair weather."""

    patrol_s_per_km: float
    switching_s: float  # to reach and work one switch


class Site:
    """Where the work for one outage goes on. Without a map, a crew moves within it at no cost."""

    __slots__ = ()


class Places(NamedTuple):
    """Where each zone and each switch lies on the map, as x + jy in km."""

    zones: Sequence[complex]
    switches: Sequence[complex]


class Stake(NamedTuple):
    """The weighted customers that wait for a fault, and the other work that they wait for too."""

    customers: float = 0.0
    other_work_s: float = 0.0


_NO_STAKE = Stake()


class Task(ABC):
    """A patrol, the working of a switch, or a repair. It is done in one stretch or in several."""

    activity: str  # its word in the crews' log
    may_be_interrupted = True
    is_for_a_free_crew = False  # any other task goes first, unless a storm makes crews scarce
    keeps_its_crew = False  # the one that is at hand, whatever else is waiting
    is_a_precaution = False  # against damage that may not be there
    switch: int | None = None  # that it works

    def __init__(self, site: Site, component: Component, zone: int, since_s: float) -> None:
        self.site = site
        self.component = component  # whose weather slows the work
        self.zone = zone
        self.since_s = since_s
        self.crew: FieldCrew | None = None
        self.due_s = 0.0  # when its crew's journey or stretch is expected to end
        # The queue keeps these two up to date while tasks compete for crews.
        self.stake = _NO_STAKE
        self.rank = 0.0

    @abstractmethod
    def place(self, places: Places) -> complex:
        """Where a crew has to go for it."""

    @abstractmethod
    def stretch_s(self) -> float:
        """The fair-weather work until something comes of it."""

    @abstractmethod
    def advance(self, work_s: float) -> None:
        """Take note that this much of the stretch has been done."""

    @abstractmethod
    def end_stretch(self, crew: "FieldCrew") -> None:
        """Act on the end of a stretch. The crew is the task's to keep, or to set free."""

    def element(self) -> tuple[str, str]:
        """The kind and the ID of what it is logged under."""
        return self.component.kind, self.component.id

    def damaged_zones(self) -> Sequence[int]:
        """The zones beyond which customers wait for its fault."""
        return (self.zone,)

    def error_s(self) -> float:
        """How much longer the dispatcher expects the stretch to be than it is."""
        return 0.0

    def expected_stretch_s(self) -> float:
        """How long the dispatcher expects the stretch to be."""
        return self.stretch_s()

    def expected_s(self) -> float:
        """The work that its fault is still expected to need."""
        return self.stretch_s()

    def claims(self, travel_s: float) -> list[Claim]:
        """Who would have supply after how long, for a crew that far away. The best claim counts."""
        return [self._claim(self.stake.customers, travel_s + self.expected_s())]

    def _claim(self, customers: float, work_s: float) -> Claim:
        total_s = max(work_s + self.stake.other_work_s, _SHORTEST_S)
        return Claim(customers, total_s / HOUR_S, self.since_s)
