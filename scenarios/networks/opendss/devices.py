"""Switches: lines marked as such, open terminals, and fuses, relays, reclosers and SwtControls."""

from collections import defaultdict
from dataclasses import dataclass, field

from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import WOUND, Circuit, Element
from gridheal.scenarios.networks.opendss.device_settings import (
    add_curves,
    is_overcurrent,
    settings_of,
)
from gridheal.scenarios.networks.opendss.normal_state import is_normally_open

Terminal = tuple[Element, int]  # a branch, and the number of one of its ends, from 0

# At one end of a branch they stand in this order, from the bus.
_KINDS = {"recloser": "recloser", "relay": "breaker", "fuse": "fuse", "swtcontrol": "switch"}
_BREAKERS = ("recloser", "breaker")


@dataclass(frozen=True)
class ScriptDevice:
    """A device of the script, with the terminal that it opens and its cells in the table."""

    element: Element
    terminal: Terminal
    cells: Row

    @property
    def likeness(self) -> str:
        """What devices on different phases must have in common to be one switch."""
        branch, end = self.terminal
        return f"{branch.buses[end]} {self.cells} {self.is_normally_open}"

    @property
    def is_normally_open(self) -> bool:
        """Whether the script says that it is open in the normal state."""
        return bool(is_normally_open(self.element.own))


class Devices:
    """The devices of a circuit, by the branch that they switch."""

    def __init__(self, circuit: Circuit) -> None:
        self.all: list[ScriptDevice] = []
        self._on: dict[Element, list[ScriptDevice]] = defaultdict(list)
        for kind, ours in _KINDS.items():
            control = "manual" if kind == "fuse" else "remote"
            overcurrent_first = sorted(circuit.of(kind), key=is_overcurrent, reverse=True)
            for element in overcurrent_first:
                branch = circuit.by_name.get(str(element.values["SwitchedObj"]).lower())
                end = element.values["SwitchedTerm"] - 1
                if branch is None or not 0 <= end < len(branch.buses):
                    _note_idle(circuit, element)
                    continue
                cells = {"kind": ours, "control": control} | settings_of(circuit, element)
                device = ScriptDevice(element, terminal=(branch, end), cells=cells)
                self.all.append(device)
                self._on[branch].append(device)

    def switched_alike(self, first: Element, second: Element) -> bool:
        """Whether two branches have equal devices, in equal positions at each bus."""
        return self._switching(first) == self._switching(second)

    def _switching(self, branch: Element) -> object:
        opened = {bus for end, bus in enumerate(branch.buses) if branch.is_open(end)}
        devices = sorted(device.likeness for device in self._on[branch])
        return branch.enabled, branch.is_switch, opened, devices


def add_switches(circuit: Circuit, devices: Devices, rows: dict[Terminal, Row]) -> None:
    """Add every switch. `rows` has the row of the tables that begins at each terminal."""
    switches = _Switches(circuit, rows)
    for device in devices.all:
        if device.terminal in rows:
            switches.add_device(device)
        else:
            _note_idle(circuit, device.element)
    ends: dict[Element, list[int]] = defaultdict(list)
    for branch, end in rows:
        ends[branch].append(end)
    for branch, its_ends in ends.items():
        switches.set_positions(branch, its_ends)
    if circuit.out.rows["switches"]:
        what = "switches with a relay, recloser or SwtControl are taken as remote, others as manual"
        circuit.out.note(what)
    add_curves(circuit)


def _note_idle(circuit: Circuit, device: Element) -> None:
    circuit.out.note("these switch no line or transformer, and are left out", str(device))


@dataclass
class _Switch:
    """A row of the table, and the devices that it stands for."""

    row: Row
    devices: list[ScriptDevice] = field(default_factory=list)


class _Switches:
    """The table of switches while it is filled."""

    def __init__(self, circuit: Circuit, rows: dict[Terminal, Row]) -> None:
        self._circuit = circuit
        self._rows = rows
        self._names: set[str] = set()
        self._placed: dict[tuple[str, str], list[_Switch]] = defaultdict(list)

    def add_device(self, device: ScriptDevice) -> None:
        """Give a device a switch of its own, unless it is part of one that is there."""
        switch = self._shared_by(device)
        if switch is None:
            switch = self._add(device.element, device.terminal, device.cells)
        switch.devices.append(device)

    def set_positions(self, branch: Element, ends: list[int]) -> None:
        """Open what is open in the script, with a switch of its own where it has no device."""
        opened = [end for end in ends if branch.is_open(end)]
        if not branch.enabled and branch.kind in WOUND:
            what = "disabled transformers are taken as ties, open at every end"
            self._circuit.out.note(what, branch.name)
            opened = ends
        elif not branch.enabled:
            self._circuit.out.note("disabled lines are taken as open ties", branch.name)
        is_only_disabled = not branch.enabled and not opened
        if branch.is_switch or is_only_disabled:
            self._set_as_one_switch(branch, ends, opened)
            return
        for end in opened:
            terminal = (branch, end)
            if not self._at(terminal):
                self._add(branch, terminal, cells={})
            _open(self._at(terminal))

    def _set_as_one_switch(self, line: Element, ends: list[int], opened: list[int]) -> None:
        """Set the position of a line that is one switch, at whichever end."""
        switches = self._at_ends(line, opened) or self._at_ends(line, ends)
        if not switches:
            end = min(opened, default=0)
            switches = [self._add(line, (line, end), cells={})]
        if not line.conducts:
            _open(switches)

    def _at_ends(self, branch: Element, ends: list[int]) -> list[_Switch]:
        switches = []
        for end in ends:
            switches += self._at((branch, end))
        return switches

    def _shared_by(self, device: ScriptDevice) -> _Switch | None:
        """The switch that a device only operates, or of which it is one phase."""
        there = self._at(device.terminal)
        element = device.element
        if element.kind == "swtcontrol":
            return next((switch for switch in there if switch.row["kind"] != "fuse"), None)
        if not is_overcurrent(element):
            return next((switch for switch in there if switch.row["kind"] in _BREAKERS), None)
        other_phases = [
            switch
            for switch in there
            if switch.devices[0].element.kind == element.kind
            and all(other.terminal != device.terminal for other in switch.devices)
        ]
        for switch in other_phases:
            if switch.devices[0].likeness == device.likeness:
                return switch
        if other_phases:
            what = "the units of a bank open together, with the settings of the first, not these"
            self._circuit.out.note(what, str(element))
        return next(iter(other_phases), None)

    def _at(self, terminal: Terminal) -> list[_Switch]:
        branch, end = terminal
        return self._placed[self._rows[terminal]["id"], branch.buses[end]]

    def _add(self, named_for: Element, terminal: Terminal, cells: Row) -> _Switch:
        branch, end = terminal
        choices = (named_for.name, str(named_for), f"{named_for}.{end + 1}")
        name = next(choice for choice in choices if choice not in self._names)
        self._names.add(name)
        row = self._circuit.out.add(
            "switches",
            id=name,
            closed=True,
            branch=self._rows[terminal]["id"],
            bus=branch.buses[end],
            **cells,
        )
        switch = _Switch(row)
        self._at(terminal).append(switch)
        return switch


def _open(switches: list[_Switch]) -> None:
    """Open those in series whose devices say so, or else one of them: a fuse only if need be."""
    chosen = []
    for switch in switches:
        if any(device.is_normally_open for device in switch.devices):
            chosen.append(switch)
    if not chosen:
        not_fuses = [switch for switch in switches if switch.row.get("kind") != "fuse"]
        chosen = (not_fuses or switches)[:1]
    for switch in chosen:
        switch.row["closed"] = False
