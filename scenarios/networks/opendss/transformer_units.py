"""Takes transformers apart into single-phase units, each between two buses.

Three windings meet at a star point, which is a bus of its own. Its voltages are those across the
windings of each phase, so it is an earthed wye however the windings are connected.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from gridheal.scenarios.networks.opendss.circuit import EARTH, WOUND, Circuit, Element

Ends = tuple[str, str]  # the phases between which a winding lies

STAR = -1
"""In place of a winding's number: the side of a unit that is at the star point."""

_PHASES_AND_EARTH = frozenset(range(4))  # the numbers of their nodes
_LEAST_PERCENT = 1e-3  # an arm keeps some reactance, or nothing would limit a delta's current


@dataclass(frozen=True)
class Side:
    """One winding of a single-phase unit."""

    winding: int  # its number in the script, from 0, or STAR
    bus: str
    ends: Ends
    kv: float  # line to line
    tap: float = 1.0
    special: str = ""  # a connection that the ends do not show


@dataclass(frozen=True)
class Unit:
    """A single-phase transformer."""

    element: Element
    hv: Side
    lv: Side
    kva: float
    z_percent: complex
    name: str  # that of its row, if it gets one by itself
    fails: bool = True  # of a star's units, only those of the primary do
    has_iron: bool = True  # and only those of the second winding have no-load losses
    windings_percent: tuple[complex, ...] = ()  # a centre tap's primary and legs
    leg_turns: tuple[float, ...] = ()  # those legs' voltages, over the rated one of the first


@dataclass
class _Star:
    """A star point. The single-phase transformers of one bank share it, each on a phase."""

    bus: str
    phases: set[str] = field(default_factory=set)


