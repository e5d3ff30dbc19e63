"""What the steps of reading a net share: its buses, the rows made so far, and the problems."""

import json
from collections import Counter
from collections.abc import Callable
from math import nan
from typing import Any

import networkx as nx

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.scenarios.networks.pandapower.columns import (
    CONVERTED,
    OF_LINE,
    OURS,
    SAME_NAME,
    STAND_INS,
)
from gridheal.scenarios.networks.pandapower.controllers import controllers_of
from gridheal.scenarios.networks.pandapower.tables import Element, Net
from gridheal.simulator.errors import InputError, Problem, refuse

Row = dict[str, Any]

_UNPREFIXED = ("bus", "line", "switch", "load")
_OF_A_BANK = (f"{OURS}id", "on_pu", "on_kvar", "on_a")
_SAME_LEVEL = 1.1  # the widest ratio of vn_kv that is still one voltage level


class Conversion:
    """A net while it becomes tables. The buses are converted as soon as it is made."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.out = Imported(net.file)
        self.problems: list[Problem] = []
        self.exported = net.has_column("bus", f"{OURS}id")
        self.buses: dict[int, Row] = {}  # those in service
        self.given_kv: dict[int, float] = {}
        # By table and index, then by the index of a bus: the row and the column of that end.
        self.ends: dict[tuple[str, int], dict[int, tuple[Row, str]]] = {}
        self.shunt_losses: set[str] = set()  # the IDs of the loads that stand for them
        self.ties: set[int] = set()  # the lines that are out of service, and yet converted
        self.switch_types: dict[str, str] = {}  # the kind that each type was taken for
        self.controllers = controllers_of(net, self.out)
        self.each("bus", self._add_bus)
        refuse(self.problems)
        self._place_buses()
        self._level_buses()

    def each(self, table: str, convert: Callable[[Element], object]) -> None:
        """Convert the elements in service, and collect what is wrong with them."""
        for element in self.net.rows(table):
            try:
                if element.flag("in_service", True) or self._is_switched_off(element):
                    convert(element)
                elif table != "line":
                    self.out.note(f"{table} out of service, and left out", str(element))
                elif element.index not in self.ties:
                    hint = "a tie must be in service, with an open switch"
                    self.out.note(f"out of service, and left out ({hint})", str(element))
            except InputError as error:
                self.problems += error.problems
            except ArithmeticError:
                self.problems += element.error(None, "its numbers are out of range").problems

    def add(self, table: str, element: Element, /, **cells: Any) -> Row:
        """Add an element's row: these cells, under those of its columns that are named as ours."""
        row: Row = {"id": f"{element.table}_{element.index}"}
        if element.table in _UNPREFIXED and not self.exported:
            row["id"] = str(element.index)
        given = element.cells
        if "name" in given and f"{OURS}id" not in given:
            row["name"] = given["name"]
        row |= cells
        for name in SAME_NAME[table]:
            if name in given:
                row[name] = given[name]
        for name, value in given.items():
            if not name.startswith(OURS) or name.startswith(OF_LINE):
                continue
            ours = name.removeprefix(OURS)
            if ours not in CONVERTED[table] or row.get(ours, nan) == STAND_INS.get(ours):
                row[ours] = value
        row["id"] = str(row["id"])
        self.out.rows[table].append(row)
        return row

    def add_inner_bus(self, id_: str, vn_kv: float) -> str:
        """A point inside a piece of equipment, which has no faults of its own."""
        self.out.add("buses", id=id_, vn_kv=vn_kv, failures_per_year=0)
        return id_

    def bus(self, element: Element, column: str = "bus") -> int:
        """The index of the bus that an element names in a column. That bus must exist."""
        index = element.reference(column)
        if not self.net.has_row("bus", index):
            raise element.error(column, f"there is no bus {index}")
        return index

    def in_service(self, element: Element, *columns: str) -> bool:
        """Whether the buses in these columns are. If not, the element is reported as left out."""
        if {self.bus(element, column) for column in columns} <= self.buses.keys():
            return True
        self.out.note(f"{element.table} at a bus out of service, and left out", str(element))
        return False

    def rebased(self, bus: int) -> float:
        """The bus's nominal voltage here, over that in the net."""
        return float(self.buses[bus]["vn_kv"] / self.given_kv[bus])

    def _is_switched_off(self, element: Element) -> bool:
        """Whether an element out of service is one of our banks, with `closed` false."""
        return element.table == "shunt" and any(name in element.cells for name in _OF_A_BANK)

    def _add_bus(self, bus: Element) -> None:
        self.given_kv[bus.index] = bus.positive("vn_kv")
        self.buses[bus.index] = self.add("buses", bus, vn_kv=self.given_kv[bus.index])

    def _place_buses(self) -> None:
        for bus in self.net.rows("bus"):
            geo = bus.cells.get("geo")
            if bus.index in self.buses and geo:
                try:
                    point = json.loads(geo) if isinstance(geo, str) else geo
                    x, y = map(float, point["coordinates"][:2])
                    self.buses[bus.index].update(x=x, y=y)
                except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
                    self.out.note("geodata that is not a point is left out", str(bus))
        try:
            for place in self.net.rows("bus_geodata"):  # before pandapower 3
                x = place.number("x", nan)
                y = place.number("y", nan)
                self.buses.get(place.index, {}).update(x=x, y=y)
        except InputError:
            self.out.note("bus_geodata cannot be read, and is left out")

    def _level_buses(self) -> None:
        """Give the buses of each voltage level the vn_kv that most of them have.

        pandapower joins buses per unit, whatever their vn_kv. So this changes no result in per
        unit, once what is on the level is scaled to match.
        """
        for level in self._levels():
            counts = Counter(self.given_kv[bus] for bus in level)
            if max(counts) > _SAME_LEVEL * min(counts):
                continue
            kv = counts.most_common(1)[0][0]
            for bus in level:
                if self.given_kv[bus] != kv:
                    self.buses[bus]["vn_kv"] = kv
                    what = f"given the {kv:g} kV of their neighbours, with the same results in pu"
                    self.out.note(what, f"bus {bus}")

    def _levels(self) -> list[list[int]]:
        """The groups of buses that lines and bus-bus switches join."""
        links = [(line, "from_bus", "to_bus") for line in self.net.rows("line")]
        for switch in self.net.rows("switch"):
            if switch.text("et") == "b":
                links.append((switch, "bus", "element"))
        joined: nx.Graph[int] = nx.Graph()
        for link, start_column, end_column in links:
            try:
                start = self.bus(link, start_column)
                end = self.bus(link, end_column)
                in_service = link.flag("in_service", True)
            except InputError:
                continue  # reported when the link is converted
            if in_service and start in self.buses and end in self.buses:
                joined.add_edge(start, end)
        return [sorted(level) for level in nx.connected_components(joined)]
