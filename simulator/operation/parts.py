"""The switching state of a run, kept in parts that do not affect each other."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridheal.simulator.network.topology import NORMAL, State, Topology


@dataclass(slots=True, eq=False)
class Part:
    """Feeders that are coupled, or tied by off-normal switches. No other part affects them."""

    feeders: frozenset[int]
    state: State = NORMAL
    lost: frozenset[int] = frozenset()
    beyond_limits: bool = False
    services_beyond_limits: bool = False

    def take_in(self, other: "Part") -> None:
        """Grow by another part."""
        self.feeders |= other.feeders
        self.state |= other.state
        self.lost |= other.lost
        self.beyond_limits |= other.beyond_limits
        self.services_beyond_limits |= other.services_beyond_limits


class Parts:
    """The parts of one run's network that are not in their normal state."""

    def __init__(self, topology: Topology) -> None:
        self._switch_reach = topology.switch_reach
        self._zone_feeders = topology.zone_feeders
        self._by_feeder: dict[int, Part] = {}

    def state_of(self, feeders: Iterable[int]) -> State:
        """As much of the switching state as bears on these feeders."""
        parts = self._by_feeder
        state = NORMAL
        for feeder in feeders:
            if feeder not in parts:
                continue
            more = parts[feeder].state
            # A part's own set is returned where possible, since its hash is already known.
            if not state:
                state = more
            elif more is not state:
                state = state | more
        return state

    def state_at(self, zone: int) -> State:
        """As much of the switching state as bears on this zone."""
        return self.state_of(self._zone_feeders[zone])

    def has_lost(self, zone: int) -> bool:
        """Whether a zone that is normally fed is dark."""
        for feeder in self._zone_feeders[zone]:
            if feeder in self._by_feeder and zone in self._by_feeder[feeder].lost:
                return True
        return False

    def lost_among(self, zones: set[int]) -> set[int]:
        """Those of these zones that are normally fed, and are dark."""
        lost: set[int] = set()
        for part in set(self._by_feeder.values()):
            lost |= zones & part.lost
        return lost

    def on(self, feeders: Iterable[int] | None) -> list[Part]:
        """The parts that hold any of these feeders, or all if they are None. Each comes once."""
        parts = self._by_feeder
        held = parts if feeders is None else sorted(parts.keys() & feeders)
        return list(dict.fromkeys(parts[feeder] for feeder in held))

    def feeders_with(self, switch: int) -> frozenset[int]:
        """The feeders whose supply can pass through a switch."""
        own = self._switch_reach[switch]
        part = self._by_feeder.get(min(own))
        return part.feeders | own if part else own

    def around(self, switch: int) -> Part:
        """The parts that a switch touches, as one. A new one counts only once it is kept."""
        own = self._switch_reach[switch]
        joined = None
        for feeder in own:
            part = self._by_feeder.get(feeder)
            if part is None:
                continue
            if own <= part.feeders:
                return part
            joined = joined or Part(own)
            joined.take_in(part)
        return joined or Part(own)

    def split(self, part: Part) -> frozenset[int]:
        """Split a part that a switch no longer holds together. Returns the feeders left normal."""
        for feeder in part.feeders:
            del self._by_feeder[feeder]
        for switch in sorted(part.state):
            piece = self.around(switch)
            piece.state |= {switch}
            self.keep(piece)
        for piece in self.on(part.feeders):
            lost = [z for z in part.lost if not piece.feeders.isdisjoint(self._zone_feeders[z])]
            piece.lost = frozenset(lost)
            piece.beyond_limits = part.beyond_limits
            piece.services_beyond_limits = part.services_beyond_limits
        return part.feeders.difference(self._by_feeder)

    def keep(self, part: Part) -> None:
        """Store a part that has changed, or forget it if it is back to normal."""
        parts = self._by_feeder
        if part.state:
            for feeder in part.feeders:
                parts[feeder] = part
        else:
            for feeder in part.feeders:
                del parts[feeder]
