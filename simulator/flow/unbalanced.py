"""The backward/forward sweep on three phases (Kersting's ladder; Paula 2018, chapter 2).

Shunts are not iterated on as in the papers, since an earthing transformer or a network without an
earth would make that diverge. What lies beyond each edge is reduced once to an admittance Y and a
current j that does change, and so

    V = A V_parent - B j,    A = (1 + Z Y)^-1 G,    B = (1 + Z Y)^-1 Z,

while the parent sees the admittance G' Y A and the current A' j.
"""

from math import inf, isnan, sqrt

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.phases import COUPLED, SOLID
from gridheal.simulator.flow.sweep import scaled, squared
from gridheal.simulator.flow.windings import FLOATS, PASSES, POSITIVE

Three = tuple[complex, complex, complex]

MOST_SWEEPS = 100
_A, _B, _C = POSITIVE.tolist()
_PER_ROOT_3 = 1 / sqrt(3)
_COLLAPSED_PU = 0.5  # where a load that gives way has become its nominal impedance


@kernel
def sweep_phases(circuit: Circuit, slots: Array, size: int, most: int) -> bool:
    """Solve a tree without links. Returns whether it converged."""
    prepare(circuit, slots, size)
    reduce_admittances(circuit, slots, size)
    drop_voltages(circuit, slots, size)
    return iterate(circuit, slots, size, most)


@kernel
def resume_phases(circuit: Circuit, slots: Array, size: int) -> bool:
    """Solve a solved tree again from its currents, after its taps or capacitors have moved."""
    for slot in range(1, size):
        _start_admittance(circuit, slots, slot)
    reduce_admittances(circuit, slots, size)
    drop_voltages(circuit, slots, size)
    return iterate(circuit, slots, size, MOST_SWEEPS)


@kernel
def iterate(circuit: Circuit, slots: Array, size: int, most: int) -> bool:
    """Sweep from the present voltages until they settle. Returns whether they have."""
    for _ in range(min(most, MOST_SWEEPS)):
        sum_currents(circuit, slots, size)
        change = drop_voltages(circuit, slots, size)
        if change < circuit.tolerance**2:
            return True
        if not change < 100:
            break
    return False


@kernel
def reduce_admittances(circuit: Circuit, slots: Array, size: int) -> None:
    """Find each slot's Y, A and B."""
    for slot in range(size - 1, 0, -1):
        if slots[slot].shape == COUPLED:
            _reduce(circuit, slots, slot)
        else:
            _reduce_simply(circuit, slots, slot)


@kernel
def sum_currents(circuit: Circuit, slots: Array, size: int) -> None:
    """The backward sweep, which passes the current that each slot draws up to its parent."""
    for slot in range(size - 1, 0, -1):
        here = slots[slot]
        above = slots[slots[slot].parent].beyond
        for p in range(3):
            here.j[p] = here.beyond[p]
            here.beyond[p] = 0.0
        if here.draws:
            _draw(circuit, slots, slot)
        j = (here.j[0], here.j[1], here.j[2])
        only = here.shape
        if only < SOLID:
            above[only] += here.a[only, only] * here.j[only]
        else:
            if only == COUPLED:
                j = times_transposed(here.a, j)
            for p in range(3):
                above[p] += j[p]


@kernel
def prepare(circuit: Circuit, slots: Array, size: int) -> None:
    """Find each slot's live phases and earthing, and start its admittance."""
    slots[0].live = 7
    slots[0].floats = False
    for slot in range(1, size):
        here = slots[slot]
        arc = circuit.arcs[here.arc]
        parent = slots[here.parent]
        here.live = phases_through(circuit, here.arc, parent.live)
        here.shape = arc.shape
        here.draws = circuit.nodes[here.node].used & live_legs(here.live)
        here.floats = parent.floats if arc.earthing == PASSES else arc.earthing == FLOATS
        for p in range(3):
            here.j[p] = here.u[p] = here.beyond[p] = here.held[p] = 0.0
        _start_admittance(circuit, slots, slot)


@kernel
def _start_admittance(circuit: Circuit, slots: Array, slot: int) -> None:
    here = slots[slot]
    for p in range(3):
        for q in range(3):
            here.y[p, q] = 0.0
        if here.floats:  # loads to earth then settle the neutral
            legs = circuit.nodes[here.node].legs
            nominal = (legs[p, 0] + legs[p, 1] + legs[p, 2]) * (here.live >> p & 1)
            here.folded[p] = here.y[p, p] = nominal.conjugate()


@kernel
def live_legs(phases: int) -> int:
    """The bits of the legs to earth, and of those between phases, that these phases make live."""
    pairs = phases & (phases >> 1 | phases << 2) & 7
    return phases | pairs << 3


@kernel
def phases_through(circuit: Circuit, arc: int, live: int) -> int:
    """The bits of the phases that are live beyond an arc, from those live before it."""
    inputs = circuit.arcs[arc].inputs
    beyond = 0
    for p in range(3):
        if inputs[p] and inputs[p] & live == inputs[p]:
            beyond |= 1 << p
    return beyond


