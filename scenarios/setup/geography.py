"""Puts a network on a flat map in km, for crews' travel and for storms' footprints."""

from math import cos, log, radians

import numpy as np

from gridheal.scenarios.setup.lengths import KM_PER_DEGREE, KM_PER_UNIT, likely_units, rough_km
from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.settings import OnTheMap, Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem, some
from gridheal.simulator.field.tasks import Places
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.zone_tree import ZoneTree

_MOST_DISAGREEMENT = log(3)  # between the lines' lengths and the distances of their ends
_FURTHEST_KM = 1000.0  # from the middle of the network; a bus beyond has a placeholder


def has_coordinates(network: Network) -> bool:
    """Whether two buses at least lie at different places."""
    places = network.buses[["x", "y"]].dropna()
    return len(places.drop_duplicates()) > 1


def geography_for(
    model: GridModel, settings: Settings, notes: Notes, warnings: list[str]
) -> "Geography | None":
    """The map, if the scenario has a use for it and the network has coordinates."""
    has_footprint = any(storm.radius_km for storm in settings.storms)
    has_depots = bool(settings.depots) and settings.field.model == "crews"
    if not (has_footprint or has_depots):
        return None
    if has_coordinates(model.network):
        return Geography(model, settings.assume.coordinates, notes, warnings)
    if has_footprint:
        message = "a storm's footprint needs coordinates, but the buses table has no x and y"
        raise InputError(Problem(message, column="storms.radius_km"))
    warnings.append(
        "the buses have no coordinates, so crews take field.travel_min from any depot to anywhere"
    )
    return None


class Geography:
    """Where each bus lies, as x + jy in km. `unit` is that of the coordinates, if it is known."""

    def __init__(
        self, model: GridModel, unit: str | None, notes: Notes, warnings: list[str]
    ) -> None:
        network = model.network
        buses = network.buses
        self._model = model
        given = buses["x"].to_numpy() + 1j * buses["y"].to_numpy()
        self._middle = complex(np.nanmedian(buses["x"]), np.nanmedian(buses["y"]))
        self._unit = self._checked_unit(unit, given, notes, warnings)

        self.by_bus = self._in_km(given, self._unit)
        is_stray = abs(self.by_bus) > _FURTHEST_KM
        if is_stray.any():
            warnings.append(
                f"these buses lie over {_FURTHEST_KM:,.0f} km from the rest, so their coordinates "
                f"were not used: {some(buses['id'][is_stray].tolist())}"
            )
        is_missing = np.isnan(self.by_bus) | is_stray
        notes.add(buses["id"].where(is_missing).notna(), "bus", "the place of the nearest bus")
        self._fill_in(is_missing)

    def of_bus(self, bus: str) -> complex:
        """Where a bus lies."""
        return complex(self.by_bus[self._model.graph.buses[bus]])

    def of(self, keys: OnTheMap) -> complex:
        """Where a depot, or the middle of a storm, lies."""
        if keys.bus is not None:
            return self.of_bus(keys.bus)
        assert keys.x is not None
        assert keys.y is not None
        return complex(self._in_km(np.array(complex(keys.x, keys.y)), self._unit))

    def buses_within(self, middle: complex, radius_km: float) -> list[str]:
        """The IDs of the buses in a circle."""
        is_inside = abs(self.by_bus - middle) <= radius_km
        return list(self._model.network.buses["id"][is_inside])

    def places(self) -> Places:
        """Where each switch lies, and where each zone begins: at the switch that feeds it."""
        graph = self._model.graph
        topology = self._model.topology
        depth = graph.normal.depth
        by_node = self.by_bus[graph.node_bus]
        zones = [
            by_node[min(nodes, key=depth.__getitem__)] for nodes in topology.zone_nodes if nodes
        ]
        zones += list(by_node[graph.source_node])
        switches = [self.of_bus(bus) for bus in self._model.network.switches["bus"]]
        for switch in range(len(switches), len(topology.names)):
            _, fed_zone = topology.sides[switch]
            switches.append(zones[fed_zone])
        for zone, switch in enumerate(ZoneTree(topology).switch):
            if switch != NONE:
                zones[zone] = switches[switch]
        return Places(list(map(complex, zones)), list(map(complex, switches)))

    def _in_km(self, coordinates: Array, unit: str) -> Array:
        offsets = coordinates - self._middle
        if unit != "degrees":
            return np.asarray(offsets * KM_PER_UNIT[unit])
        east = offsets.real * cos(radians(self._middle.imag))  # meridians meet at the poles
        return np.asarray((east + 1j * offsets.imag) * KM_PER_DEGREE)

    def _checked_unit(
        self, stated: str | None, given: Array, notes: Notes, warnings: list[str]
    ) -> str:
        """The stated unit, or else that in which the distances agree best with the lengths."""
        network = self._model.network
        is_on_the_globe = abs(self._middle.real) <= 180 and abs(self._middle.imag) <= 90
        if stated == "degrees" and not is_on_the_globe:
            message = "x and y are too large to be longitude and latitude"
            raise InputError(Problem(message, column="assume.coordinates"))
        units = [stated] if stated else likely_units(network, is_on_the_globe)
        ratios = {unit: self._distance_over_length(self._in_km(given, unit)) for unit in units}
        unit = min(units, key=lambda each: abs(log(ratios[each])))
        if not stated:
            notes.append(f"the coordinates are in {unit}")
        if abs(log(ratios[unit])) > _MOST_DISAGREEMENT:
            warnings.append(
                f"read as {unit}, the coordinates put buses {_times(ratios[unit])} as far apart "
                "as the lines between them are long, so distances may be far out; they may be "
                "those of a drawing, or assume.coordinates may have to give their unit"
            )
        return unit

    def _distance_over_length(self, by_bus: Array) -> float:
        """The median over the lines, or 1 if none has both a distance and a length."""
        network = self._model.network
        number = self._model.graph.buses
        lines = network.lines
        starts = by_bus[lines["from_bus"].map(number).to_numpy(int)]
        distance_km = abs(by_bus[lines["to_bus"].map(number).to_numpy(int)] - starts)
        length_km = rough_km(network).to_numpy()
        is_usable = (distance_km > 0) & (length_km > 0)
        if not is_usable.any():
            return 1.0
        return float(np.median(distance_km[is_usable] / length_km[is_usable]))

    def _fill_in(self, is_missing: Array) -> None:
        """Put each bus without coordinates where the fewest branches lead to one that has them."""
        if not is_missing.any():
            return
        graph = self._model.graph
        neighbours: list[list[int]] = [[] for _ in self.by_bus]
        for one, other in graph.node_bus[graph.ends].tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        self.by_bus[is_missing] = 0.0  # the middle, for any that no branch leads to
        missing = set(np.flatnonzero(is_missing).tolist())
        front = np.flatnonzero(~is_missing).tolist()
        for bus in front:
            for far in missing.intersection(neighbours[bus]):
                missing.remove(far)
                self.by_bus[far] = self.by_bus[bus]
                front.append(far)


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if ratio > 1 else f"1/{1 / ratio:,.0f}"
