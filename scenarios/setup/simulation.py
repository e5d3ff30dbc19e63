"""Wires a scenario's network, faults, field model and controller into something that runs."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import nan
from typing import NamedTuple

import numpy as np

from gridheal.agents.control.plugin import Plugged
from gridheal.agents.restoration.planner import Planner, Rules
from gridheal.scenarios.setup.assumed_lengths import AssumedLengths
from gridheal.scenarios.setup.customers import customers_of
from gridheal.scenarios.setup.demand import Demands, demands_of
from gridheal.scenarios.setup.devices import device_settings, failure_odds, own_switching_s, tags_of
from gridheal.scenarios.setup.failure_rates import FailureRates
from gridheal.scenarios.setup.field_models import field_for, roads_for
from gridheal.scenarios.setup.geography import geography_for
from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.places import Places
from gridheal.scenarios.setup.policies import controller_for, switching_times
from gridheal.scenarios.setup.protection_checks import protection_warnings
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.scenarios.setup.scenario_warnings import scenario_warnings
from gridheal.scenarios.setup.scripted import (
    footprints_of,
    planned_work,
    scripted_faults,
    storms_of,
)
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.conditions.weather import Climate, Storm, marked
from gridheal.simulator.errors import InputError, Problem, some
from gridheal.simulator.field.patrol_lengths import km_by_zone, lateral_by_zone, short_zones
from gridheal.simulator.flow.circuit import island_kva
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import CACHE_SIZE, GridModel
from gridheal.simulator.model.violations import normal_state_warnings
from gridheal.simulator.network.zone_tree import ZoneTree
from gridheal.simulator.operation.equipment import Equipment, FaultRules
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.protection.devices import DeviceSettings
from gridheal.simulator.protection.short_circuit import ShortCircuit
from gridheal.simulator.run import live_through
from gridheal.simulator.state.faults import HOUR_S, YEAR_H, Fault, RepairLaw
from gridheal.simulator.state.randomness import Luck, Randomness, YearsLuck


class Year(NamedTuple):
    """All that chance has in store for one run."""

    faults: Sequence[Fault]
    storms: Sequence[Storm]
    luck: Luck


class Simulation:
    """A scenario made ready to run: its grid model, faults, equipment, controller and crews.

    It is built once, and then run for any number of years, which share its caches. For a study,
    scripted faults are left out, and each run lasts a year.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        for_study: bool = False,
        cache_size: int = CACHE_SIZE,
    ) -> None:
        definition = definition_of(scenario)
        settings = definition.settings
        network = scenario.network
        # Each step adds what it assumes to the notes, so results list them in this order.
        notes = Notes(definition.assumed)
        self.scenario = scenario
        self.settings = settings
        self.assumptions = notes
        self._assumption_warnings: list[str] = []

        # The grid, its load and its customers.
        demands = demands_of(network, settings, notes)
        limits = Limits(**settings.limits.model_dump())
        self.model = GridModel(network, limits, cache_size, demands.following)
        self.at_peak = self.model.under(Demand(demands.shapes.heaviest()))
        self.customers = customers_of(network, settings.assume, notes)

        # The outages that the scenario lists.
        geography = geography_for(self.model, settings, notes, self._assumption_warnings)
        footprints = footprints_of(settings, geography, self._assumption_warnings)
        places = Places(self.model, settings.assume.repair_h, geography, footprints)
        self.scripted: list[Fault] = []
        if not for_study:
            self.scripted += scripted_faults(settings, places, notes)
        self.scripted += planned_work(settings, places)

        # The faults and the storms that come by chance.
        lengths = AssumedLengths(network, notes, self._assumption_warnings)
        self.random = for_study or _has_random_faults(settings)
        components = []
        if self.random:
            rates = FailureRates(
                network, settings.assume, lengths, notes, self._assumption_warnings
            )
            components = rates.components(places)
        repair_law = RepairLaw(settings.field.repair_times, settings.field.repair_cv)
        self.climate = Climate(components, storms_of(settings), repair_law)
        self.duration_s = HOUR_S * _duration_h(settings, for_study)
        self._randomness = Randomness(settings.seed)

        # The protection and the switches that meet a fault.
        # What controllers expect of a repair comes from the tables, and never from the script.
        self.equipment = self._equipment(demands, lengths, places.zone_repair_s(components))

        # Who decides, and who does the work in the field.
        seconds = switching_times(settings, self.equipment, settings.control.automated)
        self._planner = Planner(self.model, _planning_rules(settings), seconds)
        roads = roads_for(settings, geography, self._assumption_warnings)
        self.make_controller = controller_for(
            settings, self.equipment, self._planner, roads.usual_s
        )
        if definition.controller:
            self.make_controller = partial(Plugged, definition.controller, self.model)
        self._make_field = field_for(
            settings, roads, has_own_controller=bool(definition.controller)
        )

    def warnings(self) -> list[str]:
        """What the user should know about the network and the settings, one sentence for each."""
        return list(self._warnings)

    @cached_property
    def _warnings(self) -> list[str]:
        failing = [*self.climate.components, *(fault.component for fault in self.scripted)]
        return [
            *self.scenario.network.warnings,
            *normal_state_warnings(self.at_peak),
            *scenario_warnings(self.settings, self.equipment),
            *protection_warnings(self.equipment, failing, self.customers),
            *self._assumption_warnings,
        ]

    def warm_up(self) -> None:
        """Compile or load the kernels, so that no run has to."""
        self.model.solver.warm_up()
        if self.settings.control.policy != "none":
            self._planner.warm_up()

    def year(self, number: int) -> Year:
        """Draw the faults and storms of one year. The same seed and number give the same year."""
        drawn, storms = self.climate.draw(self._randomness, number, self.duration_s)
        faults = marked(self.scripted + drawn, storms)
        luck = YearsLuck(self._randomness, number)
        return Year(faults, storms, luck)

    def run(self, year: Year, keep_events: bool) -> Grid:
        """Simulate a year, and return the grid with the logs of all that happened to it."""
        grid = Grid(self.equipment, year.luck, keep_events)
        live_through(grid, year.faults, year.storms, self._make_field, self.make_controller)
        if grid.outages.since:
            dark = np.isin(self.model.load_zone, list(grid.outages.since))
            loads = some(self.model.network.loads["id"][dark])
            message = f"the controller left these dark after the last repair: {loads}"
            raise InputError(Problem(message))
        return grid

    def crew_hours(self, grid: Grid) -> float:
        """All crews' travel and work in a run. The textbook field model has no such figure."""
        return grid.crew_s / HOUR_S if self.settings.field.model == "crews" else nan

    def _equipment(
        self, demands: Demands, lengths: AssumedLengths, zone_repair_s: list[float]
    ) -> Equipment:
        model = self.model
        settings = self.settings
        protection = settings.protection
        devices = device_settings(model, settings, lengths.km, self.assumptions)
        patrolled = settings.field.model == "crews"
        patrol_km = lengths.patrol_km(settings.assume.patrol_km, patrolled)
        return Equipment(
            model=model,
            devices=devices,
            odds=failure_odds(model, settings, devices, self.assumptions),
            short_circuit=_short_circuit(model, devices),
            fault_rules=FaultRules(protection.earth_fault_share, protection.fault_ohm),
            shapes=demands.shapes,
            cold_load=demands.cold_load,
            reconnect_s=settings.load.reconnect_s,
            tags=tags_of(model, settings),
            batteries=_batteries(model),
            switching_s=own_switching_s(model.network),
            zone_km=km_by_zone(model, patrol_km),
            zone_lateral=lateral_by_zone(model),
            short_zones=short_zones(model),
            zone_tree=ZoneTree(model.topology),
            zone_weight=_zone_weights(model, self.customers),
            zone_repair_s=zone_repair_s,
        )


