"""Fills in what a network leaves out, and keeps a list of all that was assumed."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridheal.scenarios.setup.settings import Placed, Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.schema import BRANCH_ENDS, MISHAPS
from gridheal.simulator.operation.faults import HOUR_S, Component, Fault
from gridheal.simulator.operation.randomness import Purpose
from gridheal.simulator.protection.devices import Device


class Notes(list[str]):
    def add(self, where: "pd.Series[bool]", kind: str, assumption: str) -> None:
        if count := int(where.sum()):
            plural = "" if len(where) == 1 else "es" if kind.endswith(("s", "ch")) else "s"
            self.append(f"{count} of {len(where)} {kind}{plural}: {assumption}")


class Assumptions:
    """What is assumed for the data that are asked for goes into `notes`."""

    def __init__(self, model: GridModel, settings: Settings, notes: Notes) -> None:
        self._model, self._settings, self._assume = model, settings, settings.assume
        network, self._note = model.network, notes.add
        self._tables = {
            "line": network.lines,
            "transformer": network.transformers,
            "bus": network.buses,
        }

    def customers(self) -> Array:
        loads, each_kw = self._model.network.loads, self._assume.kw_per_customer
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
        components, ratio = [], self._assume.temporary_per_permanent
        for kind, table in self._tables.items():
            rates, fleeting = self._failure_rates(kind, table), table["temporary_faults_per_year"]
            if kind == "line" and ratio:
                self._note(fleeting.isna(), kind, f"{ratio:g} temporary faults for each permanent")
                fleeting = fleeting.fillna(rates * ratio)
            repair = f"a repair takes {self._assume.repair_h:g} h"
            self._note(table["repair_h"][rates > 0].isna(), kind, repair)
            components += [
                Component(kind, id_, *self._places[kind, id_], rate, temporary)
                for id_, rate, temporary in zip(table["id"], rates, fleeting.fillna(0), strict=True)
                if rate or temporary
            ]
        return components

    def scripted_faults(self) -> list[Fault]:
        faults, assumed = [], []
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

    def odds(self, devices: list[Device]) -> dict[Purpose, dict[int, float]]:
        """The probability of each way of failing, for each switch that can fail so."""
        switches, odds = self._model.network.switches, {}
        has_indicator = [device.indicator for device in devices[: len(switches)]]
        for name in MISHAPS:
            column, usual = f"{name}_probability", getattr(self._assume, f"{name}_probability")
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

    def zone_km(self, patrolled: bool) -> list[float]:
        """A line without impedance stands for a switch, and has no length."""
        lines, usual_km = self._tables["line"], self._assume.patrol_km
        real = (lines["r_ohm"] != 0) | (lines["x_ohm"] != 0)
        km = lines["length_km"].mask(lines["length_km"].isna() & ~real, 0.0)
        if patrolled:
            self._note(km.isna(), "line", f"{usual_km:g} km to patrol")
        zones = [self._places["line", id_][0] for id_ in lines["id"]]
        count = len(self._model.topology.zone_nodes)
        return list(np.bincount(np.array(zones, np.intp), km.fillna(usual_km), count).tolist())

    def zone_repair_s(self, failing: list[Component]) -> list[float]:
        """The longest mean of what is known to fail in each zone, or else of its branches."""
        count = len(self._model.topology.zone_nodes)
        known, any_branch = np.full(count, np.nan), np.full(count, np.nan)
        np.fmax.at(known, [c.zone for c in failing], [c.repair_h for c in failing])
        branches = [place for (kind, _), place in self._places.items() if kind != "bus"]
        np.fmax.at(any_branch, [place[0] for place in branches], [place[1] for place in branches])
        hours = np.nan_to_num(
            np.where(np.isnan(known), any_branch, known), nan=self._assume.repair_h
        )
        return list((hours * HOUR_S).tolist())

    @cached_property
    def _places(self) -> dict[tuple[str, str], tuple[int, float, frozenset[str]]]:
        """The zone, mean repair time and areas of each line, transformer and bus."""
        buses, places = self._tables["bus"], {}
        area_of = dict(zip(buses["id"], buses["area"], strict=True))
        for kind, table in self._tables.items():
            ends = [table[end] for end in BRANCH_ENDS.get(f"{kind}s", ("id",))]
            hours = table["repair_h"].fillna(self._assume.repair_h)
            for id_, mean_h, *at in zip(table["id"], hours, *ends, strict=True):
                zone = self._model.topology.zone_of(kind, id_)
                places[kind, id_] = (zone, mean_h, frozenset(area_of[bus] for bus in at))
        return places

    def _component_at(self, place: Placed) -> Component:
        id_ = str(place.bus or place.branch)
        kind = "bus" if place.bus else "line" if ("line", id_) in self._places else "transformer"
        return Component(kind, id_, *self._places[kind, id_])

    def _failure_rates(self, kind: str, table: pd.DataFrame) -> "pd.Series[float]":
        rates = table["failures_per_year"]
        if kind == "line":
            rates = rates.fillna(table["length_km"] * table["failures_per_km_year"])
            if (per_km := self._assume.line_failures_per_km_year) is not None:
                by_length = rates.isna() & table["length_km"].notna()
                self._note(by_length, kind, f"{per_km:g} failures a year for each km")
                rates = rates.fillna(table["length_km"] * per_km)
        each = getattr(self._assume, f"{kind}_failures_per_year")
        if each is not None:
            self._note(rates.isna(), kind, f"{each:g} failures a year each")
        elif kind != "bus":
            self._note(rates.isna(), kind, "no failures, as no rate is given")
        return rates.fillna(each or 0.0)
