"""Lets regulators and switched capacitors act on a solved state, until all are in their bands.

The order and the size of the moves are those of OpenDSS's static control mode. Between two power
flows, the effect of a tap on the regulators beyond it is estimated from its ratio, so a few flows
settle any number of them. Where the error of that estimate could change a move, a flow comes first.

A control changes the circuit's own arrays. `take_start` and `put_back` must enclose its use.
"""

from math import inf, isnan, nan
from typing import Any

from numba.extending import overload

from gridheal.simulator.compiled import Array, Function, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.controls import IGNORE, NEUTRAL, REGULATE
from gridheal.simulator.flow.positions import apply_positions, put_back, take_start
from gridheal.simulator.flow.radial import solve_again, solve_radial
from gridheal.simulator.flow.sensors import (
    DARK,
    flow_of,
    sensed_current,
    sensed_power,
    sensed_voltage,
    slot_at,
)
from gridheal.simulator.flow.tree import Tree, refresh

MOST_ROUNDS = 100
_MOST_TURNS_BACK = 3
_SHARE_OF_THE_WAY = 0.7
_MOST_STEPS = 16  # in one move
# How far a tap's move can put an estimate out, as a share of that move.
_DOUBT_BEYOND = 0.05
_DOUBT_ELSEWHERE = 0.005


def if_controlled(controlled: Function, fixed: Function) -> Function:
    """For kernels to call. Both take a circuit first.

    The choice is made when a caller is compiled, so a circuit without controls pays nothing.
    """

    def chosen(circuit: Circuit, *more: Any) -> Any:
        return (fixed if circuit.controls is None else controlled)(circuit, *more)

    @overload(chosen, jit_options={"_nrt": False})
    def _(circuit, *more):  # type: ignore[no-untyped-def]  # numba compares the annotations
        has_controls = hasattr(circuit[Circuit._fields.index("controls")], "dtype")
        function = controlled if has_controls else fixed
        return lambda circuit, *more: function(circuit, *more)

    return chosen  # type: ignore[return-value]


