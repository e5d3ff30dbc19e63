"""Fills in what a network leaves out, and keeps a list of all that was assumed."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.scenarios.setup.lengths import SECTION_KM, Lengths, are_cables, lengths_of, line_kv
from gridheal.scenarios.setup.settings import Placed, Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.normal import HIGH_VOLTAGE_KV, LOW_VOLTAGE_KV
from gridheal.simulator.network.schema import BRANCH_ENDS, MISHAPS
from gridheal.simulator.protection.devices import DeviceSettings
from gridheal.simulator.state.faults import HOUR_S, Component, Fault
from gridheal.simulator.state.randomness import Purpose

_ORIGINS = {
    "coordinates": "a length estimated from coordinates in {unit}",
    "impedance": "a length estimated from the impedance",
    "section": f"a length of {SECTION_KM:g} km",
}


class Place(NamedTuple):
    """Where a component lies, and its mean repair time."""

    zone: int
    repair_h: float
    areas: frozenset[str]
    on_a_service: bool


class Notes(list[str]):
    def add(self, where: "pd.Series[bool]", kind: str, assumption: str) -> None:
        if count := int(where.sum()):
            plural = "" if len(where) == 1 else "es" if kind.endswith(("s", "ch")) else "s"
            self.append(f"{count} of {len(where)} {kind}{plural}: {assumption}")


class Assumptions:
    """What is assumed for the data that are asked for goes into `notes`."""

    def __init__(self, model: GridModel, settings: Settings, notes: Notes) -> None:
        self._model = model
        self._settings = settings
        self._assume = settings.assume
        network = model.network
        self._note = notes.add
        self._tables = {
            "line": network.lines,
            "transformer": network.transformers,
            "bus": network.buses,
            "source": network.sources,
            "switch": network.switches,
        }
        self.warnings: list[str] = []  # of assumptions that can move an index a long way

    def customers(self) -> Array:
        loads = self._model.network.loads
        each_kw = self._assume.kw_per_customer
        missing = loads["customers"].isna()
        if each_kw is None:
            guess = (loads["p_kw"] >= 0).astype(float)
            self._note(missing, "load", "one customer each")
        else:
            guess = (loads["p_kw"] / each_kw + 0.5).floordiv(1).clip(lower=1)
            guess = guess.where(loads["p_kw"] > 0, 0)
            self._note(missing, "load", f"one customer for each {each_kw:g} kW, rounded")
        return loads["customers"].fillna(guess).to_numpy(np.int64)

    def components(self) -> list[Component]:
        """Everything that fails at random."""
        components = []
        ratio = self._assume.temporary_per_permanent
        for kind, table in self._tables.items():
            rates = self._failure_rates(kind, table)
            fleeting = pd.Series(np.nan, table.index)
            if kind in ("line", "transformer", "bus"):
                fleeting = table["temporary_faults_per_year"]
            if kind == "switch":
                closed = table["closed"]
                self._note((rates > 0) & closed, kind, "a failure takes out both its sides")
                self._note((rates > 0) & ~closed, kind, "open, so a failure takes out one side")
            if kind == "line" and ratio:
                self._note(fleeting.isna(), kind, f"{ratio:g} temporary faults for each permanent")
                fleeting = fleeting.fillna(rates * ratio)
            repair = f"a repair takes {self._assume.repair_h:g} h"
            self._note(table["repair_h"][rates > 0].isna(), kind, repair)
            components += [
                self._component(kind, id_, rate, temporary)
                for id_, rate, temporary in zip(table["id"], rates, fleeting.fillna(0), strict=True)
                if rate or temporary
            ]
        return components

    def scripted_faults(self) -> list[Fault]:
        faults = []
        assumed = []
        unknown = {k: set(t["id"][t["repair_h"].isna()]) for k, t in self._tables.items()}
        for fault in self._settings.faults:
            component = self._component_at(fault)
            repair_h = component.repair_h if fault.repair_h is None else fault.repair_h
            if not fault.temporary:
                assumed.append(fault.repair_h is None and component.id in unknown[component.kind])
            expected_h = repair_h if fault.expected_repair_h is None else fault.expected_repair_h
            usual_position = 0.5 if component.kind == "line" else 1.0
            faults.append(
                Fault(
                    at_s=fault.at_s,
                    component=replace(component, repair_h=expected_h),
                    repair_s=0.0 if fault.temporary else repair_h * HOUR_S,
                    kind="temporary" if fault.temporary else "permanent",
                    position=usual_position if fault.position is None else fault.position,
                    earth=fault.type == "earth",
                    ohm=fault.ohm,
                )
            )
        repair = f"a repair takes {self._assume.repair_h:g} h"
        self._note(pd.Series(assumed).astype(bool), "scripted fault", repair)
        return faults

    def planned_work(self) -> list[Fault]:
        return [
            Fault(
                at_s=work.at_s,
                component=replace(self._component_at(work), repair_h=work.duration_h),
                repair_s=work.duration_h * HOUR_S,
                kind="planned",
            )
            for work in self._settings.planned
        ]

    def odds(self, devices: list[DeviceSettings]) -> dict[Purpose, dict[int, float]]:
        """The probability of each way of failing, for each switch that can fail so."""
        switches = self._model.network.switches
        odds = {}
        has_indicator = [device.indicator for device in devices[: len(switches)]]
        for name in MISHAPS:
            column = f"{name}_probability"
            usual = getattr(self._assume, f"{name}_probability")
            able = pd.Series(has_indicator if "indicator" in name else True, switches.index, bool)
            if name == "trip_failure":
                able = switches["kind"] != "switch"
            if usual:
                self._note(switches[column][able].isna(), "switch", f"{column} is {usual:g}")
            chances = switches[column][able].fillna(usual)
            chances = chances[chances > 0]
            found = dict(zip(chances.index.tolist(), chances.tolist(), strict=True))
            for failure in self._settings.failures:
                if failure.kind == name:
                    found[self._model.graph.switches[failure.switch]] = 1.0
            odds[Purpose[name.upper()]] = found
        return odds

    def patrol_km(self, patrolled: bool) -> Array:
        """The length of each line, for a crew that patrols it."""
        usual_km = self._assume.patrol_km
        km, origin, _ = self._lengths
        if usual_km is not None:
            km = km.where(origin == "given", usual_km)
            if patrolled:
                total = f"{km[origin != 'given'].sum():,.4g} km in all"
                self._note(origin != "given", "line", f"{usual_km:g} km to patrol, {total}")
        elif patrolled:
            self._note_lengths(origin != "given", "to patrol")
        return km.to_numpy(float)

    def reclosing_breakers(self) -> frozenset[int]:
        """Those that feed more overhead line than cable, if the scenario has such ones reclose."""
        if not self._assume.overhead_reclosing:
            return frozenset()
        network = self._model.network
        graph = self._model.graph
        km = self._lengths.km.where(line_kv(network) > LOW_VOLTAGE_KV, 0.0)
        # By node: the km of overhead line beneath it, less those of cable.
        surplus = np.zeros(len(graph.node_bus))
        ends = [graph.normal.downstream_end(edge) for edge in range(len(km))]
        np.add.at(surplus, ends, km.mask(are_cables(network), -km))
        for node in reversed(graph.normal.fed[len(graph.sources) :]):
            surplus[graph.normal.parent[node]] += surplus[node]

        switches = self._tables["switch"]
        unset = switches["reclosures"].isna() & (switches["dead_times_s"] == "")
        breakers = switches.index[unset & (switches["kind"] == "breaker")]
        on_lines = switches["branch"][breakers].isin(network.lines["id"])
        overhead = surplus[[graph.beyond_switch(switch) for switch in breakers]] > 0
        reclosing = on_lines & overhead
        self._note(reclosing, "breaker", "it feeds overhead lines, and recloses")
        return frozenset(breakers[reclosing].tolist())

    def zone_repair_s(self, failing: list[Component]) -> list[float]:
        """The longest mean of what is known to fail in each zone, or else of its branches."""
        count = len(self._model.topology.zone_nodes)
        known = np.full(count, np.nan)
        any_branch = np.full(count, np.nan)
        np.fmax.at(known, [c.zone for c in failing], [c.repair_h for c in failing])
        branches = [place for (kind, _), place in self._places.items() if f"{kind}s" in BRANCH_ENDS]
        np.fmax.at(any_branch, [b.zone for b in branches], [b.repair_h for b in branches])
        hours = np.nan_to_num(
            np.where(np.isnan(known), any_branch, known), nan=self._assume.repair_h
        )
        return list((hours * HOUR_S).tolist())

    @cached_property
    def _lengths(self) -> Lengths:
        return lengths_of(self._model.network)

    def _note_lengths(self, used: "pd.Series[bool]", purpose: str) -> None:
        km, origin, _ = self._lengths
        for name, how in _ORIGINS.items():
            these = used & (origin == name)
            how = how.format(unit=self._lengths.unit)
            self._note(these, "line", f"{how} {purpose}, {km[these].sum():,.4g} km in all")
        if (rough_km := km[used & (origin == "impedance")].sum()) > km.sum() / 10:
            self.warnings.append(
                f"{rough_km:,.4g} km of line {purpose} is estimated from reactance, and can be "
                "three times too little for cables; give length_km if you can"
            )

    @cached_property
    def _places(self) -> dict[tuple[str, str], Place]:
        """By the kind and the ID of everything that can fail."""
        model = self._model
        buses = self._tables["bus"]
        area_of = dict(zip(buses["id"], buses["area"], strict=True))
        in_services = set(buses["id"][model.services.nodes[: len(buses)]])
        places = {}
        for kind, table in self._tables.items():
            columns = BRANCH_ENDS.get(f"{kind}s", ["id" if kind == "bus" else "bus"])
            ends = [table[column] for column in columns]
            hours = table["repair_h"].fillna(self._assume.repair_h)
            for id_, mean_h, *at in zip(table["id"], hours, *ends, strict=True):
                zone = model.topology.zone_of(kind, id_)
                areas = frozenset(area_of[bus] for bus in at)
                places[kind, id_] = Place(zone, mean_h, areas, not in_services.isdisjoint(at))
        return places

    def _component(
        self, kind: str, id_: str, per_year: float = 0.0, temporary: float = 0.0
    ) -> Component:
        zone, repair_h, areas, on_a_service = self._places[kind, id_]
        return Component(kind, id_, zone, repair_h, areas, per_year, temporary, on_a_service)

    def _component_at(self, place: Placed) -> Component:
        id_ = str(place.bus or place.branch)
        kind = "bus" if place.bus else "line" if ("line", id_) in self._places else "transformer"
        return self._component(kind, id_)

    def _failure_rates(self, kind: str, table: pd.DataFrame) -> "pd.Series[float]":
        is_branch = f"{kind}s" in BRANCH_ENDS
        rates = self._line_rates(table) if kind == "line" else table["failures_per_year"]
        each = getattr(self._assume, f"{kind}_failures_per_year")
        if each is not None:
            self._note(rates.isna(), kind, f"{each:g} failures a year each")
            return rates.fillna(each * table["circuits"] if is_branch else each)
        if is_branch:
            self._note(rates.isna(), kind, "no failures, as no rate is given")
        return rates.fillna(0.0)

    def _line_rates(self, lines: pd.DataFrame) -> "pd.Series[float]":
        """Those that are given, or follow from a rate for each km."""
        assume = self._assume
        own = lines["length_km"] * lines["failures_per_km_year"] * lines["circuits"]
        rates = lines["failures_per_year"].fillna(own)
        km, origin, _ = self._lengths
        estimated = origin.isin(["coordinates", "impedance"])
        high = (line_kv(self._model.network) > HIGH_VOLTAGE_KV) & (km > 0)
        by_length = lines["length_km"].notna()
        if assume.line_failures_per_year is None:
            by_length |= estimated
        unknown = rates.isna()

        if (per_km := assume.hv_line_failures_per_km_year) is not None:
            chosen = rates.isna() & high
            self._note(chosen, "line", f"{per_km:g} failures a year for each km, above 40 kV")
            rates = rates.mask(chosen, km * per_km * lines["circuits"])
        elif assume.line_failures_per_km_year or assume.line_failures_per_year:
            self._warn_of_high_voltage(km[unknown & high].sum())
        if (per_km := assume.line_failures_per_km_year) is not None:
            chosen = rates.isna() & by_length
            self._note(chosen, "line", f"{per_km:g} failures a year for each km")
            rates = rates.mask(chosen, km * per_km * lines["circuits"])
        self._note_lengths(unknown & rates.notna(), "for the failure rate")
        return rates

    def _warn_of_high_voltage(self, km: float) -> None:
        if km:
            self.warnings.append(
                f"{km:,.4g} km of line above 40 kV is assumed to fail as often as the feeders, "
                "which overstates the indices; set assume.hv_line_failures_per_km_year"
            )
