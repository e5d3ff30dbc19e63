"""Finds the RegControls and CapControls that act, and the voltages that they measure."""

from collections import defaultdict
from collections.abc import Iterable
from math import sqrt

from gridheal.scenarios.networks.opendss.circuit import Circuit, Element

EXTREMES = {"max": "highest", "min": "lowest", "avg": "mean"}
"""What PTPhase and CTPhase can be besides a number, with the `sensed_phase` that each means."""

_FIRST_OF_PAIR = {frozenset("ab"): "a", frozenset("bc"): "b", frozenset("ca"): "c"}


class CannotHoldError(Exception):
    """The tables cannot hold a control. The message describes such controls, for a note."""


def controls_by_name(circuit: Circuit, kind: str, target: str) -> dict[str, list[Element]]:
    """The controls of a class that act, by the name that their property `target` holds."""
    found: dict[str, list[Element]] = defaultdict(list)
    if circuit.solved["controls_act"]:
        for control in circuit.of(kind):
            found[str(control.values[target]).lower()].append(control)
    return dict(found)


def base_volts(circuit: Circuit, bus: str, *, between_phases: bool) -> float:
    """The nominal voltage of a bus, between two phases or from one to earth."""
    volts = 1000 * circuit.kv[bus]
    return volts if between_phases else volts / sqrt(3)


def phase_across(ends: Iterable[str]) -> str:
    """The `sensed_phase` of the voltage between two conductors. Empty if there is none."""
    phases = frozenset(end for end in ends if end)
    if len(phases) == 1:
        return min(phases)
    return _FIRST_OF_PAIR.get(phases, "")


def note_unstated(circuit: Circuit, control: Element, names: Iterable[str]) -> None:
    """Note each of these properties that has its default, as the script does not state it."""
    for name in names:
        if name.lower() not in control.own:
            what = f"OpenDSS's default {name} of {control.values[name]:g} is used"
            circuit.note_once(what, control)
