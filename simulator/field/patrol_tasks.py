"""The two kinds of patrol: the search for what caused a trip, and the survey of what stays dark."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.dispatch import Claim
from gridheal.simulator.field.jobs import Workplace
from gridheal.simulator.field.tasks import Places, Site, Task
from gridheal.simulator.state.faults import ActiveFault, Component

Hidden = dict[int, list[ActiveFault]]
"""By zone: the damage that no crew has seen yet."""

Leg = Literal["first half", "second half", "elsewhere"]

_CHANCE_OF_DAMAGE = 0.1  # that the dispatcher allows for, in ranking a survey


class Search(Task):
    """The patrol for a trip. On average, damage lies halfway along the lines under suspicion.

    So the crew patrols half of them, then the other half, and then half of the other dark lines.
    `cause` decides only how the search ends if it has met no damage by then.
    """

    activity = "patrol"

    def __init__(
        self,
        cause: ActiveFault,
        site: Site,
        dark: frozenset[int],
        unfused: frozenset[int],
        workplace: Workplace,
        may_switch: bool,
        on_leg_end: Callable[["Search", FieldCrew], None],
    ) -> None:
        super().__init__(site, cause.fault.component, cause.zone, workplace.grid.env.now)
        self.cause = cause
        self.trips: list[int] = []
        self.dark = dark  # the zones behind the device that stayed open
        self.suspected = unfused
        self.leg: Leg = "first half"
        self.is_queued = False
        self.has_had_help = False  # from a survey of the dark zones that are not suspected
        self._unfused = unfused  # those of them that lie behind no fuse that has held
        self._directed: frozenset[int] = frozenset()
        self._equipment = workplace.grid.equipment
        self._pace = workplace.pace
        self._may_switch = may_switch and len(unfused) > 1
        self._on_leg_end = on_leg_end
        self._done_s = 0.0

    def direct(self, zones: frozenset[int]) -> None:
        """Look in these zones first, but not behind a fuse that has held."""
        if self.leg != "first half" or not zones:
            return
        crew = self.crew
        is_patrolling = crew is not None and crew.is_at_work
        if crew and is_patrolling:
            crew.pause()
        self._directed |= zones
        self.suspected = (self._directed & self._unfused) or self._directed
        if crew and is_patrolling:
            crew.go_on()

    def place(self, places: Places) -> complex:
        return places.zones[self.damaged_zones()[0]]

    def stretch_s(self) -> float:
        km = self._km(self.suspected)
        if self.leg == "first half":
            km /= 2
        elif self.leg == "elsewhere":
            km += self._km(self.dark - self.suspected) / 2
        return max(km * self._pace.patrol_s_per_km - self._done_s, 0.0)

    def advance(self, work_s: float) -> None:
        self._done_s += work_s

    def end_stretch(self, crew: FieldCrew) -> None:
        self._on_leg_end(self, crew)

    def damaged_zones(self) -> Sequence[int]:
        return self._equipment.zone_tree.tops(self.suspected)

    def expected_s(self) -> float:
        repair_s = self._equipment.zone_repair_s
        usual_s = sum(repair_s[zone] for zone in sorted(self.suspected)) / len(self.suspected)
        return self.stretch_s() + usual_s + self._pace.switching_s

    def claims(self, travel_s: float) -> list[Claim]:
        """Where there are switches, about half of the customers are back before the repair."""
        claims = super().claims(travel_s)
        if self._may_switch:
            work_s = travel_s + self.stretch_s() + 2 * self._pace.switching_s
            claims.append(self._claim(self.stake.customers / 2, work_s))
        return claims

    def _km(self, zones: Iterable[int]) -> float:
        return sum(map(self._equipment.zone_km.__getitem__, sorted(zones)))


class Survey(Task):
    """A patrol of dark lines, zone by zone, for damage that has tripped nothing.

    The damage in a zone is taken to be spread evenly along it.
    """

    activity = "patrol"
    is_for_a_free_crew = True
    is_a_precaution = True

    def __init__(
        self,
        site: Site,
        component: Component,
        left_s: dict[int, float],
        hidden: Hidden,
        workplace: Workplace,
        on_stop: Callable[["Survey", FieldCrew], None],
    ) -> None:
        super().__init__(site, component, next(iter(left_s)), workplace.grid.env.now)
        self._equipment = workplace.grid.equipment
        self.left_s = left_s  # by zone, in the order of the walk
        self.goal: int | None = None  # the zone in which it will next meet damage
        self._hidden = hidden
        self._on_stop = on_stop

    def place(self, places: Places) -> complex:
        return places.zones[next(iter(self.left_s), self.zone)]

    def stretch_s(self) -> float:
        work_s = 0.0
        for zone, left_s in self.left_s.items():
            if zone in self._hidden:
                self.goal = zone
                return work_s + left_s / (len(self._hidden[zone]) + 1)
            work_s += left_s
        self.goal = None
        return work_s

    def advance(self, work_s: float) -> None:
        for zone, left_s in list(self.left_s.items()):
            if zone == self.goal or work_s < left_s:
                self.left_s[zone] = max(left_s - work_s, 0.0)
                return
            work_s -= left_s
            del self.left_s[zone]

    def end_stretch(self, crew: FieldCrew) -> None:
        self._on_stop(self, crew)

    def damaged_zones(self) -> Sequence[int]:
        return list(self.left_s)

    def error_s(self) -> float:
        return self.expected_s() - self.stretch_s()

    def expected_s(self) -> float:
        return sum(self.left_s.values())

    def claims(self, travel_s: float) -> list[Claim]:
        """If it finds damage, the customers beyond that are back after its repair."""
        work_s = travel_s + self.expected_s() + self._equipment.zone_repair_s[self.zone]
        return [self._claim(_CHANCE_OF_DAMAGE * self.stake.customers, work_s)]
