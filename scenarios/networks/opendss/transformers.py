"""The rows of a circuit's transformers: which banks get one, under which ID, and what is lumped."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from gridheal.scenarios.networks.opendss.banks import bank_of, banks_among, elements_of
from gridheal.scenarios.networks.opendss.branch_data import NO_FAILURES, Row
from gridheal.scenarios.networks.opendss.circuit import Circuit
from gridheal.scenarios.networks.opendss.devices import Devices, Terminal
from gridheal.scenarios.networks.opendss.regulators import Regulators
from gridheal.scenarios.networks.opendss.transformer_units import STAR, Unit, Units
from gridheal.scenarios.networks.opendss.wire_matrices import triangle

Buses = tuple[str, str]  # HV, LV


@dataclass(frozen=True)
class _Bank:
    units: list[Unit]
    cells: Row | None  # None if the tables cannot hold it

    @property
    def conducts(self) -> bool:
        return self.units[0].element.conducts


class Transformers:
    """The banks of a circuit."""

    def __init__(self, circuit: Circuit, devices: Devices) -> None:
        self._circuit = circuit
        self._units = Units(circuit)
        self._banks: dict[Buses, list[_Bank]] = {}
        for buses, units in self._units.by_buses.items():
            groups = banks_among(circuit, devices, units)
            banks = [_Bank(group, bank_of(circuit, group)) for group in groups]
            kept = [bank for bank in banks if self._is_kept(bank)]
            if kept:
                self._banks[buses] = kept
        self.lumped = self._lumped()
        """For each bus behind a bank that the tables cannot hold: where its loads go instead."""

    def _is_kept(self, bank: _Bank) -> bool:
        """Whether a bank can be a row, or else has loads to lump."""
        element = bank.units[0].element
        if bank.cells or (element.enabled and (bank.conducts or len(element.buses) > 2)):
            return True
        what = "the tables cannot hold these transformers, which are out of service and left out"
        self._circuit.out.note(what, element.name)
        return False

    def with_common_phase(self) -> set[frozenset[str]]:
        """The buses of each open-delta regulator, whose row includes its jumper."""
        return {
            frozenset(buses)
            for buses, banks in self._banks.items()
            for bank in banks
            if bank.cells and bank.conducts
            if bank.cells["hv_connection"] == bank.cells["lv_connection"] == "open_delta"
        }

    def add_rows(self) -> dict[Terminal, Row]:
        """Add the rows, after those of the lines. Returns the row at each terminal."""
        out = self._circuit.out
        taken = {row["id"] for row in out.rows["lines"]}
        regulators = Regulators(self._circuit, self.lumped)
        rows: dict[Terminal, Row] = {}
        for (hv, lv), banks in self._banks.items():
            for bank in banks:
                if not bank.cells or lv in self.lumped:
                    continue
                id_ = next(name for name in self._names(bank, banks) if name not in taken)
                taken.add(id_)
                row = out.add("transformers", id=id_, hv_bus=hv, lv_bus=lv, **bank.cells)
                row |= regulators.cells(bank.units, row)
                rows |= dict.fromkeys(_terminals(bank.units), row)
                if len(elements_of(bank.units)) > 1:
                    out.note("transformers between the same buses are merged into a bank", id_)
        regulators.note_left_out()
        for buses, ohms in self._units.reactances.items():
            if self.lumped.keys().isdisjoint(buses):
                self._add_reactance(buses, ohms)
        return rows

    def _names(self, bank: _Bank, side_by_side: list[_Bank]) -> list[str]:
        """The IDs that a bank may have, the best first. Several transformers go by their Bank."""
        unit = bank.units[0]
        element = unit.element
        names = [unit.name, f"{element.kind}.{unit.name}", f"{element}.{unit.lv.bus}"]
        enabled = []
        for other in side_by_side:
            enabled += [each for each in elements_of(other.units) if each.enabled]
        is_first_of_several = len(enabled) > 1 and bank is side_by_side[0]
        is_merged = len(elements_of(bank.units)) > 1
        bank_name = element.own.get("bank")
        if unit.fails and bank_name and (is_first_of_several or is_merged):
            names.insert(0, bank_name)
        return names

    def _add_reactance(self, buses: Buses, ohms: dict[str, float]) -> None:
        """Add the line that holds the negative reactance of a star's arm."""
        phases = sorted(ohms)
        x = np.diag([ohms[phase] for phase in phases])
        self._circuit.out.add(
            "lines",
            id=buses[1],
            from_bus=buses[0],
            to_bus=buses[1],
            phases="".join(phases),
            r_matrix_ohm=triangle(np.zeros_like(x), 1.0),
            x_matrix_ohm=triangle(x, abs(x).max()),
            length_km=0.0,
            **NO_FAILURES,
        )

    def _lumped(self) -> dict[str, Row]:
        if all(bank.cells for banks in self._banks.values() for bank in banks):
            return {}
        circuit = self._circuit
        graph: nx.Graph[str] = nx.Graph()
        for wire in circuit.wires:
            graph.add_edge(wire.buses[0], wire.buses[1])
        graph.add_edges_from(self._banks.keys())
        graph.add_edges_from(self._units.reactances.keys())
        lumped: dict[str, Row] = {}
        for (hv, lv), banks in self._banks.items():
            if all(bank.cells for bank in banks):
                continue
            graph.remove_edge(hv, lv)
            beyond = nx.node_connected_component(graph, lv)
            units = [unit for bank in banks for unit in bank.units]
            primary = _at_the_primary(hv, units)
            has_a_source = any(source.buses[0] in beyond for source in circuit.sources)
            if not primary["phases"] or hv in beyond or has_a_source:
                what = "gridheal has no model for a bank wired like this"
                raise circuit.error(units[0].element, what)
            further = [bus for bus, place in lumped.items() if place["bus"] in beyond]
            place = lumped.get(hv, primary)  # the primary may itself be lumped
            lumped |= dict.fromkeys([*beyond, *further], place)
            what = "what these banks feed is lumped at their primary, without the losses on the way"
            circuit.out.note(what, units[0].element.name)
        return lumped


def _at_the_primary(bus: str, units: list[Unit]) -> Row:
    """The cells of a load that is connected as the HV windings of these units are."""
    ends = [end for unit in units for end in unit.hv.ends]
    phases = "".join(sorted(set("".join(ends))))
    is_delta = len(phases) > 1 and all(ends)
    return {"bus": bus, "phases": phases, "connection": "delta" if is_delta else "wye"}


def _terminals(units: list[Unit]) -> list[Terminal]:
    """The terminals of the script that lie at the ends of a bank, in the script's order."""
    found = []
    for unit in units:
        windings = {unit.hv.winding, unit.lv.winding} - {STAR}
        if unit.windings_percent:  # both legs of a centre tap are at its LV end
            windings.add(2)
        found += [(unit.element, winding) for winding in sorted(windings)]
    return found
