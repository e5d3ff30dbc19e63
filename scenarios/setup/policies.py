"""Makes the controller that a scenario asks for."""

from functools import partial
from math import inf

from gridheal.agents.comms.directory import Directory
from gridheal.agents.comms.links import LinkRules
from gridheal.agents.comms.outages import CommsOutage
from gridheal.agents.control.control_room import Automation, ControlRoom
from gridheal.agents.control.waiting import WaitForRepair
from gridheal.agents.distributed.local_models import LocalModels
from gridheal.agents.distributed.setting import Timing
from gridheal.agents.distributed.team import Team
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.switching.orders import Dispatcher
from gridheal.agents.switching.timing import RemoteTimes
from gridheal.scenarios.setup.settings import CommsOutageSettings, Settings
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.control import ControllerFactory
from gridheal.simulator.state.faults import HOUR_S


def controller_for(settings: Settings, equipment: Equipment, planner: Planner) -> ControllerFactory:
    policy = settings.control.policy
    comms = settings.comms
    if policy == "none":
        return partial(WaitForRepair, equipment)
    has_indicator = [device.indicator for device in equipment.devices]
    dispatcher = Dispatcher(planner, has_indicator)
    if policy == "manual":
        return partial(ControlRoom, dispatcher, None)
    directory = Directory(equipment.model.topology)
    switching = RemoteTimes(settings.field.remote_switching_s, equipment.switching_s)
    outages = [_outage(outage, directory) for outage in settings.comms_outages]
    links = LinkRules(
        comms.latency_s, comms.jitter_s, comms.loss, comms.timeout_s, comms.retries, outages
    )
    if policy == "central":
        automation = Automation(settings.control.decision_s, switching, links, directory)
        return partial(ControlRoom, dispatcher, automation)
    local_models = LocalModels(equipment.model, planner.rules)
    timing = Timing(settings.control.decision_s, switching, comms.lease_s)
    return partial(Team, directory, local_models, has_indicator, links, timing, dispatcher)


def _outage(keys: CommsOutageSettings, directory: Directory) -> CommsOutage:
    when = (keys.at_s, keys.per_year or 0.0, (keys.duration_h or inf) * HOUR_S)
    if isinstance(keys.link, str):
        return CommsOutage("every link" if keys.link == "all" else "each link", *when)
    if keys.agent in ("each zone", "each feeder"):
        return CommsOutage("each zone" if keys.agent == "each zone" else "each feeder", *when)
    return CommsOutage(tuple(sorted(map(directory.find, keys.link or [str(keys.agent)]))), *when)
