"""Wires a scenario's network, faults, field model and controller into something that runs."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import inf
from typing import NamedTuple

import numpy as np

from gridheal.agents.control.plugin import Plugged
from gridheal.agents.restoration.planner import Planner, Rules
from gridheal.scenarios.setup.assumptions import Assumptions, Notes
from gridheal.scenarios.setup.demand import Demands, demands_of
from gridheal.scenarios.setup.policies import controller_for
from gridheal.scenarios.setup.protection_checks import protection_warnings
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.scenarios.setup.scenario_warnings import scenario_warnings
from gridheal.simulator.conditions.weather import Climate, Storm, marked
from gridheal.simulator.errors import InputError, Problem, some
from gridheal.simulator.field.crews import Pace
from gridheal.simulator.field.depot import Depot
from gridheal.simulator.field.patrols import km_by_zone, lateral_by_zone
from gridheal.simulator.field.textbook import Textbook
from gridheal.simulator.flow.circuit import island_kva
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.flow.snapshots import CACHE_SIZE, GridModel
from gridheal.simulator.flow.violations import normal_state_warnings
from gridheal.simulator.operation.equipment import Equipment, FaultRules, Tag
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.protection.devices import Reclosing, devices_of
from gridheal.simulator.protection.short_circuit import ShortCircuit
from gridheal.simulator.run import FieldFactory, live_through
from gridheal.simulator.state.faults import HOUR_S, YEAR_H, Component, Fault, RepairLaw
from gridheal.simulator.state.randomness import Luck, Randomness, YearsLuck


class Year(NamedTuple):
    """All that chance has in store for one run."""

    faults: Sequence[Fault]
    storms: Sequence[Storm]
    luck: Luck


class Simulation:
    """Built once, and then run for any number of years, which share its caches.

    For a study, scripted faults are left out, and each run lasts a year.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        for_study: bool = False,
        cache_size: int = CACHE_SIZE,
    ) -> None:
        self.scenario = scenario
        network = scenario.network
        keys = scenario.settings
        self.settings = settings = definition_of(scenario).settings
        self.assumptions = Notes(definition_of(scenario).assumed)
        demands = demands_of(network, settings, self.assumptions)
        self.model = GridModel(network, Limits(**keys["limits"]), cache_size, demands.following)
        self.at_peak = self.model.under(Demand(demands.shapes.heaviest()))

        by_default = bool(settings.storms) or not (settings.faults or settings.planned)
        random = by_default if settings.random_faults is None else settings.random_faults
        self.random = random or for_study
        assumptions = Assumptions(self.model, settings, self.assumptions)
        self.customers = assumptions.customers()
        self.scripted = [] if for_study else assumptions.scripted_faults()
        self.scripted += assumptions.planned_work()
        components = assumptions.components() if self.random else []
        law = RepairLaw(settings.field.repair_times, settings.field.repair_cv)
        self.climate = Climate(components, self._storms(), law)
        default_h = YEAR_H if self.random else 0.0
        self.duration_s = HOUR_S * (YEAR_H if for_study else settings.duration_h or default_h)
        self._randomness = Randomness(settings.seed)

        failing = [*components, *(fault.component for fault in self.scripted)]
        self.equipment = self._equipment(assumptions, demands, failing)
        self._rough = assumptions.warnings
        control = settings.control
        rules = Rules(
            control.level,
            control.method,
            control.transition,
            control.objective,
            settings.seed,
            use_ties=control.use_ties,
        )
        self._planner = Planner(self.model, rules)
        self.make_controller = controller_for(settings, self.equipment, self._planner)
        if own := definition_of(scenario).controller:
            self.make_controller = partial(Plugged, own, self.model)
        self._make_field = self._field_factory()

    def warnings(self) -> list[str]:
        return list(self._warnings)

    @cached_property
    def _warnings(self) -> list[str]:
        doubts = scenario_warnings(self.settings, self.equipment)
        failing = [*self.climate.components, *(fault.component for fault in self.scripted)]
        return [
            *self.scenario.network.warnings,
            *normal_state_warnings(self.at_peak),
            *doubts,
            *protection_warnings(self.equipment, failing, self.customers),
            *self._rough,
        ]

    def warm_up(self) -> None:
        """Compile or load the kernels, so that no run has to."""
        self.model.solver.warm_up()
        if self.settings.control.policy != "none":
            self._planner.warm_up()

    def year(self, number: int) -> Year:
        faults, storms = self.climate.draw(self._randomness, number, self.duration_s)
        luck = YearsLuck(self._randomness, number)
        return Year(marked(self.scripted + faults, storms), storms, luck)

    def run(self, year: Year, keep_events: bool) -> Grid:
        """The grid after it has lived through these faults."""
        grid = Grid(self.equipment, year.luck, keep_events)
        live_through(grid, year.faults, year.storms, self._make_field, self.make_controller)
        if grid.outages.since:
            dark = np.isin(self.model.load_zone, list(grid.outages.since))
            loads = some(self.model.network.loads["id"][dark])
            raise InputError(
                Problem(f"the controller left these dark after the last repair: {loads}")
            )
        return grid

    def _storms(self) -> list[Storm]:
        return [
            Storm(
                at_s=storm.at_s or 0.0,
                per_year=storm.per_year or 0.0,
                duration_s=storm.duration_h * HOUR_S,
                failure_factor=storm.failure_factor,
                crew_slowdown=storm.crew_slowdown,
                area=storm.area,
            )
            for storm in self.settings.storms
        ]

    def _equipment(
        self, assumptions: Assumptions, demands: Demands, failing: list[Component]
    ) -> Equipment:
        model = self.model
        network = self.model.network
        settings = self.settings
        topology = model.topology
        keys = settings.protection
        usual = Reclosing(
            {"recloser": keys.reclosures, "breaker": keys.breaker_reclosures},
            keys.fast_trips,
            tuple(keys.dead_times_s),
            keys.reset_s,
            keys.fuse_saving,
            assumptions.reclosing_breakers(),
        )
        devices = devices_of(network, len(topology.names), usual)
        needs_currents = any(d.is_set for d in devices) or network.sources["sk_mva"].notna().any()
        energies = network.generators.query("grid_forming")["energy_kwh"]
        units = zip(sorted(topology.grid_forming), energies, island_kva(network), strict=True)
        weights = self.customers * network.loads["priority"].to_numpy()
        line_km = assumptions.patrol_km(patrolled=settings.field.model == "crews")
        own_h = network.switches["switching_h"].dropna()
        return Equipment(
            model=model,
            devices=devices,
            odds=assumptions.odds(devices),
            short_circuit=ShortCircuit(model) if needs_currents else None,
            fault_rules=FaultRules(keys.earth_fault_share, keys.fault_ohm),
            shapes=demands.shapes,
            cold_load=demands.cold_load,
            tags=[
                Tag(model.graph.switches[t.switch], t.at_s, t.at_s + (t.duration_h or inf) * HOUR_S)
                for t in settings.tags
            ],
            batteries=[(switch, kwh, kva) for switch, kwh, kva in units if kwh > 0],
            switching_s=dict(zip(own_h.index.tolist(), own_h * HOUR_S, strict=True)),
            zone_km=km_by_zone(model, line_km),
            zone_lateral=lateral_by_zone(model),
            zone_weight=np.bincount(model.load_zone, weights, len(topology.zone_nodes)).tolist(),
            zone_repair_s=assumptions.zone_repair_s(failing),
        )

    def _field_factory(self) -> FieldFactory:
        field = self.settings.field
        if field.model == "textbook":
            automated = self.settings.control.policy in ("central", "agents")
            return partial(Textbook, field.switching_h * HOUR_S, automated)
        pace = Pace(
            60 * field.travel_min, HOUR_S / field.patrol_km_h, 60 * field.manual_switching_min
        )
        return partial(Depot, field.crews, pace)
