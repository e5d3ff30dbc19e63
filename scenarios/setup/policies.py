"""Makes the controller that a scenario asks for."""

from functools import partial
from math import inf

from gridheal.agents.comms.directory import Directory
from gridheal.agents.comms.installation import Installation
from gridheal.agents.comms.links import LinkRules
from gridheal.agents.comms.outages import CommsOutage
from gridheal.agents.control.central import CentralControl
from gridheal.agents.control.control_room import ControlRoom
from gridheal.agents.control.waiting import WaitForRepair
from gridheal.agents.distributed.local_models import LocalModels
from gridheal.agents.distributed.team import Team
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.switching.execution import Timing
from gridheal.agents.switching.orders import Dispatcher
from gridheal.scenarios.setup.settings import CommsOutageSettings, Settings
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.control import ControllerFactory
from gridheal.simulator.state.faults import HOUR_S


def controller_for(
    settings: Settings, equipment: Equipment, planner: Planner, travel_s: float
) -> ControllerFactory:
    """What makes the controller of each run, for the scenario's `control.policy`.

    `travel_s` is the time of a crew's usual journey.
    """
    policy = settings.control.policy
    comms = settings.comms
    if policy == "none":
        return partial(WaitForRepair, equipment)

    has_indicator = [device.indicator for device in equipment.devices]
    dispatcher = Dispatcher(planner, has_indicator)
    if policy == "manual":
        return partial(ControlRoom, dispatcher)

    directory = Directory(equipment.model.topology)
    outages = [_outage(outage, directory) for outage in settings.comms_outages]
    links = LinkRules(
        latency_s=comms.latency_s,
        jitter_s=comms.jitter_s,
        loss=comms.loss,
        timeout_s=comms.timeout_s,
        retries=comms.retries,
        outages=outages,
    )
    installation = Installation(directory, links, comms.voice_radio, 2 * travel_s)
    timing = Timing(
        decision_s=settings.control.decision_s,
        usual_s=settings.field.remote_switching_s,
        own_s=equipment.switching_s,
        is_parallel=settings.control.parallel_switching,
    )
    if policy == "central":
        return partial(CentralControl, dispatcher, installation, timing)
    return partial(Team, dispatcher, LocalModels(dispatcher), installation, timing, comms.lease_s)


def switching_times(settings: Settings, equipment: Equipment, automated: bool) -> list[float]:
    """The seconds that each switch takes to work, by remote control if `automated`, or by hand."""
    field = settings.field
    times = []
    for switch, is_remote in enumerate(equipment.model.topology.remote):
        usual_s = 60 * field.manual_switching_min
        if automated and is_remote:
            usual_s = field.remote_switching_s
        times.append(equipment.switching_s.get(switch, usual_s))
    return times


def _outage(keys: CommsOutageSettings, directory: Directory) -> CommsOutage:
    outage_of = partial(
        CommsOutage,
        at_s=keys.at_s,
        per_year=keys.per_year or 0.0,
        duration_s=(keys.duration_h or inf) * HOUR_S,
    )
    if keys.link == "all":
        return outage_of("every link")
    if keys.link == "each":
        return outage_of("each link")
    if keys.agent == "each zone":
        return outage_of("each zone")
    if keys.agent == "each feeder":
        return outage_of("each feeder")
    names = keys.link or [str(keys.agent)]
    parties = sorted(directory.find(name) for name in names)
    return outage_of(tuple(parties))
