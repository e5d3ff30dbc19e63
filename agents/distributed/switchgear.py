"""What stands at each switch, whoever works it: its lock, interlocks and local/remote key."""

from collections.abc import Iterable

from gridheal.agents.comms.agent import Post
from gridheal.agents.distributed.messages import Clue, Seen
from gridheal.simulator.network.topology import GRID, Topology
from gridheal.simulator.state.control import GridConsole, Step


class Switchgear:
    """The locks, interlocks and local/remote keys of all switches.

    Nothing here looks beyond the one switch in question.
    """

    def __init__(self, topology: Topology, console: GridConsole, post: Post) -> None:
        self._topology = topology
        self._console = console
        self._post = post
        self.in_hand: set[int] = set()  # feeders whose switches crews have turned to local
        self.handed_back: dict[int, int] = {}  # when each was last turned to remote again
        self._locks: dict[int, set[int]] = {}  # the trips that each is held open for

    def hand_back(self, feeder: int) -> None:
        """Turn a feeder's switches to remote control again, and lift their locks."""
        self.in_hand.remove(feeder)
        self.handed_back[feeder] = self._post.stamp()
        for switch in list(self._locks):
            if feeder in self._topology.switch_feeders[switch]:
                del self._locks[switch]

    def obeys(self, switch: int, stamp: int) -> bool:
        """Whether an order that dates from this stamp still counts."""
        if not self.in_hand and not self.handed_back:
            return True
        for feeder in self._topology.switch_feeders[switch]:
            if feeder in self.in_hand or self.handed_back.get(feeder, 0) > stamp:
                return False
        return True

    def positions(self, switches: Iterable[int]) -> dict[int, Seen]:
        """Where these switches stand now, as their terminals or crews would report it."""
        return {s: Seen(self._post.stamp(), self._console.is_closed(s)) for s in switches}

    def lock(self, switch: int, clue: Clue) -> None:
        """Lock a switch that is open, for this trip."""
        if self.obeys(switch, clue.stamp) and not self._console.is_closed(switch):
            self._locks.setdefault(switch, set()).add(clue.trip)

    def allows(self, step: Step, live: tuple[bool, bool], known: frozenset[int]) -> bool:
        """Whether the switch and its voltages are as the sender expects.

        A lock holds against a sender that does not know of its trip.
        """
        switch, close = step
        if close and switch in self._locks and not self._locks[switch] <= known:
            return False
        return self._console.is_closed(switch) != close and self.live_sides(switch) == live

    def live_sides(self, switch: int) -> tuple[bool, bool]:
        """Whether each side of a switch has voltage."""
        near, far = self._topology.sides[switch]
        near_is_live = near == GRID or self._console.is_live(near)
        far_is_live = far == GRID or self._console.is_live(far)
        return near_is_live, far_is_live
