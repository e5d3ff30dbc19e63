"""Makes the controller that a scenario asks for."""

from collections.abc import Callable
from functools import partial
from math import inf

from gridheal.agents.comms.directory import Directory
from gridheal.agents.comms.installation import Installation
from gridheal.agents.comms.links import LinkRules
from gridheal.agents.comms.outages import CommsOutage
from gridheal.agents.comms.radio import CrewCalls
from gridheal.agents.control.alarms import OverLinks
from gridheal.agents.control.central import CentralControl
from gridheal.agents.control.control_room import ControlRoom
from gridheal.agents.control.waiting import WaitForRepair
from gridheal.agents.distributed.local_models import LocalModels
from gridheal.agents.distributed.team import Team
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.switching.execution import Timing
from gridheal.agents.switching.order_book import OrderBook
from gridheal.scenarios.setup.settings import CommsOutageSettings, Settings
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.control import ControllerFactory, GridConsole, GridController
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
        return _without_automation(
            settings, equipment, travel_s, lambda console, _: WaitForRepair(equipment, console)
        )

    has_indicator = [device.indicator for device in equipment.devices]
    order_book = OrderBook(planner, has_indicator)
    if policy == "manual":
        return _without_automation(
            settings,
            equipment,
            travel_s,
            lambda console, calls: ControlRoom(order_book, console, calls=calls),
        )

    installation = _installation(settings, equipment, travel_s)
    timing = Timing(
        decision_s=settings.control.decision_s,
        usual_s=settings.field.remote_switching_s,
        own_s=equipment.switching_s,
        is_parallel=settings.control.parallel_switching,
    )
    if policy == "central":
        return partial(CentralControl, order_book, installation, timing)
    return partial(Team, order_book, LocalModels(order_book), installation, timing, comms.lease_s)


def needs_links(settings: Settings) -> bool:
    """Whether the links matter to the policy: for automation, for alarms, or to reach crews."""
    has_call_delay = settings.field.call_delay_min > 0
    return settings.control.automated or has_call_delay or not settings.comms.voice_radio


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


def _without_automation(
    settings: Settings,
    equipment: Equipment,
    travel_s: float,
    make: Callable[[GridConsole, CrewCalls | None], GridController],
) -> ControllerFactory:
    if not needs_links(settings):
        return lambda console: make(console, None)
    return partial(OverLinks, _installation(settings, equipment, travel_s), make)


def _installation(settings: Settings, equipment: Equipment, travel_s: float) -> Installation:
    comms = settings.comms
    directory = Directory(equipment.model.topology)
    links = LinkRules(
        latency_s=comms.latency_s,
        jitter_s=comms.jitter_s,
        loss=comms.loss,
        timeout_s=comms.timeout_s,
        retries=comms.retries,
        outages=[_outage(outage, directory) for outage in settings.comms_outages],
    )
    return Installation(directory, links, comms.voice_radio, 2 * travel_s)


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
