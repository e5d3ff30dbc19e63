"""The solved circuit: its elements, the phase of each node, and the voltage level of each bus."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import sqrt
from typing import Any

import networkx as nx
import numpy as np

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.scenarios.networks.opendss.codes import code_of, with_code
from gridheal.scenarios.networks.opendss.profiles import Profiles
from gridheal.scenarios.networks.opendss.recording import Stated
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem

EARTH = ""
WOUND = ("transformer", "autotrans")
_SAME_LEVEL = 0.12  # how far a base may lie from the rating; 208 V and 240 V are two levels
_MISFIT = 0.25  # how far the tables let a winding's rating lie from its bus's voltage


@dataclass(eq=False)
class Element:
    """An element of the circuit, as the engine describes it and as the script states it."""

    kind: str
    name: str
    enabled: bool
    phases: int = 0
    buses: list[str] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    open: list[list[bool]] = field(default_factory=list)  # by terminal and conductor
    powers: list[float] = field(default_factory=list)
    y: list[float] = field(default_factory=list)
    given: dict[str, Any] = field(default_factory=dict)  # the properties that the engine calls set
    values: dict[str, Any] = field(default_factory=dict)  # all of them
    own: Stated = field(default_factory=dict)  # what the script states for it, or for its original
    stated: Stated = field(default_factory=dict)  # that, with what its code or conductor states
    code_name: str = ""  # as in linecode.a

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def in_series(self) -> bool:
        wire = self.kind in ("line", "reactor", "capacitor")
        return wire and len(set(self.buses)) == 2

    @property
    def is_switch(self) -> bool:
        """Whether it is a line with `Switch=yes`."""
        return bool(self.values.get("Switch"))

    def terminal(self, number: int) -> list[int]:
        size = len(self.nodes) // len(self.buses)
        return self.nodes[number * size : (number + 1) * size]

    def is_open(self, terminal: int) -> bool:
        return all(self.open[terminal][: self.phases])

    @property
    def conducts(self) -> bool:
        return self.enabled and not any(map(self.is_open, range(len(self.buses))))

    def has_earthing(self, winding: int) -> bool:
        ohms = self.values.get("RNeut") if self.kind in WOUND else None
        return bool(ohms and ohms[winding] >= 0)

    def admittance(self) -> Array:
        return np.array(self.y).view(complex).reshape(len(self.nodes), -1)

    def line_kv(self, winding: int) -> float:
        """The line-to-line voltage of the level for which a winding is rated."""
        kv = float(self.values["kVs"][winding])
        ends = self.terminal(winding)
        return kv if self.phases > 1 or all(0 < node < 4 for node in ends) else kv * sqrt(3)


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
        for element in self.elements:
            element.own = solved["stated"].get(str(element), {})
            element.code_name = code_of(element.own, element.given.get("LineCode"))
            element.stated = with_code(element.own, element.code_name, solved["stated"])
        self.code_units = {
            f"linecode.{code['Name'].lower()}": code.get("Units", "") for code in solved["linecode"]
        }
        self.transformers = [e for e in self.elements if e.kind in WOUND and e.nodes]
        self.transformers.sort(key=lambda transformer: not transformer.enabled)
        self.wires = [e for e in self.elements if e.in_series and e.nodes]
        self.sources = self.of("vsource")
        if not self.sources:
            raise InputError(Problem("has no source that is enabled", file))
        self._letters: dict[tuple[str, int], str] = {}
        self.kv: dict[str, float] = {}
        self.split: set[str] = set()  # the buses of centre-tapped secondaries
        self.beside: dict[str, str] = {}  # for each bus inside a transformer, one of the script
        self._trace()
        self._drop_misfits()
        self.returns = self._lone_neutrals()

    def of(self, *kinds: str) -> list[Element]:
        return [e for e in self.elements if e.kind in kinds and e.enabled]

    def error(self, element: Element, message: str) -> InputError:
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
        return self._letters.get((bus, node), "abc"[node - 1] if 0 < node < 4 else EARTH)

    def letters(self, element: Element, terminal: int = 0) -> list[str]:
        return [self.letter(element.buses[terminal], node) for node in element.terminal(terminal)]

    def _drop_misfits(self) -> None:
        """Leave out the transformers out of service that could not be closed onto their buses."""
        for spare in [each for each in self.transformers if not each.conducts]:
            ratios = [spare.line_kv(n) / self.kv[bus] for n, bus in enumerate(spare.buses)]
            if len(set(spare.buses)) == 1 or any(abs(ratio - 1) > _MISFIT for ratio in ratios):
                what = "these are out of service and do not fit their buses, so they are left out"
                self.out.note(what, str(spare))
                self.transformers.remove(spare)

    def _lone_neutrals(self) -> dict[str, int]:
        """The node, at each bus, of a neutral that is earthed in one place at most. No current
        returns through the earth there, and what counts is the voltage to this node."""
        neutrals: nx.Graph[tuple[str, int]] = nx.Graph()
        earthed = set()
        for element in self.elements:
            if not (element.nodes and element.conducts):
                continue
            if element.in_series:
                a, b = element.buses
                for p, q in zip(element.terminal(0), element.terminal(1), strict=True):
                    if not (self.letter(a, p) or self.letter(b, q)):
                        neutrals.add_edge((a, p), (b, q))
            for n, bus in enumerate(element.buses):
                if 0 in element.terminal(n) or element.has_earthing(n):
                    earthed.add(bus)
        lone: dict[str, int] = {}
        for nodes in nx.connected_components(neutrals):
            if len(nodes) == len(dict(nodes)) and len(earthed.intersection(dict(nodes))) <= 1:
                lone |= nodes
        return lone

    def _trace(self) -> None:
        """A node's number is only a label: it has the phase of the conductor that feeds it."""
        conductors: nx.Graph[tuple[str, int]] = nx.Graph()
        levels: nx.Graph[str] = nx.Graph()
        levels.add_nodes_from(bus for e in self.elements if e.nodes for bus in e.buses)
        for wire in self.wires:
            a, b = wire.buses
            levels.add_edge(a, b)
            pairs = zip(wire.terminal(0), wire.terminal(1), strict=True)
            if wire.conducts:
                conductors.add_edges_from(((a, p), (b, q)) for p, q in pairs if p and q)
        windings: dict[str, list[Element]] = defaultdict(list)
        for unit in self.transformers:
            for bus in unit.buses:
                windings[bus].append(unit)

        fed = deque((source, 0, float(source.values["BasekV"])) for source in self.sources)
        spare: deque[tuple[Element, int, float]] = deque()  # these only feed what no other does
        while fed or spare:
            element, terminal, rated = (fed or spare).popleft()
            bus = element.buses[terminal]
            for node in element.terminal(terminal):
                if (bus, node) in conductors and (bus, node) not in self._letters:
                    joined = nx.node_connected_component(conductors, (bus, node))
                    self._letters |= dict.fromkeys(joined, self.letter(bus, node))
            if bus in self.kv:
                continue
            base = sqrt(3) * self.solved["base_kv"].get(bus, 0)
            kv = float(f"{base if abs(base - rated) <= _SAME_LEVEL * rated else rated:.10g}")
            level = sorted(nx.node_connected_component(levels, bus))
            self.kv |= dict.fromkeys(level, kv)
            if element.kind in WOUND and element.phases == 1 and element.buses.count(bus) == 2:
                self.split.update(level)
            for unit in dict.fromkeys(unit for near in level for unit in windings[near]):
                far = [n for n, end in enumerate(unit.buses) if end not in self.kv]
                for n in far:
                    queue = fed if unit.enabled and not unit.is_open(n) else spare
                    queue.append((unit, n, unit.line_kv(n)))
        # What no source can reach is kept, and dark, so that its loads are not lost.
        lowest = min(self.kv.values())
        for bus in levels:
            if bus not in self.kv:
                ratings = [u.line_kv(u.buses.index(bus)) for u in windings[bus]]
                if ratings or not any(
                    windings[b] for b in nx.node_connected_component(levels, bus)
                ):
                    level = sorted(nx.node_connected_component(levels, bus))
                    self.kv |= dict.fromkeys(level, ratings[0] if ratings else lowest)
