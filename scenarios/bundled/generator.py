"""Makes a network of tied medium-voltage feeders, of any size, with coordinates in metres.

Each trunk runs out from its substation, and then turns towards the feeder beside it, to which it is
tied. So a substation serves a town with spokes and a ring road, and has ties to the next town.
"""

from cmath import phase, rect
from collections import defaultdict
from itertools import product
from math import ceil, sin, tau
from random import Random
from typing import Any, NamedTuple

import pandas as pd

from gridheal.simulator.network.model import Network

_KV = 13.8
_FEEDERS_A_SUBSTATION = 5
_TRUNK_SHARE = 0.3
_TRUNK_KM = 7.0
_SECTIONS = 6
_LATERAL_BUSES = 8
_FEEDER_KW = (1500.0, 3500.0)
_KW_A_CUSTOMER = 2.5
_SHORTEST_TIE_KM = 0.05
_STATIONS_APART_KM = 8.5
_WINDING = 0.3  # radians by which a trunk strays to either side, as its road does
_TIE_PLACES = 30  # along a trunk, that are tried for a tie to the next substation


class _Conductor(NamedTuple):
    r_ohm_per_km: float
    x_ohm_per_km: float
    max_i_a: int
    failures_per_km_year: float


# About 336 and 1/0 ACSR, overhead.
_TRUNK = _Conductor(r_ohm_per_km=0.19, x_ohm_per_km=0.39, max_i_a=420, failures_per_km_year=0.06)
_LATERAL = _Conductor(r_ohm_per_km=0.60, x_ohm_per_km=0.45, max_i_a=200, failures_per_km_year=0.10)