def _has_random_faults(settings: Settings) -> bool:
    """Whether a single run has random faults. A study always has."""
    if settings.random_faults is not None:
        return settings.random_faults
    if settings.storms:
        return True
    return not settings.faults and not settings.planned


def _duration_h(settings: Settings, for_study: bool) -> float:
    """The time in which faults occur. A run goes on after it, until the last repair."""
    if for_study:
        return YEAR_H
    if settings.duration_h:
        return settings.duration_h
    if _has_random_faults(settings):
        return YEAR_H
    return 0.0


def _short_circuit(model: GridModel, devices: list[DeviceSettings]) -> ShortCircuit | None:
    """The calculator of fault currents, if a device is set by current or a source has sk_mva."""
    if any(device.is_set for device in devices):
        return ShortCircuit(model)
    if model.network.sources["sk_mva"].notna().any():
        return ShortCircuit(model)
    return None


def _batteries(model: GridModel) -> list[tuple[int, float, float]]:
    """The switch, the kWh and the kVA of each grid-forming unit that stores its energy."""
    network = model.network
    switches = sorted(model.topology.grid_forming)
    if not switches:
        return []
    energies_kwh = network.generators.query("grid_forming")["energy_kwh"]
    units = zip(switches, energies_kwh, island_kva(network), strict=True)
    return [(switch, kwh, kva) for switch, kwh, kva in units if kwh > 0]


def _zone_weights(model: GridModel, customers: Array) -> list[float]:
    """The customers of each zone, weighted by their priority."""
    weights = customers * model.network.loads["priority"].to_numpy()
    zone_count = len(model.topology.zone_nodes)
    by_zone: list[float] = np.bincount(model.load_zone, weights, zone_count).tolist()
    return by_zone


def _planning_rules(settings: Settings) -> Rules:
    control = settings.control
    return Rules(
        level=control.level,
        method=control.method,
        transition=control.transition,
        objective=control.objective,
        seed=settings.seed,
        use_ties=control.use_ties,
    )
