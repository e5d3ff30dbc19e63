"""The network in operation: its switches' positions, what is live, and what is logged of them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import simpy

from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.flow.limits import UNSOLVED
from gridheal.simulator.flow.snapshots import Snapshot
from gridheal.simulator.network.topology import NORMAL, State
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.control import Step
from gridheal.simulator.state.faults import ActiveFault
from gridheal.simulator.state.logs import Event, MessageLog, OutageLog, Shift
from gridheal.simulator.state.randomness import Luck, Purpose

_NOTHING: frozenset[int] = frozenset()


class _Part(NamedTuple):
    """Feeders that are coupled, or tied by off-normal switches. No other part affects them."""

    feeders: frozenset[int]
    state: State
    lost: frozenset[int]
    beyond_limits: bool
    services_beyond_limits: bool


_HEALTHY = _Part(_NOTHING, NORMAL, _NOTHING, False, False)


class Grid:
    """One run's network, which starts healthy. Without `keep_events` only outages are logged."""

    def __init__(self, equipment: Equipment, luck: Luck, keep_events: bool) -> None:
        self.env = simpy.Environment()
        self.equipment, self.model, self.topology = (
            equipment,
            equipment.model,
            equipment.model.topology,
        )
        self.luck = luck
        self.keep_events = keep_events
        self.off_normal: set[int] = set()
        self.blocked: set[int] = set()  # switches that are tagged, or out of energy
        self.broken: Counter[int] = Counter()  # switches that have failed, and so cannot move
        self.open_faults: dict[int, ActiveFault] = {}  # those that someone still has to see to
        self.after_move: list[Callable[[int], None]] = []
        self.outages = OutageLog(self.model.loaded)
        self.events: list[Event] = []
        self.levels: list[tuple[int, str, int]] = []  # a plan's event, a switch and its level
        self.shifts: list[Shift] = []
        self.messages = MessageLog(defaultdict(int), [] if keep_events else None)
        self.repaired_s: dict[int, float] = {}  # by fault, in order of time
        self.warnings: list[str] = []
        self._parts: dict[int, _Part] = {}  # by feeder
        self._logged: tuple[float, float, float] | None = None  # until a switch moves
        self._cold_until: dict[int, float] = {}  # by zone
        self.steady = not (
            equipment.demand_varies or equipment.shapes.at(0) or self.topology.grid_forming
        )

    def is_closed(self, switch: int) -> bool:
        return self.topology.normally_closed[switch] != (switch in self.off_normal)

    def is_live(self, zone: int) -> bool:
        return self.model.is_live(zone, self.state_at(zone))

    def state_of(self, feeders: Iterable[int]) -> State:
        """As much of the state as bears on these feeders."""
        parts = self._parts
        state = NORMAL
        for feeder in feeders:
            if feeder in parts and (more := parts[feeder].state) is not state:
                state = state | more if state else more
        return state

    def state_at(self, zone: int) -> State:
        return self.state_of(self.topology.zone_feeders[zone])

    def joined_to(self, zone: int) -> frozenset[int]:
        return self.topology.joined(zone, self.state_at(zone))

    def feeders_with(self, switch: int) -> frozenset[int]:
        """The feeders whose supply can pass through a switch."""
        own = self.topology.switch_reach[switch]
        return self._parts.get(min(own), _HEALTHY).feeders | own

    def mishap(self, purpose: Purpose, switch: int, trouble: ActiveFault | None = None) -> bool:
        """Whether the switch fails in this way. It is drawn once for each fault."""
        if not (probability := self.equipment.odds[purpose].get(switch)):
            return False
        number = trouble.number if trouble else self._to_blame(switch, self.feeders_with(switch))
        return probability == 1 or self.luck.happens(purpose, number, switch, probability)

    def move(
        self, step: Step, cause: str, trouble: ActiveFault | None = None, current_a: float = nan
    ) -> None:
        switch = step.switch
        now = self.env.now
        self.off_normal ^= {switch}
        self._logged = None
        before = self._part_round(switch)
        state = before.state ^ {switch}
        snapshot = self.model.snapshot(state)
        if darkened := snapshot.lost - before.lost:
            blamed = trouble.number if trouble else self._to_blame(switch, before.feeders)
            doomed_s = trouble.fed_since_s if trouble and trouble.racing else now
            self.outages.begin(now, darkened, blamed, doomed_s)
        if relit := before.lost - snapshot.lost:
            if self.equipment.cold_load:
                until_s = now + self.equipment.cold_load.lasts_s
                self._cold_until |= dict.fromkeys(self._long_dark() & relit, until_s)
            self.outages.end(now, relit)
        if not self.steady:
            snapshot = self.model.snapshot_under(self.demand(state, before.feeders), state)
        if snapshot.excess and trouble and self._is_still_fed(trouble, state):
            snapshot = replace(snapshot, excess={})  # the next path is about to be cut as well
        self._keep(before, state, snapshot)
        for observer in self.after_move:
            observer(switch)
        if self.keep_events:
            self._log_move(step, cause, current_a, darkened | relit)

    def check_limits(self, tie: int) -> None:
        part = self._part_round(tie)
        snapshot = self.model.snapshot_under(self.demand(part.state, part.feeders), part.state)
        if snapshot.excess and not part.beyond_limits:
            self.log("overload", self.topology.names[tie], "tie")
        self._keep(part, part.state, snapshot)

    def demand(self, state: State, feeders: frozenset[int] | None) -> Demand:
        """The present one, as far as it bears on these feeders, or on all."""
        if self.steady:
            return NOMINAL
        cold = self._still_cold()
        on = self.topology.zone_feeders
        if feeders is not None:
            cold = frozenset(zone for zone in cold if not feeders.isdisjoint(on[zone]))
        return Demand(self.equipment.shapes.at(self.env.now), cold, self.topology.islanded(state))

    def next_change_s(self) -> float:
        """When the demand next changes by itself, or at the latest on the hour."""
        if not self.equipment.demand_varies:
            return inf
        warming = (time_s for time_s in self._cold_until.values() if time_s > self.env.now)
        return min((self.equipment.shapes.next_change_s(self.env.now), *warming))

    def cold_until(self, feeders: frozenset[int]) -> dict[int, float]:
        """When each zone's cold load ends, or would end if the zone were picked up now."""
        if not (cold := self.equipment.cold_load):
            return {}
        ends = dict.fromkeys(self._long_dark(), self.env.now + cold.lasts_s)
        ends = {zone: self._cold_until[zone] for zone in self._still_cold()} | ends
        on = self.topology.zone_feeders
        feeders = self.topology.feeders.with_coupled(feeders)
        return {zone: end_s for zone, end_s in ends.items() if not feeders.isdisjoint(on[zone])}

    def log(
        self,
        kind: str,
        element: str,
        element_type: str,
        detail: str = "",
        current_a: float = nan,
        changed: frozenset[int] = _NOTHING,
    ) -> None:
        if self.keep_events:
            what = (kind, element, element_type, detail, current_a, changed)
            if self._logged is None or not self.steady:
                self._logged = self._figures()
            self.events.append(Event(self.env.now, *what, *self._logged))

    def _is_still_fed(self, trouble: ActiveFault, state: State) -> bool:
        return trouble.racing and bool(self.equipment.route(trouble.zone, state).switches)

    def _figures(self) -> tuple[float, float, float]:
        """The whole network's, without solving again the parts that have not changed."""
        state = frozenset(self.off_normal)
        model = self.model.under(demand := self.demand(state, None))
        states = list(dict.fromkeys(part.state for part in self._parts.values()))
        if not states or demand.cold or demand.unplugged:
            states = [state]
        return model.figures_of([model.snapshot(each) for each in states])

    def _part_round(self, switch: int) -> _Part:
        """The parts that a switch touches, as one."""
        own = self.topology.switch_reach[switch]
        first = self._parts.get(min(own), _HEALTHY)
        if own <= first.feeders:
            return first
        feeders = own
        state = NORMAL
        lost = _NOTHING
        beyond_limits = False
        services_beyond_limits = False
        for part in (self._parts[feeder] for feeder in own if feeder in self._parts):
            feeders = feeders | part.feeders
            state = state | part.state
            lost = lost | part.lost
            beyond_limits |= part.beyond_limits
            services_beyond_limits |= part.services_beyond_limits
        return _Part(feeders, state, lost, beyond_limits, services_beyond_limits)

    def _keep(self, before: _Part, state: State, snapshot: Snapshot) -> None:
        # A unit matches the grid before the two are joined, which a flow at 1 pu does not show.
        matched = not snapshot.radial and not state.isdisjoint(self.topology.grid_forming)
        if snapshot.excess and not (before.beyond_limits or matched):
            self.warnings.append(
                "a state arose whose power flow does not converge"
                if snapshot.excess is UNSOLVED
                else "a fault or its switching took a live part of the network beyond its limits"
            )
        if snapshot.service_excess and not before.services_beyond_limits:
            self.warnings.append(
                "a fault or its switching took a service beyond its limits, which bind only with "
                "limits.services = true"
            )
        if state:
            beyond = (bool(snapshot.excess), bool(snapshot.service_excess))
            part = _Part(before.feeders, state, snapshot.lost, *beyond)
            self._parts |= dict.fromkeys(before.feeders, part)
        else:
            for feeder in before.feeders:
                del self._parts[feeder]

    def _still_cold(self) -> frozenset[int]:
        self._cold_until = {z: t for z, t in self._cold_until.items() if t > self.env.now}
        return frozenset(self._cold_until)

    def _long_dark(self) -> frozenset[int]:
        assert self.equipment.cold_load
        before_s = self.env.now - self.equipment.cold_load.after_s
        return frozenset(z for z, out in self.outages.since.items() if out.start_s < before_s)

    def _to_blame(self, switch: int, feeders: frozenset[int]) -> int:
        """The fault for which a controller works this switch, which reaches these feeders."""
        topology = self.topology
        on = topology.zone_feeders
        ever_wider = [feeders, topology.around(feeders)]
        if (own := topology.switch_feeders[switch]) != topology.switch_reach[switch]:
            ever_wider.insert(0, own)
        for near in ever_wider:
            for trouble in reversed(self.open_faults.values()):
                if not near.isdisjoint(on[trouble.zone]):
                    return trouble.number
        return next(reversed(self.open_faults or self.repaired_s), 0)

    def _log_move(self, step: Step, cause: str, current_a: float, changed: frozenset[int]) -> None:
        if self.topology.is_source(step.switch):
            kinds = ("source_off", "source_on")
            element_type = "source"
        elif step.switch in self.topology.grid_forming:
            kinds = ("island_off", "island_on")
            element_type = "generator"
        else:
            kinds = ("open", "close")
            element_type = "switch"
        name = self.topology.names[step.switch]
        self.log(kinds[step.close], name, element_type, cause, current_a, changed)