@kernel
def times(m: Array, v: Three) -> Three:
    """A 3 by 3 matrix times a vector."""
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


@kernel
def times_transposed(m: Array, v: Three) -> Three:
    """The transpose of a 3 by 3 matrix times a vector."""
    return _dot(_column(m, 0), v), _dot(_column(m, 1), v), _dot(_column(m, 2), v)


@kernel
def _column(m: Array, q: int) -> Three:
    return m[0, q] + 0j, m[1, q] + 0j, m[2, q] + 0j


@kernel
def _dot(a: Three, b: Three) -> complex:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Three, b: Three) -> Three:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _reduce(circuit: Circuit, slots: Array, slot: int) -> None:
    here = slots[slot]
    arc = circuit.arcs[here.arc]
    above = slots[here.parent].y
    for p in range(3):
        for q in range(3):
            here.y[p, q] += arc.ys_far[p, q]
    # The columns of 1 + Z Y. Their cross products are the rows of its inverse.
    a = times(arc.zs, _column(here.y, 0))
    b = times(arc.zs, _column(here.y, 1))
    c = times(arc.zs, _column(here.y, 2))
    a = (a[0] + 1, a[1], a[2])
    b = (b[0], b[1] + 1, b[2])
    c = (c[0], c[1], c[2] + 1)
    rows = (_cross(b, c), _cross(c, a), _cross(a, b))
    determinant = _dot(rows[0], a)
    per = scaled(determinant.conjugate(), 1 / squared(determinant))
    for q in range(3):
        gains = _column(arc.gains, q)
        zs = _column(arc.zs, q)
        for p in range(3):
            here.a[p, q] = _dot(rows[p], gains) * per
            here.b[p, q] = _dot(rows[p], zs) * per
    if here.parent:
        for q in range(3):
            drawn = times(here.y, _column(here.a, q))
            for p in range(3):
                above[p, q] += arc.ys_near[p, q] + _dot(_column(arc.gains, p), drawn)


@kernel
def _reduce_simply(circuit: Circuit, slots: Array, slot: int) -> None:
    """The same for a solid edge, or one with a single phase."""
    here = slots[slot]
    arc = circuit.arcs[here.arc]
    above = slots[here.parent].y
    only = here.shape
    if only == SOLID:
        for p in range(3 * bool(here.parent)):
            for q in range(3):
                above[p, q] += here.y[p, q]
        return
    here.y[only, only] += arc.ys_far[only, only]
    z = arc.zs[only, only]
    y = here.y[only, only]
    gain = arc.gains[only, only]
    per = scaled((1 + z * y).conjugate(), 1 / squared(1 + z * y))
    here.a[only, only] = scaled(per, gain)
    here.b[only, only] = z * per
    if here.parent:
        above[only, only] += arc.ys_near[only, only] + scaled(y * per, gain * gain)


@kernel
def voltages_at(circuit: Circuit, slots: Array, slot: int, node: int) -> Three:
    """A slot's three voltages. Slot 0 stands for every source, so the node tells which."""
    if slot:
        u = slots[slot].u
        return u[0], u[1], u[2]
    vm = circuit.nodes[node].vm
    return scaled(_A, vm), scaled(_B, vm), scaled(_C, vm)


@kernel
def drop_voltages(circuit: Circuit, slots: Array, size: int) -> float:
    """The forward sweep, which sets the voltages. Returns the square of the largest change."""
    change = total = 0.0
    for here in slots[1:size]:
        near = 0 if here.parent else circuit.arcs[here.arc].near
        u = voltages_at(circuit, slots, here.parent, near)
        only = here.shape
        if only < SOLID:
            above = u[0] if only == 0 else u[1] if only == 1 else u[2]
            v = here.a[only, only] * above - here.b[only, only] * here.j[only]
            moved = squared(v - here.u[only])
            here.u[only] = v
            change = max(change, moved)
            total = total + moved
            continue
        if only == COUPLED:
            u = times(here.a, u)
            drop = times(here.b, (here.j[0], here.j[1], here.j[2]))
            held = here.held
            u = u[0] - drop[0] + held[0], u[1] - drop[1] + held[1], u[2] - drop[2] + held[2]
            moved = max(
                squared(u[0] - here.u[0]), squared(u[1] - here.u[1]), squared(u[2] - here.u[2])
            )
            change = max(change, moved)
            total = total + squared(u[0] + u[1] + u[2])
        here.u[0], here.u[1], here.u[2] = u
    return inf if isnan(total) else change


@kernel
def draw_currents(circuit: Circuit, slots: Array, size: int) -> None:
    """Set each slot's j to what its own node draws."""
    for slot in range(1, size):
        here = slots[slot]
        for p in range(3):
            here.j[p] = 0.0
        _draw(circuit, slots, slot)


