"""How long remote control takes to work each switch."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class RemoteTimes:
    """The time that remote control takes to work each switch."""

    usual_s: float
    own_s: Mapping[int, float]  # by switch, where it has an operating time of its own

    def of(self, switch: int) -> float:
        """The seconds that this switch takes."""
        return self.own_s.get(switch, self.usual_s)