def generated(buses: int, seed: int, feeder_buses: int) -> Network:
    """A network of this many buses, in feeders of about `feeder_buses` each.

    The same seed always gives the same network.
    """
    feeders = max(round(buses / feeder_buses), 1)
    stations = ceil(feeders / _FEEDERS_A_SUBSTATION)
    builder = _Builder(Random(seed))
    builder.substations(stations)
    trunks = []
    for feeder in range(feeders):
        station, bearing = divmod(feeder, _FEEDERS_A_SUBSTATION)
        size = (buses - stations + feeder) // feeders
        trunk = builder.feeder(f"F{feeder + 1}", f"SUB{station + 1}", bearing, size)
        trunks.append(trunk)

    for feeder, trunk in enumerate(trunks):
        station, bearing = divmod(feeder, _FEEDERS_A_SUBSTATION)
        if bearing > 0:  # to the feeder beside it
            beside = trunks[feeder - 1]
            builder.tie(beside[len(beside) // 2], trunk[-1])
        if station > 0 and bearing < 2:  # to the substation before
            first = (station - 1) * _FEEDERS_A_SUBSTATION
            builder.tie_to_nearest(trunks[first : first + _FEEDERS_A_SUBSTATION], trunk)
    tables = {name: pd.DataFrame(rows) for name, rows in builder.rows.items()}
    return Network(f"generated{buses}", **tables)


class _Builder:
    """The rows of a network's tables as it grows. A place is x + jy, in km."""

    def __init__(self, chance: Random) -> None:
        self._random = chance.random  # the one method that never changes with Python's version
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._places: dict[str, complex] = {}
        self._facing: dict[str, float] = {}  # by substation: the direction of its first feeder
        self._heading: dict[str, complex] = {}  # by bus of a trunk: its usual step
        self._tied: set[str] = set()

    def substations(self, count: int) -> None:
        """Add substations on a square grid, so that each lies beside the one before."""
        across = ceil(count**0.5)
        for station in range(count):
            row, column = divmod(station, across)
            if row % 2:
                column = across - 1 - column
            name = f"SUB{station + 1}"
            place = _STATIONS_APART_KM * complex(column, row)
            self._bus(name, place)
            self._facing[name] = phase(self._places.get(f"SUB{station}", 1) - place)
            self._add("sources", id=name, bus=name, vm_pu=1.03)

    def feeder(self, name: str, station: str, bearing: int, size: int) -> list[str]:
        """Add a feeder of `size` buses with their loads, and return the buses of its trunk."""
        angle = self._facing[station] + tau * bearing / _FEEDERS_A_SUBSTATION
        trunk = self._trunk(name, station, angle, max(round(_TRUNK_SHARE * size), 1))
        self._laterals(name, trunk, size)
        self._loads(name, size)
        return trunk

    def tie(self, from_bus: str, to_bus: str) -> None:
        """Add a line with a remote switch that is normally open."""
        line = f"{from_bus}_{to_bus}"
        km = abs(self._places[to_bus] - self._places[from_bus])
        self._line(line, from_bus, to_bus, max(km, _SHORTEST_TIE_KM), _TRUNK)
        self._tied |= {from_bus, to_bus}
        self._add(
            "switches", id=f"TIE_{line}", branch=line, bus=from_bus, control="remote", closed=False
        )

    def tie_to_nearest(self, others: list[list[str]], trunk: list[str]) -> None:
        """Tie a trunk to one of the others where they come closest, at buses without a tie."""

        def places_along(buses: list[str]) -> list[str]:
            free = [bus for bus in buses if bus not in self._tied] or buses
            return free[:: ceil(len(free) / _TIE_PLACES)]

        pairs = product(
            [bus for other in others for bus in places_along(other)], places_along(trunk)
        )
        self.tie(*min(pairs, key=lambda pair: abs(self._places[pair[0]] - self._places[pair[1]])))

    def _trunk(self, name: str, station: str, angle: float, size: int) -> list[str]:
        sector = tau / _FEEDERS_A_SUBSTATION
        turned = angle - (tau / 2 + sector) / 2  # along the chord to the spoke before
        # By line: the section that starts there. On a short trunk, the first of several.
        sections: dict[int, int] = {}
        for section in range(_SECTIONS):
            sections.setdefault(section * size // _SECTIONS, section)
        trunk = []
        near = station
        for number in range(size):
            bus = f"{name}-{number + 1}"
            direction = angle if 2 * number < size else turned
            direction += _WINDING * sin(2 * tau * (number + 0.5) / size)
            self._heading[bus] = rect(_TRUNK_KM / size, direction)
            self._extend(near, bus, self._heading[bus], _TRUNK)
            if number in sections:
                kind, control = _device_of(sections[number])
                self._switch(bus, near, kind, control)
            trunk.append(bus)
            near = bus
        return trunk

    def _laterals(self, name: str, trunk: list[str], size: int) -> None:
        """Add fused laterals at random, until the feeder has `size` buses."""
        count = len(trunk)
        while count < size:
            root = trunk[int(self._random() * len(trunk))]
            along = self._random() - 0.5
            side = 1 if self._random() < 0.5 else -1
            step = self._heading[root] * 0.6 * complex(along, side)
            wanted = 1 + int(self._random() * _LATERAL_BUSES)
            near = root
            for _ in range(min(wanted, size - count)):
                count += 1
                bus = f"{name}-{count}"
                self._extend(near, bus, step, _LATERAL)
                if near == root:
                    self._switch(bus, root, "fuse", "manual")
                near = bus

    def _loads(self, name: str, size: int) -> None:
        least_kw, most_kw = _FEEDER_KW
        feeder_kw = least_kw + self._random() * (most_kw - least_kw)
        mean_kw = feeder_kw / size
        for number in range(size):
            bus = f"{name}-{number + 1}"
            kw = round(mean_kw * (0.3 + 1.4 * self._random()), 3)
            self._add(
                "loads",
                id=bus,
                bus=bus,
                p_kw=kw,
                q_kvar=round(0.35 * kw, 3),
                customers=ceil(kw / _KW_A_CUSTOMER),
            )

    def _extend(self, near: str, bus: str, step: complex, conductor: _Conductor) -> None:
        """Add a bus about one step from another, and a line to it that has the same ID."""
        step *= 0.6 + 0.8 * self._random()
        self._bus(bus, self._places[near] + step)
        self._line(bus, near, bus, abs(step), conductor)

    def _bus(self, id_: str, place: complex) -> None:
        self._places[id_] = place
        self._add(
            "buses", id=id_, vn_kv=_KV, x=round(1000 * place.real), y=round(1000 * place.imag)
        )

    def _line(self, id_: str, from_bus: str, to_bus: str, km: float, conductor: _Conductor) -> None:
        self._add(
            "lines",
            id=id_,
            from_bus=from_bus,
            to_bus=to_bus,
            r_ohm=round(conductor.r_ohm_per_km * km, 6),
            x_ohm=round(conductor.x_ohm_per_km * km, 6),
            length_km=round(km, 5),
            max_i_a=conductor.max_i_a,
            failures_per_km_year=conductor.failures_per_km_year,
            repair_h=3.0,
        )

    def _switch(self, line: str, bus: str, kind: str, control: str) -> None:
        self._add("switches", id=f"S_{line}", branch=line, bus=bus, kind=kind, control=control)

    def _add(self, table: str, **cells: Any) -> None:
        self.rows[table].append(cells)


def _device_of(section: int) -> tuple[str, str]:
    """The kind and the control of the device at the start of a section of a trunk."""
    if section == 0:
        return "breaker", "remote"
    if section == _SECTIONS // 2:
        return "recloser", "remote"
    if section % 2:
        return "switch", "remote"
    return "switch", "manual"
