"""Why healthy load stays dark after a plan, in words that an engineer can act on."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gridheal.agents.restoration.forecast import failing, plan_ahead, unplugged
from gridheal.agents.restoration.levels import switches_by_level
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import Outlook, Plan, Situation
from gridheal.simulator.model.violations import spent_regulator, worst_violation
from gridheal.simulator.network.topology import GRID, State
from gridheal.simulator.state.logs import Obstacle

Zones = frozenset[int]

# Of several ways into a dark area, the one that is easiest to open up is given.
_EASIEST_FIRST = (
    *("manual", "level", "tag", "stuck", "setting", "search"),
    *("energy", "loading", "voltage", "phase", "no tie"),
)
_MOST_WAYS = 6  # that are tried with a power flow, for each dark area


class _Way(NamedTuple):
    """The switches to close from a live zone to a dark one with load, and the zones on the way."""

    closings: tuple[int, ...]
    zones: Zones


class Reasons:
    """The obstacles to restoring what a plan leaves dark. `tagged` are among the fixed switches."""

    def __init__(
        self, planner: Planner, situation: Situation, plan: Plan, outlook: Outlook, tagged: Zones
    ) -> None:
        self._planner = planner
        self._model = model = planner.model
        self._topology = planner.topology
        self._situation = situation
        self._plan = plan
        self._tagged = tagged
        self._outlook = unplugged(outlook, model.dark_generation(situation.state))

    def obstacles(self) -> tuple[Obstacle, ...]:
        """One for each connected area of healthy load that stays dark."""
        topology = self._topology
        left = self._situation.dark & self._model.snapshot(self._plan.state).lost

        def within(_: int, far: int) -> bool:
            return far in left

        found = []
        seen: set[int] = set()
        for zone in sorted(left & self._model.loaded):
            if zone not in seen:
                area = frozenset(topology.flood([zone], within))
                seen |= area
                found.append(self._obstacle(area)._replace(zones=area & self._model.loaded))
        return tuple(found)

    def _obstacle(self, area: Zones) -> Obstacle:
        ways = list(self._ways_into(area))[:_MOST_WAYS]
        if not ways:
            return self._no_tie(area)
        if level := self._beyond_the_level(area):
            return level
        tried = [self._in_the_way(way) for way in ways]
        return min(tried, key=lambda each: (_EASIEST_FIRST.index(each[0].kind), each[1]))[0]

    def _no_tie(self, area: Zones) -> Obstacle:
        """It is put down to the switch that parts the area from the fault."""
        topology = self._topology
        normally_closed = topology.normally_closed
        boundary = sorted(topology.boundary([area]), key=lambda s: (not normally_closed[s], s))
        isolated = self._situation.isolated
        at_fault = [s for s in boundary if not isolated.isdisjoint(topology.sides[s])]
        name = topology.names[(at_fault or boundary)[0]]
        return Obstacle(area, "no tie", name, f"no tie reaches the load beyond '{name}'")

    def _ways_into(self, area: Zones) -> Iterator[_Way]:
        """From each live zone beside the area, the way to the nearest load in it."""
        topology = self._topology
        model = self._model
        isolated = self._situation.isolated

        def is_idle(_: int, far: int) -> bool:
            return far not in model.fed and far not in isolated and not self._is_live(far)

        dark = topology.flood(area, is_idle)
        for zone in sorted(dark):
            for switch, far in topology.exits[zone]:
                if far == GRID or far in dark or far in isolated or not self._is_live(far):
                    continue
                is_unit = switch in topology.grid_forming
                if not (is_unit and switch in self._situation.fixed):
                    yield self._to_nearest_load(switch, zone, dark)

    def _to_nearest_load(self, entrance: int, first: int, dark: set[int]) -> _Way:
        topology = self._topology
        state = self._plan.state
        paths = [_Way((entrance,), frozenset([first]))]
        front = [first]
        for zone, path in zip(front, paths, strict=True):
            if self._planner.stakes.zone_worth[zone]:
                return path
            for switch, far in topology.exits[zone]:
                if far in dark and far not in front:
                    closing = () if topology.is_closed(switch, state) else (switch,)
                    front.append(far)
                    paths.append(_Way(path.closings + closing, path.zones | {far}))
        return paths[0]

    def _in_the_way(self, way: _Way) -> tuple[Obstacle, float]:
        """What stops a way from being used, and by how much if it is a limit."""
        model = self._model
        topology = self._topology
        state = self._plan.state

        def stays_closed(switch: int, _: int) -> bool:
            can_open = self._movable[switch] and switch not in topology.fuses
            return topology.is_closed(switch, state) and not can_open

        fed = topology.flood(way.zones, stays_closed)
        trial = self._feeding(fed, way)
        demand = failing(model, trial, state, self._outlook)
        if demand is None:
            return self._forbidding(way.closings), 0.0

        # A switch that could shed enough of the load may be the one that cannot be worked.
        cuts = [s for s in sorted(topology.boundary([way.zones])) if topology.is_closed(s, state)]
        held = [s for s in cuts if not self._movable[s] and s not in topology.fuses]
        if held and not failing(model, self._feeding(set(way.zones), way), state, self._outlook):
            return self._forbidding((*way.closings, *held)), 0.0

        before = model.snapshot_under(demand, state).excess
        after = model.snapshot_under(demand, trial).excess
        broken = {at: by for at, by in after.items() if not model.no_worse({at: by}, before)}
        tie = topology.names[way.closings[0]]
        kind, element, words, beyond = worst_violation(model.under(demand), broken)
        reason = f"{words} if '{tie}' were closed"
        if way.closings[0] in topology.grid_forming:
            reason = f"{words} in an island"
        if kind == "loading" and element in (topology.names[unit] for unit, _ in demand.rationed):
            kind = "energy"
            reason = f"battery '{element}' would run out before the expected repair"
        elif kind == "voltage":
            reason += spent_regulator(model.under(demand), trial)
        return Obstacle(frozenset(), kind, element or tie, reason), beyond

    def _feeding(self, zones: set[int], way: _Way) -> State:
        """The state in which a way feeds these zones and no more."""
        cuts = self._topology.boundary([zones])
        return self._topology.opened(self._plan.state, cuts).symmetric_difference(way.closings)

    def _forbidding(self, switches: tuple[int, ...]) -> Obstacle:
        """Why these switches were not moved, although the limits would hold."""
        topology = self._topology
        situation = self._situation
        for switch in switches:
            is_unknown = situation.known and not topology.switch_reach[switch] <= situation.known
            if switch in self._tagged or switch in situation.fixed or is_unknown:
                return unworkable(topology.names[switch], switch in self._tagged)
        for switch in switches:
            if situation.remote_only and not topology.remote[switch]:
                return needs_crew(topology.names[switch])

        name = topology.names[switches[0]]
        if not self._planner.rules.use_ties:
            reason = f"'{name}' could feed it, but control.use_ties is false"
            return Obstacle(frozenset(), "setting", name, reason)
        reason = f"'{name}' could feed some of it, but no safe plan that uses it was found"
        return Obstacle(frozenset(), "search", name, reason)

    def _beyond_the_level(self, area: Zones) -> Obstacle | None:
        """The switch of the highest level in a plan that restores more of the area, if any."""
        allowed = self._planner.rules.level
        if not isinstance(allowed, int) or self._unbounded.lost >= self._plan.lost:
            return None
        loaded = area & self._model.loaded
        if loaded <= self._model.snapshot(self._unbounded.state).lost:
            return None

        situation = self._situation
        flipped = self._unbounded.state ^ situation.state
        highest = (0, 0)
        rings = switches_by_level(self._model, situation.dark, situation.isolated)
        for level, ring in enumerate(rings, start=1):
            if ring & flipped:
                highest = (min(ring & flipped), level)
        switch, level = highest
        if level <= allowed:
            return None
        name = self._topology.names[switch]
        reason = f"a plan that restores more moves '{name}' of level {level}, above level {allowed}"
        return Obstacle(frozenset(), "level", name, reason)

    @cached_property
    def _unbounded(self) -> Plan:
        """The plan that any level would allow."""
        rules = replace(self._planner.rules, level="auto", method="auto", objective="ranked")
        planner = Planner(self._model, rules, self._planner.stakes.seconds)
        return plan_ahead(planner, self._situation, self._outlook)

    @cached_property
    def _movable(self) -> list[bool]:
        return list(self._planner.movable(self._situation).tolist())

    def _is_live(self, zone: int) -> bool:
        return self._model.is_live(zone, self._plan.state)


def needs_crew(switch: str) -> Obstacle:
    """The obstacle of a manual switch, while there is no crew."""
    reason = f"switch '{switch}' is manual, and waits for a crew"
    return Obstacle(frozenset(), "manual", switch, reason)


def unworkable(switch: str, is_tagged: bool) -> Obstacle:
    """The obstacle of a switch that nobody can work now."""
    if is_tagged:
        return Obstacle(frozenset(), "tag", switch, f"switch '{switch}' is under a tag")
    reason = f"switch '{switch}' has failed to move, or cannot be reached"
    return Obstacle(frozenset(), "stuck", switch, reason)
