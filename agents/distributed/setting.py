"""What the agents of one run are installed in."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridheal.agents.comms.agent import Post
from gridheal.agents.comms.directory import Directory
from gridheal.agents.distributed.local_models import LocalModels
from gridheal.agents.distributed.switchgear import Switchgear
from gridheal.agents.switching.execution import Timing
from gridheal.simulator.state.control import GridConsole


@dataclass(frozen=True, slots=True)
class Setting:
    """What all the agents of one run share.

    An agent asks the console only about its own switches and zones, and for the forecast.
    """

    post: Post
    directory: Directory
    console: GridConsole
    switchgear: Switchgear
    local_models: LocalModels
    has_indicator: Sequence[bool]
    timing: Timing
    lease_s: float  # for which a proposal reserves its feeder

    @property
    def slowest_s(self) -> float:
        """The longest that remote control takes over one switch."""
        remote = self.directory.topology.remote
        own = (time_s for switch, time_s in self.timing.own_s.items() if remote[switch])
        return max([self.timing.usual_s, *own])

    @property
    def locating_s(self) -> float:
        """How long after a trip a feeder agent may still expect to hear where the fault is."""
        return self.slowest_s + 4 * self.post.links.rules.patience_s
