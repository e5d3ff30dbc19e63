"""How crews reach the operator where there is no voice radio: over the links, or by driving in."""

from collections.abc import Callable
from typing import NamedTuple

import simpy

from gridheal.agents.comms.directory import CENTRE, Address
from gridheal.agents.comms.links import MOST_TRIES, Links


class CrewCall(NamedTuple):
    """A crew's report to the operator, or the operator's orders to a crew."""


class CrewCalls:
    """The calls between crews and the operator, which arrive in the order in which they were made.

    A crew that cannot get through within `round_trip_s` has fetched its orders in person by then.
    """

    def __init__(self, env: simpy.Environment, links: Links, round_trip_s: float) -> None:
        self._env = env
        self._links = links
        self._round_trip_s = round_trip_s
        self._latest_s: dict[int, float] = {}  # by fault

    def call(self, fault: int) -> simpy.Event:
        """The event of a call from or to this fault's crew getting through."""
        now = self._env.now
        through_s = max(self._through_s(Address("crew", fault)), self._latest_s.get(fault, now))
        self._latest_s[fault] = through_s
        return self._env.timeout(through_s - now)

    def then(self, fault: int, action: Callable[[], None]) -> None:
        """Do something once a call has got through."""
        self.call(fault).callbacks.append(lambda _: action())

    def _through_s(self, crew: Address) -> float:
        links = self._links
        time_s = self._env.now
        in_person_s = time_s + self._round_trip_s
        for failures in range(1, MOST_TRIES):
            _, acked_s = links.exchange(time_s, crew, CENTRE, CrewCall())
            if acked_s is not None:
                return min(time_s + acked_s, in_person_s)
            time_s = links.next_try_s(crew, CENTRE, time_s + links.rules.patience_s, failures)
            if time_s >= in_person_s:
                break
        return in_person_s
