"""Makes the controller that a scenario asks for."""

from functools import partial
from math import inf

from gridheal.agents.comms.directory import Directory
from gridheal.agents.comms.links import LinkRules
from gridheal.agents.comms.outages import CommsOutage
from gridheal.agents.control.control_room import Automation, ControlRoom
from gridheal.agents.control.orders import Dispatcher
from gridheal.agents.control.timing import RemoteTimes
from gridheal.agents.control.waiting import WaitForRepair
from gridheal.agents.distributed.atlas import Atlas
from gridheal.agents.distributed.setting import Timing
from gridheal.agents.distributed.team import Team
from gridheal.agents.restoration.planner import Planner
from gridheal.scenarios.setup.settings import CommsOutageSettings, Settings
from gridheal.simulator.operation.control import ControllerFactory
from gridheal.simulator.operation.faults import HOUR_S
from gridheal.simulator.operation.plant import Plant


def controller_for(settings: Settings, plant: Plant, planner: Planner) -> ControllerFactory:
    policy, comms = settings.control.policy, settings.comms
    if policy == "none":
        return partial(WaitForRepair, plant)
    has_indicator = [device.indicator for device in plant.devices]
    dispatcher = Dispatcher(planner, has_indicator)
    if policy == "manual":
        return partial(ControlRoom, dispatcher, None)
    directory = Directory(plant.model.topology)
    switching = RemoteTimes(settings.field.remote_switching_s, plant.switching_s)
    outages = [_outage(outage, directory) for outage in settings.comms_outages]
    links = LinkRules(
        comms.latency_s, comms.jitter_s, comms.loss, comms.timeout_s, comms.retries, outages
    )
    if policy == "central":
        automation = Automation(settings.control.decision_s, switching, links, directory)
        return partial(ControlRoom, dispatcher, automation)
    atlas = Atlas(plant.model, planner.rules)
    timing = Timing(settings.control.decision_s, switching, comms.lease_s)
    return partial(Team, directory, atlas, has_indicator, links, timing, dispatcher)


def _outage(keys: CommsOutageSettings, directory: Directory) -> CommsOutage:
    when = (keys.at_s, keys.per_year or 0.0, (keys.duration_h or inf) * HOUR_S)
    if isinstance(keys.link, str):
        return CommsOutage("every link" if keys.link == "all" else "each link", *when)
    if keys.agent in ("each zone", "each feeder"):
        return CommsOutage("each zone" if keys.agent == "each zone" else "each feeder", *when)
    return CommsOutage(tuple(sorted(map(directory.find, keys.link or [str(keys.agent)]))), *when)
