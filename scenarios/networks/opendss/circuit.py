"""The solved circuit: its elements, the phase of each node, and the voltage level of each bus."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import sqrt
from typing import Any

import networkx as nx
import numpy as np

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.scenarios.networks.opendss.codes import Codes, code_of
from gridheal.scenarios.networks.opendss.joins import Joins
from gridheal.scenarios.networks.opendss.profile_rows import Profiles
from gridheal.scenarios.networks.opendss.stated import Stated
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem

Node = tuple[str, int]  # a bus, and the number of one of its nodes

EARTH = ""
WOUND = ("transformer", "autotrans")
_WIRES = ("line", "reactor", "capacitor")
_BY_NUMBER = {1: "a", 2: "b", 3: "c"}
_SAME_LEVEL = 0.12  # how far a base may lie from the rating; 208 V and 240 V are two levels
_MISFIT = 0.25  # how far the tables let a winding's rating lie from its bus's voltage


@dataclass(eq=False, slots=True)
class Element:
    """An element of the circuit, as the engine describes it and as the script states it."""

    kind: str
    name: str
    enabled: bool
    phases: int = 0
    buses: list[str] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    open: list[tuple[int, int]] = field(default_factory=list)  # terminals and conductors, from 0
    powers: list[float] = field(default_factory=list)
    y: bytes = b""  # the complex numbers of `admittance`
    steps: list[int] = field(default_factory=list)  # of a capacitor: 1 for each that is on
    given: dict[str, Any] = field(default_factory=dict)  # the properties that the engine calls set
    values: dict[str, Any] = field(default_factory=dict)  # all of them
    own: Stated = field(default_factory=dict)  # what the script states for it, or for its original
    stated: Stated = field(default_factory=dict)  # that, with what its code or conductor states
    code_name: str = ""  # as in linecode.a
    in_series: bool = field(init=False)  # it is a line, reactor or capacitor between two buses
    conducts: bool = field(init=False)  # it is enabled, and open at no terminal

    def __post_init__(self) -> None:
        self.in_series = self.kind in _WIRES and len(set(self.buses)) == 2
        self.conducts = self.enabled and not any(self.is_open(end) for end, _ in self.open)

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def is_switch(self) -> bool:
        """Whether it is a line with `Switch=yes`."""
        return bool(self.values.get("Switch"))

    def terminal(self, number: int) -> list[int]:
        """The nodes to which a terminal is connected. Terminals count from 0."""
        size = len(self.nodes) // len(self.buses)
        return self.nodes[number * size : (number + 1) * size]

    def is_open(self, terminal: int) -> bool:
        """Whether every phase is open at a terminal."""
        return bool(self.open) and all((terminal, each) in self.open for each in range(self.phases))

    def has_earthing(self, winding: int) -> bool:
        """Whether it is a transformer with an impedance from this neutral to earth."""
        if self.kind not in WOUND:
            return False
        ohms = self.values.get("RNeut")  # negative where the neutral floats
        return bool(ohms and ohms[winding] >= 0)

    def admittance(self) -> Array:
        """Its primitive admittance matrix in siemens, with a row for each of `nodes`."""
        return np.frombuffer(self.y, complex).reshape(len(self.nodes), -1)

    def line_kv(self, winding: int) -> float:
        """The line-to-line voltage of the level for which a winding is rated."""
        kv = float(self.values["kVs"][winding])
        ends = self.terminal(winding)
        if self.phases > 1 or all(0 < node < 4 for node in ends):
            return kv
        return kv * sqrt(3)  # one phase to neutral


class Circuit:
    """The elements that OpenDSS solved, and the tables that are being made from them."""

    def __init__(self, file: str, solved: dict[str, Any]) -> None:
        self.solved = solved
        self.out = Imported(file)
        self._noted: set[tuple[str, Element]] = set()
        for what, names in solved["notes"].items():
            self.out.note(what, *names)
        self.profiles = Profiles(self.out)
        self.elements = [Element(**element) for element in solved["elements"]]
        self.by_name: dict[str, Element] = {}  # as in line.a
        stated = solved["stated"]
        codes = Codes(stated)
        for element in self.elements:
            full_name = str(element)
            self.by_name[full_name] = element
            element.own = stated.get(full_name, {})
            element.code_name = code_of(element.own, element.given.get("LineCode"))
            element.stated = codes.with_code(element.own, element.code_name)
        self.code_units: dict[str, str] = {}  # of length
        for code in solved["linecode"]:
            name = code["Name"].lower()
            self.code_units[f"linecode.{name}"] = code.get("Units", "")
        self.transformers = [e for e in self.elements if e.kind in WOUND and e.nodes]
        self.transformers.sort(key=lambda transformer: not transformer.enabled)
        self.wires = [e for e in self.elements if e.in_series and e.nodes]
        self.sources = self.of("vsource")
        if not self.sources:
            raise InputError(Problem("has no source that is enabled", file))
        self._relabelled: dict[str, dict[int, str]] = {}  # by bus, where numbers are not phases
        self.kv: dict[str, float] = {}
        self.split: set[str] = set()  # the buses of centre-tapped secondaries
        self.beside: dict[str, str] = {}  # for each bus inside a transformer, one of the script
        wiring = _Wiring(self)
        self._trace(wiring)
        self._drop_misfits()
        self.returns = self._lone_neutrals(wiring)

    def of(self, *kinds: str) -> list[Element]:
        """The enabled elements of these classes."""
        return [e for e in self.elements if e.kind in kinds and e.enabled]

    def error(self, element: Element, message: str) -> InputError:
        """An error that names an element."""
        return InputError(Problem(message, f"{self.out.file} [{element}]"))

    def note_once(self, what: str, element: Element) -> None:
        """Add an element to a note, unless it is there."""
        if (what, element) not in self._noted:
            self._noted.add((what, element))
            self.out.note(what, str(element))

    def add_inner_bus(self, bus: str, beside: str) -> None:
        """Add a bus inside a transformer, with the voltage level and the place of another."""
        self.kv[bus] = self.kv[beside]
        self.beside[bus] = self.beside.get(beside, beside)

    def letter(self, bus: str, node: int) -> str:
        """The phase that a node carries. Neutrals count as earthed."""
        return self._relabelled.get(bus, _BY_NUMBER).get(node, EARTH)

    def letters(self, element: Element, terminal: int = 0) -> list[str]:
        """The phase of each conductor at an element's terminal."""
        by_node = self._relabelled.get(element.buses[terminal], _BY_NUMBER)
        return [by_node.get(node, EARTH) for node in element.terminal(terminal)]

    def _drop_misfits(self) -> None:
        """Leave out the transformers out of service that could not be closed onto their buses."""
        spares = [each for each in self.transformers if not each.conducts]
        for spare in spares:
            if not self._fits(spare):
                what = "these are out of service and do not fit their buses, so they are left out"
                self.out.note(what, str(spare))
                self.transformers.remove(spare)

    def _fits(self, transformer: Element) -> bool:
        """Whether it joins different buses, with each winding rated for the voltage of its own."""
        fits = len(set(transformer.buses)) != 1
        for winding, bus in enumerate(transformer.buses):
            ratio = transformer.line_kv(winding) / self.kv[bus]
            if abs(ratio - 1) > _MISFIT:
                fits = False
        return fits

    def _lone_neutrals(self, wiring: "_Wiring") -> dict[str, int]:
        """The node, at each bus, of a neutral that is earthed in one place at most.

        No current returns through the earth there, and what counts is the voltage to this node.
        """
        neutrals: nx.Graph[Node] = nx.Graph()
        for near, far in wiring.conductor_ends:
            if not (self.letter(*near) or self.letter(*far)):
                neutrals.add_edge(near, far)
        if not neutrals:
            return {}
        earthed = set()
        for element in self.elements:
            if not (element.nodes and element.conducts):
                continue
            for terminal, bus in enumerate(element.buses):
                if 0 in element.terminal(terminal) or element.has_earthing(terminal):
                    earthed.add(bus)
        lone: dict[str, int] = {}
        for nodes in nx.connected_components(neutrals):
            node_at = dict(nodes)
            one_at_each_bus = len(nodes) == len(node_at)
            if one_at_each_bus and len(earthed.intersection(node_at)) <= 1:
                lone |= node_at
        return lone

    def _trace(self, wiring: "_Wiring") -> None:
        """Find the phase of each node and the voltage of each bus, outwards from the sources."""
        # Each entry is an element, one of its terminals, and the kV for which that is rated.
        fed = deque((source, 0, float(source.values["BasekV"])) for source in self.sources)
        spare: deque[tuple[Element, int, float]] = deque()  # these only feed what no other does
        while fed or spare:
            element, terminal, rated_kv = (fed or spare).popleft()
            bus = element.buses[terminal]
            for node in element.terminal(terminal):
                self._spread_phase(wiring, (bus, node))
            if bus in self.kv:
                continue
            level = wiring.level_of(bus)
            self.kv |= dict.fromkeys(level, self._nominal_kv(bus, rated_kv))
            if element.kind in WOUND and element.phases == 1 and element.buses.count(bus) == 2:
                self.split.update(level)
            for transformer in wiring.transformers_on(level):
                for winding, far_bus in enumerate(transformer.buses):
                    if far_bus in self.kv:
                        continue
                    in_service = transformer.enabled and not transformer.is_open(winding)
                    queue = fed if in_service else spare
                    queue.append((transformer, winding, transformer.line_kv(winding)))
        self._rate_unreached_buses(wiring)

    def _spread_phase(self, wiring: "_Wiring", node: Node) -> None:
        """Give a node's phase to all that it feeds. A node's number is only a label."""
        if node not in wiring.conductors:
            return
        letter = self.letter(*node)
        for bus, number in wiring.conductors.pop_group(node):
            if _BY_NUMBER.get(number, EARTH) != letter:
                self._relabelled.setdefault(bus, dict(_BY_NUMBER))[number] = letter

    def _nominal_kv(self, bus: str, rated_kv: float) -> float:
        """The bus's base in the script, if that is near the rating of what feeds it."""
        base_kv = sqrt(3) * self.solved["base_kv"].get(bus, 0)
        is_near = abs(base_kv - rated_kv) <= _SAME_LEVEL * rated_kv
        kv = base_kv if is_near else rated_kv
        return float(f"{kv:.10g}")

    def _rate_unreached_buses(self, wiring: "_Wiring") -> None:
        """Give a voltage to what no source can reach. It is kept, so that its loads count."""
        lowest_kv = min(self.kv.values())
        for bus in wiring.buses:
            if bus in self.kv:
                continue
            level = wiring.level_of(bus)
            ratings = [each.line_kv(each.buses.index(bus)) for each in wiring.transformers_at[bus]]
            if ratings:
                self.kv |= dict.fromkeys(level, ratings[0])
            elif not wiring.transformers_on(level):
                self.kv |= dict.fromkeys(level, lowest_kv)


