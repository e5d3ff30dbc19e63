"""What the agents of one run are installed in."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridheal.agents.comms.agent import Post
from gridheal.agents.comms.directory import Directory
from gridheal.agents.distributed.local_models import LocalModels
from gridheal.agents.distributed.switchgear import Switchgear
from gridheal.agents.switching.timing import RemoteTimes
from gridheal.simulator.state.control import GridConsole


@dataclass(frozen=True)
class Timing:
    """How long agents take to decide and to switch, and how long they may reserve a feeder."""

    decision_s: float  # from a trip until the feeder agent starts to plan, as under central
    switching: RemoteTimes
    lease_s: float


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
