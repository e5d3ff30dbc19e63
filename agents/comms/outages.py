"""When agents, links and the control centre are out of service."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import inf, log1p
from typing import Literal
from zlib import crc32

from gridheal.agents.comms.directory import Address
from gridheal.simulator.state.faults import HOUR_S, YEAR_H

Victim = tuple[Address, ...]  # an agent, or the two ends of a link in order


@dataclass(frozen=True)
class CommsOutage:
    """A time during which agents or links are out of service.

    It comes at `at_s`, or else `per_year` at random, to each of its victims independently.
    """

    hits: Victim | Literal["every link", "each link", "each zone", "each feeder"]
    at_s: float
    per_year: float
    duration_s: float


class Timetable:
    """One run's outages. Random ones are drawn as far as they are asked about."""

    def __init__(
        self, outages: Sequence[CommsOutage], uniforms: Callable[[int], Iterator[float]]
    ) -> None:
        self._outages = outages
        self._uniforms = uniforms
        self._drawn: dict[tuple[int, Victim], tuple[list[float], Iterator[float]]] = {}

    def agent_is_down(self, agent: Address, time_s: float) -> bool:
        """Whether an agent is out of service at this time."""
        return self._agent_back_s(agent, time_s) > time_s

    def link_is_down(self, one: Address, other: Address, time_s: float) -> bool:
        """Whether the link between two parties is out of service at this time."""
        return self._link_back_s(one, other, time_s) > time_s

    def back_s(self, one: Address, other: Address, time_s: float) -> float:
        """When the outages end that keep two parties apart at this time; or this time, if none."""
        agents_s = (self._agent_back_s(agent, time_s) for agent in (one, other))
        return max(self._link_back_s(one, other, time_s), *agents_s)

    def _agent_back_s(self, agent: Address, time_s: float) -> float:
        return self._back_s((agent,), f"each {agent.kind}", time_s)

    def _link_back_s(self, one: Address, other: Address, time_s: float) -> float:
        if one == other:
            return time_s
        link = (min(one, other), max(one, other))
        return max(self._back_s(link, "each link", time_s), self._back_s((), "every link", time_s))

    def _back_s(self, victim: Victim, as_one_of: str, time_s: float) -> float:
        back_s = time_s
        for number, outage in enumerate(self._outages):
            if outage.hits in (victim, as_one_of):
                start_s = self._latest_start_s(number, victim, time_s)
                if start_s > -inf:
                    back_s = max(back_s, start_s + outage.duration_s)
        return back_s

    def _latest_start_s(self, number: int, victim: Victim, time_s: float) -> float:
        outage = self._outages[number]
        if not outage.per_year:
            return outage.at_s if outage.at_s <= time_s else -inf
        key = (number, victim)
        if key not in self._drawn:
            stream = crc32(repr((number, *map(tuple, victim))).encode())
            self._drawn[key] = ([-outage.duration_s], self._uniforms(stream))
        starts, uniforms = self._drawn[key]
        while starts[-1] <= time_s:
            mean_gap_s = YEAR_H * HOUR_S / outage.per_year
            gap_s = -mean_gap_s * log1p(-next(uniforms))  # exponentially distributed
            starts.append(starts[-1] + gap_s)
        return starts[bisect_right(starts, time_s) - 1]
