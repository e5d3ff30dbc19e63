"""Which zones draw cold load after a long outage, and until when."""

from collections.abc import Iterable

import simpy

from gridheal.simulator.conditions.load import ColdLoad
from gridheal.simulator.network.topology import Topology
from gridheal.simulator.state.logs import OutageLog


class ColdZones:
    """One run's zones that draw cold load. Without a `cold_load` there are never any."""

    def __init__(
        self,
        env: simpy.Environment,
        topology: Topology,
        cold_load: ColdLoad | None,
        outages: OutageLog,
    ) -> None:
        self._env = env
        self._topology = topology
        self._cold_load = cold_load
        self._outages = outages
        self._warm_s: dict[int, float] = {}  # by zone

    def pick_up(self, zones: frozenset[int]) -> None:
        """Take note that these zones get supply again. Their outages must not have ended yet."""
        if self._cold_load:
            warm_s = self._env.now + self._cold_load.lasts_s
            self._warm_s |= dict.fromkeys(self._long_dark(self._cold_load) & zones, warm_s)

    def on(self, feeders: frozenset[int] | None) -> frozenset[int]:
        """The zones that draw cold load now, on these feeders or on all."""
        self._forget_the_warm()
        if feeders is None:
            return frozenset(self._warm_s)
        return frozenset(self._among(feeders, self._warm_s))

    def next_warm_s(self, latest_s: float) -> float:
        """When a zone's cold load next ends, or `latest_s` if that is sooner."""
        now = self._env.now
        for warm_s in self._warm_s.values():
            if now < warm_s < latest_s:
                latest_s = warm_s
        return latest_s

    def until(self, feeders: frozenset[int]) -> dict[int, float]:
        """When each zone's cold load ends, or would end if the zone were picked up now."""
        if not self._cold_load:
            return {}
        ends_s = {zone: self._warm_s[zone] for zone in self.on(None)}
        for zone in self._long_dark(self._cold_load):
            ends_s[zone] = self._env.now + self._cold_load.lasts_s
        coupled = self._topology.feeders.with_coupled(feeders)
        return {zone: ends_s[zone] for zone in self._among(coupled, ends_s)}

    def _forget_the_warm(self) -> None:
        now = self._env.now
        self._warm_s = {zone: warm_s for zone, warm_s in self._warm_s.items() if warm_s > now}

    def _long_dark(self, cold_load: ColdLoad) -> frozenset[int]:
        """The zones that have been dark for long enough to come back with cold load."""
        before_s = self._env.now - cold_load.after_s
        outages = self._outages.since
        return frozenset(zone for zone, onset in outages.items() if onset.start_s < before_s)

    def _among(self, feeders: frozenset[int], zones: Iterable[int]) -> list[int]:
        zone_feeders = self._topology.zone_feeders
        return [zone for zone in zones if not feeders.isdisjoint(zone_feeders[zone])]
