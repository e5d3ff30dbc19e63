"""The one queue in which patrols, switching and repairs wait for crews."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import nlargest
from math import inf
from operator import attrgetter
from typing import NamedTuple

import simpy

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.field.carried import CarriedLoad
from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.dependants import update_stakes
from gridheal.simulator.field.dispatch import Claim, Rule, customers_per_hour
from gridheal.simulator.field.roster import Roster, Staffing
from gridheal.simulator.field.tasks import Task
from gridheal.simulator.field.travel import Roads
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.faults import HOUR_S

_SHORTLIST = 8  # of the waiting tasks, which are ranked again with each crew's own journey
_FEW_CREWS = 3  # that are considered for being called off a task
_rank_of = attrgetter("rank")
_due_of = attrgetter("due_s")
_customers_of = attrgetter("stake.customers")

Tasks = dict[Task, None]
"""A set of tasks that keeps its order."""


class Dispatching(NamedTuple):
    """How tasks are ranked. `isolates` says whether the policy restores by switching."""

    rule: Rule
    isolates: bool


class TaskQueue:
    """The tasks of one run, and the dispatcher who gives them to crews.

    A crew is in one of three hands: the roster's while it is free, this queue's while it has a
    task, and a job's while it waits for the controller's word between two tasks.
    """

    def __init__(
        self,
        dispatching: Dispatching,
        staffing: Staffing,
        roads: Roads,
        grid: Grid,
        storms: Sequence[Storm],
        carried: CarriedLoad,
    ) -> None:
        self._rule = dispatching.rule
        self._isolates = dispatching.isolates
        self._roads = roads
        self._grid = grid
        self._env = grid.env
        self._zone_feeders = grid.topology.zone_feeders
        self._roster = Roster(staffing, roads, grid, storms, self._dispatch_soon, self._send_off)
        self._waiting: Tasks = {}
        self._working: Tasks = {}
        # The same two, for tasks that only a free crew takes.
        self._spare_waiting: Tasks = {}
        self._spare_working: Tasks = {}
        self._by_feeder: defaultdict[int, Tasks] = defaultdict(dict)
        self._changed: set[int] = set()  # feeders whose tasks' ranks are out of date
        self._ranks_are_kept = True  # they are not while no task waits
        self._dispatch_is_due = False
        self._carried = carried

    def add(self, task: Task, crew: FieldCrew | None = None) -> None:
        """Queue a task. The crew that is at hand goes on to it, unless other tasks are waiting.

        A patrol goes on in any case, and is called off if no other crew can take those tasks.
        """
        if not task.is_for_a_free_crew:
            for feeder in self._zone_feeders[task.zone]:
                self._by_feeder[feeder][task] = None
        goes_first = task.is_for_a_free_crew or task.keeps_its_crew or not self._waiting
        if crew and goes_first and crew.may_go_on:
            self._start(task, crew)
            return
        if crew:
            self._roster.free(crew)
        elif self._has_no_rival(task):
            crew = self._nearest(task, self._roster.idle)
            self._roster.call_out(crew, task)
            self._start(task, crew)
            return
        self._put_back(task)

    def withdraw(self, task: Task) -> FieldCrew | None:
        """Take out a task, finished or not. Its crew, if it has one, is the caller's."""
        crew = task.crew
        if crew:
            crew.leave()
        if task.is_for_a_free_crew:
            del (self._spare_working if crew else self._spare_waiting)[task]
            return crew
        del (self._working if crew else self._waiting)[task]
        for feeder in self._zone_feeders[task.zone]:
            del self._by_feeder[feeder][task]
            self._changed.add(feeder)
        return crew

    def free(self, crew: FieldCrew) -> None:
        """Take back a crew that has nothing to do."""
        self._roster.free(crew)
        if self._waiting or self._spare_waiting:
            self._dispatch_soon()

    def relieve_others(self, crew: FieldCrew) -> None:
        """Free a crew. It takes over a task at hand, if the task's own crew would come later."""
        for task in self._working:
            other = task.crew
            is_at_hand = task.site in crew.whereabouts.near
            if (
                other
                and is_at_hand
                and other.is_travelling
                and crew.travel_s(task) < other.left_s()
            ):
                self.withdraw(task)
                self.add(task, crew)
                self.free(other)
                return
        self.free(crew)

    def notice_move(self, switch: int) -> None:
        """Take note that a switch has moved, and so may have changed who is out."""
        if self._waiting:
            self.reconsider(self._grid.parts.feeders_with(switch))
        else:
            self._ranks_are_kept = False

    def reconsider(self, feeders: frozenset[int]) -> None:
        """Take note that who is out on these feeders, or what is known of them, has changed."""
        self._changed |= feeders
        if self._waiting and any(map(self._by_feeder.get, feeders)):
            self._dispatch_soon()

    def send_visitors_home(self) -> None:
        """Let a storm's extra crews go, if nothing is left to repair."""
        if self._roster.visitors and not self._grid.open_faults:
            self._roster.send_visitors_home()

    def close(self) -> None:
        """Cut the reference cycles, as the run is over."""
        self._roster.close()

    def _has_no_rival(self, task: Task) -> bool:
        """Whether a task can have a free crew at once, as no other could want that crew."""
        if self._dispatch_is_due or self._waiting or self._env.peek() <= self._env.now:
            return False
        idle = len(self._roster.idle)
        return idle > 0 and (task.is_for_a_free_crew or self._roster.free_count() > 1)

    def _start(self, task: Task, crew: FieldCrew) -> None:
        (self._spare_working if task.is_for_a_free_crew else self._working)[task] = None
        self._changed |= self._zone_feeders[task.zone]
        crew.take(task)

    def _put_back(self, task: Task) -> None:
        (self._spare_waiting if task.is_for_a_free_crew else self._waiting)[task] = None
        self._changed |= self._zone_feeders[task.zone]
        self._dispatch_soon()

    def _call_off(self, crew: FieldCrew) -> None:
        """Stop a crew, and have its task wait again."""
        task = crew.task
        assert task
        crew.leave()
        del (self._spare_working if task.is_for_a_free_crew else self._working)[task]
        self._put_back(task)

    def _send_off(self, crew: FieldCrew) -> None:
        """End a crew's shift. It finishes a switch that it has started on."""
        if _may_be_called_off(crew):
            self._call_off(crew)
            self._roster.free(crew)

    def _dispatch_soon(self) -> None:
        """All that happens in one instant is known before the dispatcher chooses."""
        if not self._dispatch_is_due:
            self._dispatch_is_due = True
            simpy.Timeout(self._env, 0).callbacks.append(self._dispatch)

    def _dispatch(self, _: simpy.Event) -> None:
        roster = self._roster
        is_scarce = len(self._waiting) + len(self._spare_waiting) > roster.free_count()
        if is_scarce and len(self._grid.open_faults) > 1:
            self._rank_spare_tasks()
        while self._waiting and (roster.idle or self._spare_working):
            self._give(*self._best_match())
        if self._waiting and self._rule is customers_per_hour:
            self._interrupt_for_better()
        while self._spare_waiting and roster.idle:
            task = next(iter(self._spare_waiting))
            self._give(task, self._nearest(task, roster.idle))
        self._dispatch_is_due = False
        self.send_visitors_home()

    def _rank_spare_tasks(self) -> None:
        """In a storm no crew is ever free, so the tasks for a free crew compete with the rest."""
        for task in (*self._spare_waiting, *self._spare_working):
            task.is_for_a_free_crew = False
            for feeder in self._zone_feeders[task.zone]:
                self._by_feeder[feeder][task] = None
                self._changed.add(feeder)
        self._waiting |= self._spare_waiting
        self._working |= self._spare_working
        self._spare_waiting.clear()
        self._spare_working.clear()

    def _give(self, task: Task, crew: FieldCrew) -> None:
        del (self._spare_waiting if task.is_for_a_free_crew else self._waiting)[task]
        if crew.task:
            self._call_off(crew)
        else:
            self._roster.call_out(crew, task)
        self._start(task, crew)

    def _best_match(self) -> tuple[Task, FieldCrew]:
        """The waiting task that is to be started next, and the crew for it."""
        crews = self._roster.idle.copy()
        if self._spare_working:
            crews += [task.crew for task in self._spare_working if task.crew]
        if len(self._waiting) == 1:
            task = next(iter(self._waiting))
            return task, self._nearest(task, crews)

        sites = {site for crew in crews for site in crew.whereabouts.near}
        at_hand = [task for task in self._waiting if task.site in sites]
        wanted_sites = {task.site for task in at_hand}
        crews.sort(key=lambda crew: not wanted_sites.isdisjoint(crew.whereabouts.near))
        if len(self._waiting) <= self._roster.free_count():  # nobody has to wait
            task = (at_hand or list(self._waiting))[0]
            return task, self._nearest(task, crews)

        self._update_ranks()
        matches = []
        for task in dict.fromkeys(at_hand + nlargest(_SHORTLIST, self._waiting, _rank_of)):
            crew = self._nearest(task, crews)
            travel_s = crew.travel_s(task)
            merit = (self._rank(task, travel_s), -travel_s, -task.since_s)
            matches.append((merit, task, crew))
        _, task, crew = max(matches, key=lambda match: match[0])
        return task, crew

    def _nearest(self, task: Task, crews: list[FieldCrew]) -> FieldCrew:
        """The crew that would be there first, and of those an idle one.

        But a patrol that has just passed the damage goes on, if any other crew can come.
        """
        nearest = crews[0]
        if len(crews) == 1:
            return nearest
        least = (True, inf, True)
        for crew in crews:
            patrol = crew.task
            is_on_patrol = patrol is not None
            goes_on = False
            if patrol and task.site is not patrol.site:
                goes_on = task.site in crew.whereabouts.near
            remoteness = (goes_on, crew.travel_s(task), is_on_patrol)
            if remoteness < least:
                least = remoteness
                nearest = crew
        return nearest

    def _interrupt_for_better(self) -> None:
        """Call crews off their tasks, for as long as that saves customer-hours."""
        for _ in range(self._roster.size):
            self._update_ranks()
            if not self._waiting:
                return
            task = max(self._waiting, key=_rank_of)
            crews = self._to_call_on(task)
            if not crews:
                return
            wait_s = self._until_a_crew_is_free_s()
            queued = sum(map(_customers_of, self._waiting)) - task.stake.customers
            behind = queued / self._roster.size
            savings = [self._saving(task, crew, wait_s, behind) for crew in crews]
            if max(savings) <= 0:
                return
            self._give(task, crews[savings.index(max(savings))])

    def _until_a_crew_is_free_s(self) -> float:
        """How long until a crew is expected to choose its next task."""
        soonest_s = inf
        for task in sorted(self._working, key=_due_of):
            if task.due_s >= soonest_s:
                break
            ends_s = task.due_s
            if task.crew and task.crew.is_travelling:
                ends_s += task.stretch_s() + task.error_s()
            soonest_s = min(soonest_s, ends_s)
        return max(soonest_s - self._env.now, 0.0)

    def _to_call_on(self, task: Task) -> list[FieldCrew]:
        """Of the crews on lesser tasks: those on the least, and the nearest."""
        lesser = sorted([each for each in self._working if each.rank < task.rank], key=_rank_of)
        crews = [each.crew for each in lesser if each.crew and _may_be_called_off(each.crew)]
        if len(crews) <= _FEW_CREWS:
            return crews
        nearest = min(crews[_FEW_CREWS:], key=lambda crew: crew.travel_s(task))
        return [*crews[:_FEW_CREWS], nearest]

    def _saving(self, task: Task, crew: FieldCrew, wait_s: float, behind: float) -> float:
        """The weighted customer-seconds that are saved if a crew leaves its own task for this one.

        Otherwise the task waits `wait_s` for a free crew, at a usual distance. The journey that is
        wasted delays the crew's own customers, and its share of the queue, which is `behind`.
        """
        own = crew.task
        assert own
        if crew.is_travelling:
            wasted_s = crew.done_s()
            own_claim = self._best_claim(own, crew.left_s())
        else:
            wasted_s = self._roads.usual_s
            own_claim = self._best_claim(own, -crew.done_s())
        travel_s = crew.travel_s(task)
        claim = self._best_claim(task, travel_s)
        if self._rule(claim) <= self._rule(own_claim):
            return 0.0
        away_s = min(claim.hours * HOUR_S, wait_s) + wasted_s
        sooner_s = wait_s + self._roads.usual_s - travel_s
        return claim.customers * sooner_s - own_claim.customers * away_s - behind * wasted_s

    def _update_ranks(self) -> None:
        """Rank the tasks of the feeders that have changed, as if for a crew at a usual distance."""
        if not self._ranks_are_kept:
            self._ranks_are_kept = True
            for task in self._working:
                self._changed |= self._zone_feeders[task.zone]
        for feeder in sorted(self._changed):
            tasks = self._by_feeder[feeder]
            if tasks:
                update_stakes(tasks, self._grid, self._isolates, self._carried)
            for task in tasks:
                task.rank = self._rank(task, self._roads.usual_s)
        self._changed.clear()

    def _rank(self, task: Task, travel_s: float) -> float:
        return max(map(self._rule, task.claims(travel_s)))

    def _best_claim(self, task: Task, travel_s: float) -> Claim:
        return max(task.claims(travel_s), key=self._rule)


def _may_be_called_off(crew: FieldCrew) -> bool:
    return crew.is_travelling or bool(crew.task and crew.task.may_be_interrupted)


class OwnCrew:
    """What stands in for the queue where work has a crew of its own, as planned work has."""

    def __init__(self, crew: FieldCrew) -> None:
        self._crew = crew

    def add(self, task: Task, crew: FieldCrew | None = None) -> None:
        """Start on a task at once."""
        self._crew.take(task)

    def withdraw(self, task: Task) -> FieldCrew | None:
        """Stop work on a task."""
        self._crew.leave()
        return self._crew

    def relieve_others(self, crew: FieldCrew) -> None:
        """Do nothing, as the crew has no other work."""

    def send_visitors_home(self) -> None:
        """Do nothing, as there are none."""