@kernel
def _draw(circuit: Circuit, slots: Array, slot: int) -> None:
    """Add to its j what its node draws, I = conj(S / V), beyond its admittance."""
    here = slots[slot]
    node = circuit.nodes[here.node]
    for leg in range(6 if here.draws > 7 else 3):
        if not here.draws >> leg & 1:
            continue
        p, q = (leg, leg) if leg < 3 else (leg - 3, (leg - 2) % 3)
        v = here.u[p] if leg < 3 else scaled(here.u[p] - here.u[q], _PER_ROOT_3)
        parts = (node.legs[leg, 0], node.legs[leg, 1], node.legs[leg, 2])
        power = demand(parts, sqrt(squared(v)), node.bands[leg, 0], node.bands[leg, 1])
        power += node.steady[leg]
        i = scaled(power.conjugate() * v, (1.0 if leg < 3 else _PER_ROOT_3) / squared(v))
        here.j[p] += i
        if leg > 2:
            here.j[q] -= i
        elif here.floats:
            here.j[p] -= here.folded[p] * v


@kernel
def demand(parts: Three, vm: float, low: float, high: float) -> complex:
    """The power that a load draws at the voltage `vm`, with its band from `low` to `high`.

    Above its band a load is an impedance. Below it, its current falls in a straight line to that of
    its nominal impedance at half voltage, as in OpenDSS.
    """
    edge = min(max(vm, low), high)
    power = parts[0] + scaled(parts[1], edge)
    if vm > high:
        power = scaled(power, (vm / high) ** 2)
    elif vm < low:
        nominal = parts[0] + parts[1]
        share = max(vm - _COLLAPSED_PU, 0.0) / max(low - _COLLAPSED_PU, 1e-9)
        current = scaled(nominal, min(vm, _COLLAPSED_PU) * (1 - share)) + scaled(power, share / low)
        power = scaled(current, vm)
    return power + scaled(parts[2], vm * vm)


@kernel
def measure_tree(circuit: Circuit, slots: Array, size: int, flows: Array) -> float:
    """Fill in `flows` and the slots' voltages. Returns the losses."""
    losses = 0.0
    for slot in range(1, size):
        here = slots[slot]
        near = voltages_at(circuit, slots, here.parent, circuit.arcs[here.arc].near)
        far = (here.u[0], here.u[1], here.u[2])
        j = times(here.y, far)
        j = (j[0] + here.j[0], j[1] + here.j[1], j[2] + here.j[2])
        losses += measure_edge(circuit, flows, slot - 1, here.arc, (near, far, j))
    measure_slots(circuit, slots, size, flows)
    return losses


@kernel
def measure_edge(
    circuit: Circuit, flows: Array, number: int, arc: int, state: tuple[Three, Three, Three]
) -> float:
    """Fill in one edge's flow, from the voltages at its ends and the current arriving.

    `i_near` and `i_far` are those of the phase that carries most.
    """
    way = circuit.arcs[arc]
    flow = flows[number]
    (near, far, j) = state
    shunt_near = times(way.ys_near, near)
    shunt_far = times(way.ys_far, far)
    flow.arc = arc
    flow.i_near = 0.0
    flow.i_far = 0.0
    losses = 0.0
    for p in range(3):
        flow.near[p] = shunt_near[p] + _dot(_column(way.gains, p), j)
        flow.far[p] = shunt_far[p] - j[p]
        losses += (near[p] * flow.near[p].conjugate() + far[p] * flow.far[p].conjugate()).real
        if squared(flow.near[p]) > squared(flow.i_near):
            flow.i_near = flow.near[p]
        if squared(flow.far[p]) > squared(flow.i_far):
            flow.i_far = flow.far[p]
    at_near = squared(flow.i_near) * way.per_rating_near**2
    flow.loading = sqrt(max(at_near, squared(flow.i_far) * way.per_rating_far**2))
    flow.losses = 0.0 if way.outside else losses / 3
    return float(flow.losses)


@kernel
def measure_slots(circuit: Circuit, slots: Array, size: int, flows: Array) -> None:
    """Fill in each slot's lowest and highest voltage, and its balanced equivalent `v` and `i`.

    Voltages are to earth, or between phases where there is none. A load that lacks a phase has none
    at all.
    """
    for slot in range(1, size):
        here = slots[slot]
        lowest = inf
        highest = 0.0
        power = 0j
        spread = circuit.nodes[here.node].spread
        across = here.floats and here.live & (here.live - 1) != 0
        for p in range(3):
            q = (p + 1) % 3 if across else p
            if here.live >> p & here.live >> q & 1:
                v2 = squared(here.u[p] - here.u[q]) / 3 if across else squared(here.u[p])
                lowest = min(lowest, v2 * (1 - spread[0, p]) ** 2)
                highest = max(highest, v2 * (1 + spread[1, p]) ** 2)
            power -= here.u[p] * flows[slot - 1].far[p].conjugate()
        needs = circuit.nodes[here.node].needs
        if not here.live:
            lowest = highest = 1.0
        here.vm = sqrt(lowest) if needs & here.live == needs else 0.0
        here.highest = sqrt(highest)
        here.v, here.i = here.vm / here.scale, scaled(power.conjugate(), here.scale / 3)
