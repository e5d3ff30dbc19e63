"""Writes the positions of taps and capacitors into a circuit's own arrays, and takes them out."""

from gridheal.simulator.compiled import kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.radial import either
from gridheal.simulator.flow.tree import Tree, refresh


@kernel
def take_start(circuit: Circuit, tree: Tree, size: int, loops: int) -> None:
    """Put every control in the position from which a flow starts."""
    for number in range(len(circuit.controls)):
        control = circuit.controls[number]
        control.position = control.start
        control.turns_back = 0
        control.last_move = 0.0
        control.reversed = control.starts_reversed
        if control.is_bank:
            control.saved[6] = circuit.nodes[control.node].s_impedance
            _save_legs(circuit, number)
    apply_positions(circuit)
    refresh(circuit, tree, size, loops)


@kernel
def put_back(circuit: Circuit) -> None:
    """Make the circuit as the tables give it. The controls keep their positions, to be read."""
    for number in range(len(circuit.controls)):
        control = circuit.controls[number]
        if control.is_bank:
            circuit.nodes[control.node].s_impedance = control.saved[6]
        else:
            circuit.arcs[control.arcs[0]].z = control.z[0]
            for way in range(2):
                circuit.arcs[control.arcs[way]].gain = control.gain[way, 0]
        _put_back_phases(circuit, number)


@kernel
def apply_positions(circuit: Circuit) -> None:
    """Write the controls' positions into the circuit. Several may share an arc or a node."""
    put_back(circuit)
    for number in range(len(circuit.controls)):
        control = circuit.controls[number]
        if control.is_bank:
            change = control.position - control.given
            circuit.nodes[control.node].s_impedance += control.power * change
        else:
            change = (100 + control.position) / (100 + control.given)
            circuit.arcs[control.arcs[0]].z += control.z[1] * (change**2 - 1)
            circuit.arcs[control.arcs[0]].gain += control.gain[0, 1] * (change - 1)
            circuit.arcs[control.arcs[1]].gain += control.gain[1, 1] * (1 / change - 1)
        _apply_to_phases(circuit, number, change)


@kernel
def _nothing_more(circuit: Circuit, number: int) -> None:
    pass


@kernel
def _nothing_to_apply(circuit: Circuit, number: int, change: float) -> None:
    pass


@kernel
def _save_by_leg(circuit: Circuit, number: int) -> None:
    control = circuit.controls[number]
    for leg in range(6):
        control.saved[leg] = circuit.nodes[control.node].legs[leg, 2]


@kernel
def _put_back_by_phase(circuit: Circuit, number: int) -> None:
    control = circuit.controls[number]
    if control.is_bank:
        for leg in range(6):
            circuit.nodes[control.node].legs[leg, 2] = control.saved[leg]
        return
    for p in range(3):
        for q in range(3):
            circuit.arcs[control.arcs[0]].zs[p, q] = control.zs[0, p, q]
            for way in range(2):
                circuit.arcs[control.arcs[way]].gains[p, q] = control.gains[way, 0, p, q]


@kernel
def _apply_by_phase(circuit: Circuit, number: int, change: float) -> None:
    control = circuit.controls[number]
    if control.is_bank:
        for leg in range(6):
            circuit.nodes[control.node].legs[leg, 2] += control.legs[leg] * change
        return
    towards = circuit.arcs[control.arcs[0]]
    away = circuit.arcs[control.arcs[1]]
    for p in range(3):
        for q in range(3):
            towards.zs[p, q] += control.zs[1, p, q] * (change**2 - 1)
            towards.gains[p, q] += control.gains[0, 1, p, q] * (change - 1)
            away.gains[p, q] += control.gains[1, 1, p, q] * (1 / change - 1)


_save_legs = either(_nothing_more, _save_by_leg)
_put_back_phases = either(_nothing_more, _put_back_by_phase)
_apply_to_phases = either(_nothing_to_apply, _apply_by_phase)
