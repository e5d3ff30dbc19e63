"""The network in operation: its switches' positions, what is live, and what is logged of them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from math import nan

import simpy

from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.flow.limits import UNSOLVED, Excess, overloads
from gridheal.simulator.model.grid_model import Snapshot
from gridheal.simulator.model.violations import worst_violation
from gridheal.simulator.network.topology import State
from gridheal.simulator.operation.cold_zones import ColdZones
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.operation.generation import Generation
from gridheal.simulator.operation.parts import Part, Parts
from gridheal.simulator.state.control import RETURN, Step
from gridheal.simulator.state.faults import ActiveFault
from gridheal.simulator.state.logs import Event, MessageLog, Obstacle, ObstacleLog, OutageLog, Stint
from gridheal.simulator.state.randomness import Luck, Purpose

_NOTHING: frozenset[int] = frozenset()
_LARGE_PART = 3  # feeders. A smaller one costs less to solve whole than to split


class Grid:
    """One run's network, which starts healthy. Without `keep_events` only outages are logged."""

    def __init__(self, equipment: Equipment, luck: Luck, keep_events: bool) -> None:
        self.env = simpy.Environment()
        self.equipment = equipment
        self.model = equipment.model
        self.topology = equipment.model.topology
        self.luck = luck
        self.keep_events = keep_events

        self.off_normal: set[int] = set()  # switches that are not in their normal position
        self.moves = 0  # so far, of all switches
        self.blocked: set[int] = set()  # switches that are tagged, or out of energy
        self.broken: Counter[int] = Counter()  # switches that have failed, and so cannot move
        self.open_faults: dict[int, ActiveFault] = {}  # those that someone still has to see to
        self.after_move: list[Callable[[int], None]] = []  # called with each switch that moves
        self.outages = OutageLog(self.model.loaded)
        self.obstacles = ObstacleLog()
        self.generation = Generation(self.env, self.model, equipment.reconnect_s, self._generate)
        self.events: list[Event] = []
        self.levels: list[tuple[int, str, int]] = []  # a plan's event, a switch and its level
        self.unplugged: list[frozenset[int]] = []  # by event: live zones whose generation is off
        self.stints: list[Stint] = []
        self.crew_s = 0.0  # all crews' travel and work
        self.messages = MessageLog(defaultdict(int), [] if keep_events else None)
        self.repaired_s: dict[int, float] = {}  # by fault, in order of time
        self.warnings: list[str] = []

        self._obstacle_feeders: dict[Obstacle, frozenset[int]] = {}
        self.parts = Parts(self.topology)
        self.cold = ColdZones(self.env, self.topology, equipment.cold_load, self.outages)
        self._logged: tuple[float, float, float] | None = None  # until a switch moves
        # Whether the demand is the nominal one throughout the run.
        self.steady = not (
            equipment.demand_varies
            or equipment.shapes.at(0)
            or self.topology.grid_forming
            or self.model.generating
        )

    def is_closed(self, switch: int) -> bool:
        """Whether a switch is closed now."""
        return self.topology.normally_closed[switch] != (switch in self.off_normal)

    def is_live(self, zone: int) -> bool:
        """Whether a zone has supply now."""
        if zone in self.model.fed:
            return not self.parts.has_lost(zone)
        return self.model.is_live(zone, self.parts.state_at(zone))

    def dark_among(self, zones: Iterable[int]) -> set[int]:
        """Those of these zones that have no supply now."""
        asked = set(zones)
        dark = self.parts.lost_among(asked)
        for zone in asked - self.model.fed:
            if not self.is_live(zone):
                dark.add(zone)
        return dark

    def joined_to(self, zone: int) -> frozenset[int]:
        """The zones that closed switches now join to this one."""
        return self.topology.joined(zone, self.parts.state_at(zone))

    def mishap(self, purpose: Purpose, switch: int, active: ActiveFault | None = None) -> bool:
        """Whether the switch fails in this way. It is drawn once for each fault."""
        probability = self.equipment.odds[purpose].get(switch)
        if not probability:
            return False
        if active:
            number = active.number
        else:
            number = self._to_blame(switch, self.parts.feeders_with(switch))
        return probability == 1 or self.luck.happens(purpose, number, switch, probability)

    def move(
        self, step: Step, cause: str, active: ActiveFault | None = None, current_a: float = nan
    ) -> None:
        """Move a switch to its other position, log the outages, and check the limits.

        Protection gives `active`, the fault for which it moves the switch.
        """
        switch = step.switch
        now = self.env.now
        if switch in self.off_normal:
            self.off_normal.remove(switch)
        else:
            self.off_normal.add(switch)
        self.moves += 1
        self._logged = None
        part = self.parts.around(switch)
        state, snapshot, darkened, relit = self.equipment.transition(part.state, part.lost, switch)

        if darkened:
            blamed = active.number if active else self._to_blame(switch, part.feeders)
            doomed_s = active.fed_since_s if active and active.racing else now
            self.outages.begin(now, darkened, blamed, doomed_s)

        if relit:
            if not self.steady:
                self.cold.pick_up(relit)
            self.outages.end(now, relit)
            if self.obstacles.since_s:
                self.obstacles.relight(now, relit)

        if not self.steady:
            if self.model.generating:
                self._follow_generation(part.feeders, state, snapshot.lost, cause)
            snapshot = self.model.snapshot_under(self.demand(part.feeders), state)
        excess = snapshot.excess
        if excess and active and self._is_still_fed(active, state):
            excess = {}  # the next path is about to be cut as well
        self._keep(part, state, snapshot, excess)
        for observer in self.after_move:
            observer(switch)
        if len(part.feeders) > _LARGE_PART and state and switch not in state:
            self._split(part, switch)
        if self.keep_events:
            self._log_move(step, cause, current_a, darkened | relit)

    def check_limits(self, tie: int) -> None:
        """Check the feeders round a closed tie under the present demand, and log a new overload."""
        part = self.parts.around(tie)
        demand = self.demand(part.feeders)
        snapshot = self.model.snapshot_under(demand, part.state)
        if snapshot.excess and not part.beyond_limits:
            self.log("overload", self.topology.names[tie], "tie")
        self._keep(part, part.state, snapshot, snapshot.excess)

    def explain(self, feeders: frozenset[int], obstacles: tuple[Obstacle, ...]) -> None:
        """Record why healthy load on these feeders stays dark, in place of any earlier reasons."""
        log = self.obstacles
        if not (obstacles or log.since_s):
            return
        now = self.env.now
        dark = self.outages.since.keys()
        holding = [each for each in obstacles if dark >= each.zones]
        zone_feeders = self.topology.zone_feeders
        for earlier in list(log.since_s):
            lies_on = self._obstacle_feeders.get(earlier)
            if lies_on is None:
                lies_on = frozenset[int]().union(*(zone_feeders[zone] for zone in earlier.zones))
                self._obstacle_feeders[earlier] = lies_on
            if not feeders.isdisjoint(lies_on) and earlier not in holding:
                log.end(now, earlier)
        for obstacle in holding:
            if obstacle not in log.since_s:
                log.since_s[obstacle] = now
                self.log("left_dark", obstacle.element, "", obstacle.reason)

    def demand(self, feeders: frozenset[int] | None) -> Demand:
        """The present demand, as far as it bears on these feeders, or on all if they are None."""
        if self.steady:
            return NOMINAL
        factors = self.equipment.shapes.at(self.env.now)
        return Demand(factors, self.cold.on(feeders), self.generation.waiting(feeders))

    def next_change_s(self) -> float:
        """When the demand next changes by itself, or at the latest on the hour."""
        next_s = self.generation.next_return_s()
        if not self.equipment.demand_varies:
            return next_s
        next_s = min(next_s, self.equipment.shapes.next_change_s(self.env.now))
        return self.cold.next_warm_s(next_s)

    def log(
        self,
        kind: str,
        element: str,
        element_type: str,
        detail: str = "",
        current_a: float = nan,
        changed: frozenset[int] = _NOTHING,
    ) -> None:
        """Add an event to the log, with the network's present figures, if events are kept."""
        if not self.keep_events:
            return
        if self._logged is None or not self.steady:
            state = frozenset(self.off_normal)
            if not self._is_matched(state) or not self.events:
                self._logged = self._figures(state)
            else:
                self._logged = self.events[-1][-3:]
        event = Event(
            self.env.now, kind, element, element_type, detail, current_a, changed, *self._logged
        )
        self.events.append(event)
        self.unplugged.append(self.generation.waiting(None))

    def close(self) -> None:
        """End the run. The logs stay, and nothing of the grid's own refers back to it."""
        self.after_move.clear()
        self.generation.close()

    def _split(self, part: Part, switch: int) -> None:
        """A tie that has opened may have been all that held its part together."""
        if len(self.topology.switch_feeders[switch]) > 1:
            self.generation.hold(self.parts.split(part), _NOTHING)

    def _follow_generation(
        self, feeders: frozenset[int], state: State, lost: frozenset[int], cause: str
    ) -> None:
        """Stop the generation that a move has cut off, and start the delay of what it has fed."""
        generation = self.generation
        islanded = self.topology.islanded(state)
        if self._is_matched(state):  # what the grid feeds as well is no island
            without_units = state - self.topology.grid_forming
            islanded = frozenset(z for z in islanded if not self.model.is_live(z, without_units))
        if not state:
            generation.hold(feeders, _NOTHING)
        generation.follow(feeders, lost, islanded)
        waiting = generation.waiting(feeders) - islanded
        if cause != RETURN or not waiting:
            return

        # Load that the network carries only with its generation could otherwise never return.
        demand = self.demand(feeders)
        excess = overloads(self.model.snapshot_under(demand, state).excess)
        helped = demand._replace(unplugged=demand.unplugged - waiting)
        if excess and not overloads(self.model.snapshot_under(helped, state).excess):
            generation.bring_back(waiting)
            words = worst_violation(self.model.under(demand), excess).words
            self.warnings.append(
                "the return to normal needs generation that had dropped off, so that was taken to "
                f"come back together with the load; until it does, {words}"
            )

    def _generate(self, zones: frozenset[int]) -> None:
        """Log that these zones' generation has come back, and check the limits with it."""
        self.log("generation_on", "", "", "generation that had dropped off came back")
        feeders = {feeder for zone in zones for feeder in self.topology.zone_feeders[zone]}
        for part in self.parts.on(feeders):
            snapshot = self.model.snapshot_under(self.demand(part.feeders), part.state)
            self._keep(part, part.state, snapshot, snapshot.excess)

    def _is_still_fed(self, active: ActiveFault, state: State) -> bool:
        return active.racing and bool(self.equipment.route(active.zone, state).switches)

    def _is_matched(self, state: State) -> bool:
        """Whether a unit runs in parallel with the grid, for the instant of a transfer.

        It has matched the grid, so nothing changes yet. A flow at 1 pu would not show that.
        """
        if state.isdisjoint(self.topology.grid_forming):
            return False
        return not self.model.snapshot(state).radial

    def _figures(self, state: State) -> tuple[float, float, float]:
        """The whole network's figures, without solving again the parts that have not changed."""
        demand = self.demand(None)
        model = self.model.under(demand)
        states = [part.state for part in self.parts.on(None)]
        if not states or demand.cold or demand.unplugged:
            states = [state]
        return model.figures_of([model.snapshot_under(demand, each) for each in states])

    def _keep(self, part: Part, state: State, snapshot: Snapshot, excess: Excess) -> None:
        """Store a part's new state, and warn if that has taken it beyond its limits."""
        beyond_limits = bool(excess)
        if beyond_limits and self._is_matched(state):
            beyond_limits = part.beyond_limits
        if beyond_limits and not part.beyond_limits:
            self.warnings.append(
                "a state arose whose power flow does not converge"
                if excess is UNSOLVED
                else "a fault or its switching took a live part of the network beyond its limits"
            )
        if snapshot.service_excess and not part.services_beyond_limits:
            self.warnings.append(
                "a fault or its switching took a service beyond its limits, which bind only with "
                "limits.services = true"
            )
        part.state = state
        part.lost = snapshot.lost
        part.beyond_limits = beyond_limits
        part.services_beyond_limits = bool(snapshot.service_excess)
        self.parts.keep(part)

    def _to_blame(self, switch: int, feeders: frozenset[int]) -> int:
        """The fault for which a controller works this switch, which reaches these feeders.

        It is the latest open fault in the nearest area that has one.
        """
        topology = self.topology
        ever_wider = [feeders, topology.around(feeders)]
        own = topology.switch_feeders[switch]
        if own != topology.switch_reach[switch]:
            ever_wider.insert(0, own)
        for near in ever_wider:
            for active in reversed(self.open_faults.values()):
                if not near.isdisjoint(topology.zone_feeders[active.zone]):
                    return active.number
        numbers = self.open_faults or self.repaired_s
        return next(reversed(numbers), 0)

    def _log_move(self, step: Step, cause: str, current_a: float, changed: frozenset[int]) -> None:
        if self.topology.is_source(step.switch):
            kind = "source_on" if step.close else "source_off"
            element_type = "source"
        elif step.switch in self.topology.grid_forming:
            kind = "island_on" if step.close else "island_off"
            element_type = "generator"
        else:
            kind = step.action
            element_type = "switch"
        name = self.topology.names[step.switch]
        self.log(kind, name, element_type, cause, current_a, changed)