class Units:
    """The units of a circuit. The buses that their stars need are added to the circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._uses = Counter(bus for element in circuit.elements for bus in set(element.buses))
        self._floating = _floating_neutrals(circuit)
        self._stars: dict[tuple[object, ...], list[_Star]] = defaultdict(list)
        self.by_buses: dict[tuple[str, str], list[Unit]] = defaultdict(list)
        """By HV and LV bus."""
        self.reactances: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        """The negative reactances of stars in ohms, which only a line can have: by buses, phase."""
        for element in circuit.transformers:
            for unit in self._units_of(element):
                self._add(unit)

    def _add(self, unit: Unit) -> None:
        hv = unit.hv.bus
        lv = unit.lv.bus
        upside_down = self._circuit.kv[hv] < self._circuit.kv[lv] or (lv, hv) in self.by_buses
        if upside_down and not unit.windings_percent:
            unit = replace(unit, hv=unit.lv, lv=unit.hv)
        self.by_buses[unit.hv.bus, unit.lv.bus].append(unit)

    def _units_of(self, element: Element) -> list[Unit]:
        buses = element.buses
        if element.phases == 1 and len(buses) == 3 and buses[1] == buses[2]:
            return [_centre_tapped(self._circuit, element)]
        windings = self._windings_in_use(element)
        if len(windings) > 2:
            return self._star_units(element, windings)
        kva = element.values["kVAs"][0] / element.phases
        primaries = self._sides(element, 0)
        secondaries = self._sides(element, 1)
        z = _leakage(element, 0, 1)
        return [
            Unit(element, hv=primary, lv=secondary, kva=kva, z_percent=z, name=element.name)
            for primary, secondary in zip(primaries, secondaries, strict=True)
        ]

    def _windings_in_use(self, element: Element) -> list[int]:
        """The windings that can carry current. The bus of any other is dropped."""
        windings = [0, 1]
        for winding, bus in enumerate(element.buses[2:], 2):
            is_connected = self._uses[bus] > 1 or bus in element.buses[:winding]
            # A current circulates in a delta even if nothing is connected to it.
            if is_connected or _is_delta(element, winding):
                windings.append(winding)
            else:
                self._circuit.kv.pop(bus, None)
                self._circuit.out.note("windings that feed nothing are left out", element.name)
        return windings

    def _sides(self, element: Element, winding: int) -> list[Side]:
        """A winding's part in each unit."""
        count = element.phases
        bus = element.buses[winding]
        letters = self._circuit.letters(element, winding)
        neutral = element.terminal(winding)[count]
        special = ""
        if _is_delta(element, winding):
            others = np.roll(letters[:3], -_delta_direction(element)).tolist()
        else:
            others = [letters[count]] * count
            if (bus, neutral) in self._floating:
                special = "unearthed"
            elif neutral > 3:
                self._circuit.out.note("these neutrals are taken as solidly earthed", element.name)
        kv = element.line_kv(winding)
        tap = element.values["Taps"][winding]
        return [
            Side(winding=winding, bus=bus, ends=ends, kv=kv, tap=tap, special=special)
            for ends in zip(letters[:count], others, strict=False)
        ]

    def _star_units(self, element: Element, windings: list[int]) -> list[Unit]:
        """The units between each winding and the star point, on that winding's own rating."""
        circuit = self._circuit
        what = "these are taken as one transformer for each winding, which meet at a star point"
        circuit.out.note(what, element.name)
        if len(windings) > 3:
            what = "a star only approximates the impedances between more than three windings"
            circuit.out.note(what, element.name)
        primary = max(windings, key=lambda winding: circuit.kv[element.buses[winding]])
        star, phases = self._star_of(element, primary)
        star_kv = element.line_kv(primary)
        kvas = element.values["kVAs"]
        units = []
        for winding, z in _star_impedances(element, windings).items():
            name = element.name if winding == primary else f"{element.name}_{winding + 1}"
            inner_bus = star.bus
            # A transformer's reactance is positive. A line holds the rest of a negative one.
            kept = max(z.imag, -0.01 * z.imag, _LEAST_PERCENT)
            if z.imag < 0:
                inner_bus = f"{star.bus}.{winding + 1}"
                circuit.add_inner_bus(inner_bus, star.bus)
                base_ohm = 1000 * star_kv**2 * element.phases / (3 * kvas[0])
                ohm = (z.imag - kept) / 100 * base_ohm
                self.reactances[star.bus, inner_bus] |= dict.fromkeys(phases, ohm)
            for outer, phase in zip(self._sides(element, winding), phases, strict=False):
                inner = Side(STAR, inner_bus, (phase, EARTH), star_kv)
                hv, lv = (outer, inner) if winding == primary else (inner, outer)
                unit = Unit(
                    element,
                    hv,
                    lv,
                    kva=kvas[winding] / element.phases,
                    z_percent=complex(z.real, kept) * kvas[winding] / kvas[0],
                    name=name,
                    fails=winding == primary,
                    has_iron=winding == 1,
                )
                units.append(unit)
        return units

    def _star_of(self, element: Element, primary: int) -> tuple[_Star, list[str]]:
        """A transformer's star point, and the phases that it has there."""
        stars = self._stars[(*element.buses, element.conducts)]
        letters = [letter for letter in self._circuit.letters(element, primary) if letter]
        for star in stars:
            free = [letter for letter in letters if letter not in star.phases]
            if len(free) >= element.phases:
                break
        else:
            star = _Star(f"{element.name}.star")  # no bus of the script has a dot in its name
            free = letters
            stars.append(star)
            self._circuit.add_inner_bus(star.bus, element.buses[primary])
        phases = free[: element.phases]
        star.phases.update(phases)
        return star, phases


def _is_delta(element: Element, winding: int) -> bool:
    return element.phases > 1 and element.values["Conns"][winding] == "delta"


def _delta_direction(element: Element) -> int:
    """The step from the phase at which a delta's winding starts to that at which it ends. If just
    one of the first two windings is a delta, it makes the LV side lag by 30 degrees, or lead."""
    if _is_delta(element, 0) == _is_delta(element, 1):
        return 1
    kvs = element.values["kVs"]
    hv = 0 if kvs[0] >= kvs[1] else 1
    lags = element.values["LeadLag"].lower() in ("lag", "ansi")
    return -1 if _is_delta(element, hv) == lags else 1


