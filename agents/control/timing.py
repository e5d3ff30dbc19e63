"""How long remote control takes to work each switch."""

from collections.abc import Mapping
from dataclasses import dataclass

from gridheal.simulator.network.topology import Topology


@dataclass(frozen=True)
class RemoteTimes:
    usual_s: float
    own_s: Mapping[int, float]  # by switch, where it has an operating time of its own

    def of(self, switch: int) -> float:
        return self.own_s.get(switch, self.usual_s)

    def still_awaited(self, not_reached: frozenset[int], topology: Topology) -> frozenset[int]:
        """Of the switches that a crew has not reached, those that remote control cannot work."""
        return frozenset(s for s in not_reached if not topology.remote[s] or s in self.own_s)
