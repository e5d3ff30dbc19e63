"""What stands at each switch, whoever works it: its lock, interlocks and local/remote key."""

from gridheal.agents.comms.agent import Post, Story
from gridheal.agents.distributed.messages import Arm, Operate, Position, Seen, Session
from gridheal.simulator.network.topology import GRID, Topology
from gridheal.simulator.state.control import RETURN, GridConsole, Step


class Switchgear:
    """The locks, interlocks and local/remote keys of all switches.

    Nothing here looks beyond the one switch in question, or the pair of a brief parallel.
    """

    def __init__(self, topology: Topology, console: GridConsole, post: Post) -> None:
        self._topology = topology
        self._console = console
        self._post = post
        self.in_hand: set[int] = set()  # feeders whose switches crews have turned to local
        self.handed_back: dict[int, int] = {}  # when each was last turned to remote again
        self.closed_by_crew_s: dict[int, float] = {}
        self._locks: dict[int, set[int]] = {}  # the trips that each is held open for
        self._armed: dict[int, tuple[Session, float]] = {}

    def hand_back(self, feeders: frozenset[int]) -> None:
        """Turn these feeders' switches to remote control again, and lift their locks."""
        self.in_hand -= feeders
        self.handed_back |= dict.fromkeys(feeders, self._post.stamp())
        for switch in list(self._locks):
            if not feeders.isdisjoint(self._topology.switch_feeders[switch]):
                del self._locks[switch]

    def obeys(self, switch: int, stamp: int) -> bool:
        """Whether an order that dates from this stamp still counts."""
        if not self.in_hand and not self.handed_back:
            return True
        for feeder in self._topology.switch_feeders[switch]:
            if feeder in self.in_hand or self.handed_back.get(feeder, 0) > stamp:
                return False
        return True

    def settled(self, switch: int) -> Story:
        """Wait until no device is reclosing. Until then nobody reads or works a switch."""
        while event := self._console.settling(self._topology.switch_feeders[switch]):
            yield event

    def position(self, *switches: int, hindrance: str = "", stuck: int | None = None) -> Position:
        """The reply that says where these switches stand now."""
        seen = {}
        for switch in switches:
            seen[switch] = Seen(self._post.stamp(), self._console.is_closed(switch))
        return Position(seen, hindrance, stuck)

    def lock_open(self, switch: int, trip: int, stamp: int) -> Position:
        """Open a dead remote switch, and hold it open until this trip is accounted for."""
        console = self._console
        if not self.obeys(switch, stamp):
            return self.position(switch, hindrance="on local control")
        if console.is_closed(switch):
            if any(self._live(switch)) or not self._topology.remote[switch]:
                return self.position(switch, hindrance="live, or manual")
            if not console.operate(Step(switch, False), "isolation", by_crew=False):
                return self._failed(switch)
        self._locks.setdefault(switch, set()).add(trip)
        return self.position(switch)

    def arm(self, order: Arm) -> Position:
        """Make a switch ready to break the parallel that another is about to make."""
        self._armed[order.switch] = (order.session, order.until_s)
        return self.position(order.switch)

    def operate(self, order: Operate, by_crew: bool) -> Position:
        """Carry out an order if the interlocks allow it, and break the parallel that it makes."""
        console = self._console
        switch, close = order.step
        armed = order.armed
        involved = (switch,) if armed is None else (switch, armed)
        hindrance = self._hindrance(order)
        if hindrance:
            return self.position(*involved, hindrance=hindrance)
        if close and by_crew:
            self.closed_by_crew_s[switch] = console.env.now
        if not console.operate(order.step, order.purpose, by_crew):
            return self._failed(switch)
        if armed is not None and not self._open_armed(armed, order.purpose):
            console.operate(Step(switch, not close), RETURN, by_crew)  # the parallel must not last
            return self._failed(armed, switch)
        return self.position(*involved)

    def _open_armed(self, switch: int, purpose: str) -> bool:
        """Returns whether it has opened. A remote switch needs its agent to be in service."""
        if self._topology.remote[switch]:
            owner = self._post.links.directory.owner[switch]
            if self._post.agent(owner).is_down:
                return False
        return self._console.operate(Step(switch, False), purpose, True)

    def _hindrance(self, order: Operate) -> str:
        """Why an order may not be carried out. It is empty if nothing stands in the way."""
        console = self._console
        switch, close = order.step
        if console.env.now > order.until_s:
            return "too late"
        if not self.obeys(switch, order.session.stamp):
            return "on local control"
        if close and switch in self._locks and not self._locks[switch] <= order.explained:
            return "locked"
        if console.is_closed(switch) == close or self._live(switch) != order.live:
            return "not as expected"
        if order.armed is not None:
            session, until_s = self._armed.get(order.armed, (None, 0.0))
            ready = session == order.session and console.env.now <= until_s
            if not (ready and self.obeys(order.armed, order.session.stamp)):
                return "not armed"
        return ""

    def _failed(self, switch: int, *others: int) -> Position:
        if switch in self._console.blocked():
            return self.position(switch, *others, hindrance="tagged")
        return self.position(switch, *others, hindrance="stuck", stuck=switch)

    def _live(self, switch: int) -> tuple[bool, bool]:
        """Whether each side of a switch has voltage."""
        near, far = self._topology.sides[switch]
        near_is_live = near == GRID or self._console.is_live(near)
        far_is_live = far == GRID or self._console.is_live(far)
        return near_is_live, far_is_live