class _Wiring:
    """What wires join: nodes into conductors, and buses into voltage levels."""

    def __init__(self, circuit: Circuit) -> None:
        wired = (element for element in circuit.elements if element.nodes)
        self.buses = dict.fromkeys(bus for element in wired for bus in element.buses)
        self._levels: Joins[str] = Joins()
        self.conductor_ends: list[tuple[Node, Node]] = []  # of the wires that conduct
        for wire in circuit.wires:
            self._levels.join(*wire.buses)
            if wire.conducts:
                self.conductor_ends += _conductors_of(wire)
        self.conductors: Joins[Node] = Joins()  # those whose phase is yet to be found
        for near, far in self.conductor_ends:
            if near[1] and far[1]:  # node 0 is the earth
                self.conductors.join(near, far)
        self.transformers_at: dict[str, list[Element]] = defaultdict(list)
        for transformer in circuit.transformers:
            for bus in transformer.buses:
                self.transformers_at[bus].append(transformer)

    def level_of(self, bus: str) -> list[str]:
        """The buses that wires join to this one, whether they are open or closed."""
        return sorted(self._levels.group_of(bus))

    def transformers_on(self, level: list[str]) -> list[Element]:
        """The transformers with a winding at any of these buses."""
        found = []
        for bus in level:
            found += self.transformers_at[bus]
        return list(dict.fromkeys(found))


def _conductors_of(wire: Element) -> list[tuple[Node, Node]]:
    """The two ends of each conductor of a wire."""
    near_bus, far_bus = wire.buses
    pairs = zip(wire.terminal(0), wire.terminal(1), strict=True)
    return [((near_bus, near), (far_bus, far)) for near, far in pairs]
