"""Where each component that can fail lies, and how long its repair takes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.scenarios.setup.geography import Geography
from gridheal.scenarios.setup.settings import Placed
from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.schema import BRANCH_ENDS
from gridheal.simulator.state.faults import HOUR_S, Component

BRANCH_KINDS = ("line", "transformer")


class Place(NamedTuple):
    """Where a component lies, and its mean repair time."""

    zone: int
    repair_h: float
    areas: frozenset[str]
    on_a_service: bool
    position: complex


class Places:
    """The place of everything that can fail, by its kind and its ID.

    `usual_repair_h` is assumed for a component whose row gives no repair time. `footprints`
    has the buses of further areas, by their names.
    """

    def __init__(
        self,
        model: GridModel,
        usual_repair_h: float,
        geography: Geography | None = None,
        footprints: Mapping[str, Sequence[str]] = {},
    ) -> None:
        network = model.network
        self.usual_repair_h = usual_repair_h
        self.tables: dict[str, pd.DataFrame] = {
            "line": network.lines,
            "transformer": network.transformers,
            "bus": network.buses,
            "source": network.sources,
            "switch": network.switches,
        }
        self._zone_count = len(model.topology.zone_nodes)
        self._places = self._find_places(model, geography, footprints)

    @property
    def repair_assumption(self) -> str:
        """The words in which the notes give the assumed repair time."""
        return f"a repair takes {self.usual_repair_h:g} h"

    def component(
        self, kind: str, id_: str, per_year: float = 0.0, temporary_per_year: float = 0.0
    ) -> Component:
        """The component of this kind and ID, with these rates of permanent and temporary faults."""
        place = self._places[kind, id_]
        return Component(
            kind=kind,
            id=id_,
            zone=place.zone,
            repair_h=place.repair_h,
            areas=place.areas,
            failures_per_year=per_year,
            temporary_faults_per_year=temporary_per_year,
            on_a_service=place.on_a_service,
            position=place.position,
        )

    def component_at(self, event: Placed) -> Component:
        """The bus or the branch that a scripted fault or planned work names."""
        if event.bus:
            return self.component("bus", event.bus)
        branch = str(event.branch)
        if ("line", branch) in self._places:
            return self.component("line", branch)
        return self.component("transformer", branch)

    def zone_repair_s(self, failing: list[Component]) -> list[float]:
        """The repair time to expect in each zone, before the fault has been found.

        It is the longest mean of what is known to fail in the zone, or else of its branches.
        """
        branches = [place for (kind, _), place in self._places.items() if kind in BRANCH_KINDS]
        of_failing = self._longest_repair_h(failing)
        of_branches = self._longest_repair_h(branches)
        hours = np.where(np.isnan(of_failing), of_branches, of_failing)
        hours = np.nan_to_num(hours, nan=self.usual_repair_h)
        return list((hours * HOUR_S).tolist())

    def _longest_repair_h(self, parts: list[Component] | list[Place]) -> Array:
        """By zone. It is NaN in a zone that has none of these parts."""
        longest = np.full(self._zone_count, np.nan)
        zones = [part.zone for part in parts]
        hours = [part.repair_h for part in parts]
        np.fmax.at(longest, zones, hours)
        return longest

    def _find_places(
        self, model: GridModel, geography: Geography | None, footprints: Mapping[str, Sequence[str]]
    ) -> dict[tuple[str, str], Place]:
        buses = self.tables["bus"]
        areas_of = {bus: {area} for bus, area in zip(buses["id"], buses["area"], strict=True)}
        for name, covered in footprints.items():
            for bus in covered:
                areas_of[bus].add(name)
        is_in_service = model.services.nodes[: len(buses)]
        service_buses = set(buses["id"][is_in_service])
        places = {}
        for kind, table in self.tables.items():
            ends = [table[column] for column in _bus_columns(kind)]
            hours = table["repair_h"].fillna(self.usual_repair_h)
            for id_, repair_h, *own_buses in zip(table["id"], hours, *ends, strict=True):
                zone = model.topology.zone_of(kind, id_)
                areas = frozenset(areas_of[own_buses[0]] | areas_of[own_buses[-1]])
                on_a_service = not service_buses.isdisjoint(own_buses)
                position = 0j
                if geography:
                    position = sum(map(geography.of_bus, own_buses)) / len(own_buses)
                places[kind, id_] = Place(zone, repair_h, areas, on_a_service, position)
        return places


def _bus_columns(kind: str) -> Sequence[str]:
    """The columns that name the buses at which a component of this kind lies."""
    if kind in BRANCH_KINDS:
        return BRANCH_ENDS[f"{kind}s"]
    if kind == "bus":
        return ["id"]
    return ["bus"]