def _leakage(element: Element, first: int, second: int) -> complex:
    """The impedance between two windings, in percent on the rating of the script's first."""
    resistances = element.values["pctRs"]
    reactances = element.values["XSCArray"]  # one for each pair of windings
    pairs = list(combinations(range(len(element.buses)), 2))
    r = resistances[first] + resistances[second]
    x = reactances[pairs.index((first, second))]
    return complex(r, x)


def _star_impedances(element: Element, windings: list[int]) -> dict[int, complex]:
    """Each winding's arm of the star."""
    resistances = element.values["pctRs"]
    of_pairs = tuple(element.values["XSCArray"])
    reactances = _star_reactances(of_pairs, len(element.buses), tuple(windings))
    return {winding: complex(resistances[winding], x) for winding, x in reactances}


@lru_cache(256)  # most transformers share a few designs
def _star_reactances(
    of_pairs: tuple[float, ...], total: int, windings: tuple[int, ...]
) -> tuple[tuple[int, float], ...]:
    """These of the `total` windings, each with its arm. Over three are fitted by least squares."""
    count = len(windings)
    pairs = list(combinations(range(total), 2))
    x = {pair: of_pairs[pairs.index(pair)] for pair in combinations(windings, 2)}
    arms = []
    for winding in windings:
        # For three windings: x1 = (x12 + x13 - x23) / 2
        own = sum(value for pair, value in x.items() if winding in pair)
        reactance = (own - sum(x.values()) / (count - 1)) / (count - 2)
        arms.append((winding, round(reactance, 12)))
    return tuple(arms)


def _centre_tapped(circuit: Circuit, element: Element) -> Unit:
    """The unit of a single-phase transformer whose second and third windings share a bus."""
    taps = element.values["Taps"]
    start, finish = circuit.letters(element, 0)
    first_leg = circuit.letters(element, 1)
    second_leg = circuit.letters(element, 2)
    # The legs are opposed if one starts at the earth and the other ends there.
    opposed = first_leg.count(EARTH) == 1 and bool(first_leg[0]) != bool(second_leg[0])
    special = "unknown"
    if opposed and any(first_leg) and any(second_leg):
        special = "centre_tap"
    lv_ends = ("".join(first_leg), "".join(second_leg))
    lv_kv = element.line_kv(1)
    primary, first, second = _star_impedances(element, [0, 1, 2]).values()
    return Unit(
        element,
        hv=Side(
            winding=0,
            bus=element.buses[0],
            ends=(start, finish),
            kv=element.line_kv(0),
            tap=taps[0],
        ),
        lv=Side(
            winding=1, bus=element.buses[1], ends=lv_ends, kv=lv_kv, tap=taps[1], special=special
        ),
        kva=element.values["kVAs"][0],
        z_percent=primary + (first + second) / 4,  # with both legs in series
        name=element.name,
        windings_percent=(primary, first, second),
        leg_turns=(taps[1], taps[2] * element.line_kv(2) / lv_kv),
    )


def _floating_neutrals(circuit: Circuit) -> set[tuple[str, int]]:
    """The nodes at which the windings of three phases meet, and nothing else."""
    windings: Counter[tuple[str, int]] = Counter()
    wired = set()
    for element in circuit.elements:
        if _PHASES_AND_EARTH.issuperset(element.nodes):
            continue
        for terminal, bus in enumerate(element.buses):
            nodes = element.terminal(terminal)
            if element.kind in WOUND and not element.has_earthing(terminal):
                windings[bus, nodes[-1]] += element.phases
            else:
                wired |= {(bus, node) for node in nodes}
    star_points = set()
    for (bus, node), count in windings.items():
        if node > 3 and count >= 3:
            star_points.add((bus, node))
    return star_points - wired
