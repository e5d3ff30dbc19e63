"""The matrices of lines, from the engine's admittances. Wires of one form are done together."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.simulator.compiled import Array


class Wire(NamedTuple):
    """A line, or a reactor or capacitor in series, with the cells that describe its service."""

    element: Element
    conductors: dict[str, int]  # by phase
    data: Row


class _Form(NamedTuple):
    """What wires must have in common for their admittances to be one array."""

    size: int  # the number of conductors
    phases: str
    conductors: tuple[int, ...]  # of those phases
    has_return: bool  # a neutral that carries the whole return current


def matrix_cells(circuit: Circuit, groups: list[list[Wire]]) -> list[Row]:
    """The phases and matrices of each row. `groups` has the wires of each."""
    series, shunt = _admittances(circuit, groups)
    by_phases: dict[str, list[int]] = defaultdict(list)
    for row, (a, b, c) in enumerate((series.diagonal(axis1=1, axis2=2) != 0).tolist()):
        by_phases["a" * a + "b" * b + "c" * c].append(row)
    cells: dict[int, Row] = {}
    for phases, rows in by_phases.items():
        present = np.array(["abc".index(phase) for phase in phases], np.intp)
        own = np.ix_(np.array(rows), present, present)
        z = _inverses(circuit, series[own], [groups[row][0].element for row in rows])
        b = shunt.imag[own].round(6)
        largest_ohm = abs(z).max(axis=(1, 2), initial=0)
        texts = zip(
            _triangles(z.real, largest_ohm),
            _triangles(z.imag, largest_ohm),
            _triangles(b, np.ones(len(b))),
            (b.trace(axis1=1, axis2=2) > 1e-4).tolist(),
            strict=True,
        )
        for row, (r_text, x_text, b_text, has_charging) in zip(rows, texts, strict=True):
            cells[row] = {
                "phases": phases,
                "r_matrix_ohm": r_text,
                "x_matrix_ohm": x_text,
                "b_matrix_us": b_text if has_charging else "",
            }
    return [cells[row] for row in range(len(groups))]


def _admittances(circuit: Circuit, groups: list[list[Wire]]) -> tuple[Array, Array]:
    """For each row, its series admittance by phase, and that of both ends in microsiemens.

    Leaving a neutral out of the admittance earths it at both ends: Kron's reduction. Where it
    carries the whole return current, the currents are first made to sum to zero.
    """
    by_form: dict[_Form, list[tuple[int, Element]]] = defaultdict(list)
    for row, group in enumerate(groups):
        for wire in group:
            by_form[_form_of(circuit, wire)].append((row, wire.element))
    series, shunt = np.zeros((2, len(groups), 3, 3), complex)
    for form, members in by_form.items():
        size = form.size
        y = np.frombuffer(b"".join(element.y for _, element in members), complex)
        y = y.reshape(len(members), 2 * size, 2 * size)
        through = -y[:, :size, size:]
        if form.has_return:
            spread = through.sum(axis=2)
            total = through.sum(axis=(1, 2), keepdims=True)
            through = through - spread[:, :, None] * spread[:, None, :] / total
        at_one_end = y[:, :size, :size] + y[:, :size, size:]
        phases = ["abc".index(phase) for phase in form.phases]
        own = np.ix_(range(len(members)), form.conductors, form.conductors)
        places = np.ix_([row for row, _ in members], phases, phases)
        series[places] += through[own]
        shunt[places] += 2e6 * at_one_end[own]
    return series, shunt


def _form_of(circuit: Circuit, wire: Wire) -> _Form:
    element = wire.element
    nodes = element.terminal(0)
    has_return = circuit.returns.get(element.buses[0]) in nodes
    if not has_return and len(wire.conductors) < len(nodes) and not all(circuit.letters(element)):
        circuit.out.note("neutral conductors are taken as earthed at both ends", str(element))
    return _Form(len(nodes), "".join(wire.conductors), tuple(wire.conductors.values()), has_return)


def _inverses(circuit: Circuit, matrices: Array, elements: list[Element]) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = elements[abs(np.linalg.det(matrices)).argmin()]
        raise circuit.error(singular, "its matrix of impedance is singular") from None


def triangle(matrix: Array, scale: float) -> str:
    """The cell that holds a matrix's lower triangle, without the noise of an inversion."""
    return _triangles(matrix[None], np.array([scale]))[0]


def _triangles(matrices: Array, scales: Array) -> list[str]:
    rows, columns = np.tril_indices(matrices.shape[1])
    values = matrices[:, rows, columns]
    is_noise = abs(values) < 1e-10 * scales[:, None]
    template = " ".join(["%.10g"] * len(rows))
    return [template % tuple(each) for each in np.where(is_noise, 0, values).tolist()]
