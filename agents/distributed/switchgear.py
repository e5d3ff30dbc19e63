"""What stands at each switch, whoever works it: its lock, interlocks and local/remote key."""

from gridheal.agents.comms.agent import Post, Story
from gridheal.agents.distributed.messages import Arm, Operate, Position, Seen, Session
from gridheal.simulator.network.topology import GRID, Topology
from gridheal.simulator.state.control import RETURN, GridConsole, Step


class Switchgear:
    """Nothing here looks beyond the one switch in question, or the pair of a brief parallel."""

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
        self.in_hand -= feeders
        self.handed_back |= dict.fromkeys(feeders, self._post.stamp())
        touches = self._topology.switch_feeders
        self._locks = {s: t for s, t in self._locks.items() if feeders.isdisjoint(touches[s])}

    def obeys(self, switch: int, stamp: int) -> bool:
        """Whether an order that dates from this stamp still counts."""
        return not (self.in_hand or self.handed_back) or not any(
            feeder in self.in_hand or self.handed_back.get(feeder, 0) > stamp
            for feeder in self._topology.switch_feeders[switch]
        )

    def settled(self, switch: int) -> Story:
        """Nobody reads or works a switch while the voltage is blinking."""
        while event := self._console.settling(self._topology.switch_feeders[switch]):
            yield event

    def position(self, *switches: int, hindrance: str = "", stuck: int | None = None) -> Position:
        seen = {s: Seen(self._post.stamp(), self._console.is_closed(s)) for s in switches}
        return Position(seen, hindrance, stuck)

    def lock_open(self, switch: int, trip: int, stamp: int) -> Position:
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
        self._armed[order.switch] = (order.session, order.until_s)
        return self.position(order.switch)

    def operate(self, order: Operate, by_crew: bool) -> Position:
        console = self._console
        (switch, close) = order.step
        both = (switch,) if order.armed is None else (switch, order.armed)
        if hindrance := self._hindrance(order):
            return self.position(*both, hindrance=hindrance)
        if close and by_crew:
            self.closed_by_crew_s[switch] = console.env.now
        if not console.operate(order.step, order.purpose, by_crew):
            return self._failed(switch)
        if order.armed is not None:
            owner = self._post.links.directory.owner[order.armed]
            alive = not self._topology.remote[order.armed] or not self._post.agent(owner).is_down
            if not (alive and console.operate(Step(order.armed, False), order.purpose, True)):
                console.operate(Step(switch, not close), RETURN, by_crew)  # the parallel lasts
                return self._failed(order.armed, switch)
        return self.position(*both)

    def _hindrance(self, order: Operate) -> str:
        console = self._console
        (switch, close) = order.step
        if console.env.now > order.until_s:
            return "too late"
        if not self.obeys(switch, order.session.stamp):
            return "on local control"
        if close and not self._locks.get(switch, set()) <= order.explained:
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

    def _live(self, switch: int) -> tuple[bool, ...]:
        return tuple([z == GRID or self._console.is_live(z) for z in self._topology.sides[switch]])