@kernel
def _settle(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    take_start(circuit, tree, size, loops)
    losses = solve_radial(circuit, tree, size, loops, flows)
    for _ in range(MOST_ROUNDS):
        if isnan(losses) or not act(circuit, tree, size, loops, flows):
            break
        losses = solve_again(circuit, tree, size, loops, flows)
    put_back(circuit)
    return float(losses)


solve_settled = if_controlled(_settle, solve_radial)
"""As `solve_radial`, after any controls have acted."""


@kernel
def act(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> bool:
    """Move the controls that a measured state calls on. Returns whether any has moved."""
    controls = circuit.controls
    read_sensors(circuit, tree, size, loops, flows)
    banks_s = inf
    for control in controls:
        if control.is_bank and control.wanted:
            banks_s = min(banks_s, control.delay_s)

    moved = False
    while _move_taps(circuit, tree.slots, banks_s):
        moved = True
    if not moved:  # what a bank sees may be out of date if a tap has moved
        for number in range(len(controls)):
            control = controls[number]
            if control.is_bank and control.wanted and control.delay_s == banks_s:
                _move(controls, number)
                moved = True
        for control in controls:
            if moved and not control.is_bank:  # a tap that follows a bank is not hunting
                control.turns_back = 0
                control.last_move = 0.0
    if moved:
        apply_positions(circuit)
        refresh(circuit, tree, size, loops)
    return moved


@kernel
def act_if_sure(
    circuit: Circuit, tree: Tree, sizes: tuple[int, int], flows: Array, doubt_pu: float
) -> bool:
    """As `act`, on voltages that may be out by this much. Only taps move, and only if sure to."""
    size, loops = sizes
    read_sensors(circuit, tree, size, loops, flows)
    banks_s = inf
    for control in circuit.controls:
        control.doubt_pu = doubt_pu
        if control.is_bank:  # whether it wants to switch is not sure
            banks_s = min(banks_s, control.delay_s)

    moved = False
    while _move_taps(circuit, tree.slots, banks_s):
        moved = True
    if moved:
        apply_positions(circuit)
        refresh(circuit, tree, size, loops)
    return moved


@kernel
def read_sensors(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> None:
    """Let each control see a measured state."""
    for number in range(len(circuit.controls)):
        if circuit.controls[number].is_bank:
            _read_bank(circuit, tree, (size, loops), flows, number)
        else:
            _read_regulator(circuit, tree, (size, loops), flows, number)


@kernel
def _read_bank(
    circuit: Circuit, tree: Tree, sizes: tuple[int, int], flows: Array, number: int
) -> None:
    """Find the move that a capacitor wants. A comparison with a setting of NaN is false."""
    size, loops = sizes
    control = circuit.controls[number]
    control.wanted = 0.0
    control.sensed_slot = slot_at(circuit, tree, size, control.sensed_node[0])
    is_dark = control.sensed_slot == DARK or slot_at(circuit, tree, size, control.node) == DARK
    if is_dark or control.turns_back >= _MOST_TURNS_BACK:
        return

    position = control.position
    if control.sensed_arc[0] >= 0:
        kvar = 0.0
        current = 0.0
        flow = flow_of(circuit, tree, size, loops, control.sensed_arc[0])
        if flow != DARK:
            kvar = sensed_power(circuit, tree, flows, size, number, flow).imag
            current = sensed_current(circuit, flows, number, flow)
        if kvar > control.on[1] or current > control.on[2]:
            position = 1.0
        elif kvar < control.off[1] or current < control.off[2]:
            position = 0.0

    vm = sensed_voltage(circuit, tree, flows, number, 0, DARK)
    raising = 1.0 if control.power.imag < 0 else 0.0  # a reactor raises it by switching off
    if vm < min(control.on[0], control.off[0]):
        position = raising
    elif vm > max(control.on[0], control.off[0]):
        position = 1 - raising
    control.wanted = position - control.position


@kernel
def _read_regulator(
    circuit: Circuit, tree: Tree, sizes: tuple[int, int], flows: Array, number: int
) -> None:
    """Find whether a regulator is in reverse, and the voltage that it sees."""
    size, loops = sizes
    control = circuit.controls[number]
    control.measured = nan
    control.doubt_pu = 0.0
    control.slot = DARK
    flow = flow_of(circuit, tree, size, loops, control.arcs[0])
    if flow == DARK:
        return
    if flow < size - 1:
        control.slot = flow + 1

    if control.reverse == IGNORE:
        control.reversed = False
    elif isnan(control.reverse_power):
        control.reversed = flow < size - 1 and flows[flow].arc == control.sensed_arc[0]
    else:
        backwards = sensed_power(circuit, tree, flows, size, number, flow).real
        if abs(backwards) > control.reverse_power:  # with less either way, it stays as it is
            control.reversed = backwards > 0

    sensor = 1 if control.reversed else 0
    control.sensed_slot = slot_at(circuit, tree, size, control.sensed_node[sensor])
    if control.sensed_slot != DARK:
        control.measured = sensed_voltage(circuit, tree, flows, number, sensor, flow)


@kernel
def _move_taps(circuit: Circuit, slots: Array, latest_s: float) -> bool:
    """Move the taps with the shortest delay, of those that want to. Returns whether any did.

    None moves if the error of an estimate could change which of them do, or how far.
    """
    controls = circuit.controls
    first_s = inf
    for number in range(len(controls)):
        control = controls[number]
        if not control.is_bank:
            control.wanted = _wanted_tap(controls, number, 0.0) - control.position
            if abs(control.wanted) < 1e-9:
                control.wanted = 0.0
            else:
                first_s = min(first_s, control.delay_s)
    if first_s == inf or first_s > latest_s:
        return False
    for number in range(len(controls)):
        doubt_pu = controls[number].doubt_pu
        if not controls[number].is_bank and controls[number].delay_s <= first_s:
            if_higher = _wanted_tap(controls, number, doubt_pu)
            if if_higher != _wanted_tap(controls, number, -doubt_pu):
                return False

    for number in range(len(controls)):
        control = controls[number]
        if not control.is_bank and control.wanted and control.delay_s == first_s:
            _foresee(controls, slots, number)
            _move(controls, number)
    return True


@kernel
def _wanted_tap(controls: Array, number: int, error_pu: float) -> float:
    control = controls[number]
    if isnan(control.measured) or control.turns_back >= _MOST_TURNS_BACK:
        return float(control.position)
    if control.reversed and control.reverse != REGULATE:
        return 0.0 if control.reverse == NEUTRAL else float(control.start)

    short_pu = control.set_pu[1 if control.reversed else 0] - control.measured - error_pu
    whole_way = round(100 * abs(short_pu) / control.step)
    if abs(short_pu) <= control.band_pu / 2 or whole_way == 0:
        return float(control.position)
    move = min(max(int(_SHARE_OF_THE_WAY * whole_way), 1), _MOST_STEPS) * control.step
    raises = control.raises != control.reversed
    if raises != (short_pu > 0):
        move = -move
    return float(min(max(control.position + move, control.lowest), control.highest))


@kernel
def _foresee(controls: Array, slots: Array, number: int) -> None:
    """Change what the regulators beyond a tap see, by the ratio of the move that it wants."""
    moving = controls[number]
    if moving.slot == DARK:
        return
    ratio = 1 + moving.wanted / (100 + moving.position)
    if slots[moving.slot].arc != moving.arcs[0]:
        ratio = 1 / ratio

    for control in controls:
        if control.is_bank or isnan(control.measured):
            continue
        slot = control.sensed_slot + 0
        while slot > moving.slot:
            slot = slots[slot].parent + 0
        doubt = _DOUBT_BEYOND if slot == moving.slot else _DOUBT_ELSEWHERE
        control.doubt_pu += doubt * abs(ratio - 1)
        if slot != moving.slot:
            continue
        sensor = 1 if control.reversed else 0
        affected = 0
        for k in range(control.count[sensor]):
            affected += moving.is_shared or control.phase[sensor, k] == moving.phase[0, 0]
        control.measured *= 1 + (ratio - 1) * affected / control.count[sensor]


@kernel
def _move(controls: Array, number: int) -> None:
    control = controls[number]
    if control.wanted * control.last_move < 0:
        control.turns_back += 1
    control.last_move = control.wanted
    control.position += control.wanted
