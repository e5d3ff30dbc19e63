"""MATPOWER's power flow (manual, sections 3.2 and 4.1), sharing no code with the package."""

import re

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def matrices(text):
    """By patterns that fit only the cases that MATPOWER ships."""

    def number(cell):
        top, _, bottom = cell.partition("/")
        return float(top) / (3**0.5 if bottom == "sqrt(3)" else float(bottom or 1))

    text = re.sub("%.*", "", text)
    base = number(re.search(r"baseMVA = (\S+);", text)[1])
    blocks = (re.search(rf"(?s){name} = \[(.*?)\]", text)[1] for name in ("bus", "gen", "branch"))
    bus, gen, branch = (
        np.array([[*map(number, row.split())] for row in re.findall(r"[^;\s][^;\n]*", block)])
        for block in blocks
    )
    if "/ (Vbase^2 / Sbase)" in text:
        branch[:, 2:4] /= bus[0, 9] ** 2 / base
    if "[PD, QD]) / 1e3" in text:
        bus[:, 2:4] /= 1000
    if "pf = 0.85" in text:
        bus[:, 2:4] = bus[:, 2:3] * [0.85, (1 - 0.85**2) ** 0.5]
    return base, bus, gen, branch


def solve(text):
    """The voltage magnitudes, in the order of the buses, and the branches' losses in kW."""
    base, bus, gen, branch = matrices(text)
    branch, gen = branch[branch[:, 10] > 0], gen[gen[:, 7] > 0]
    index = {number: at for at, number in enumerate(bus[:, 0])}
    f, t, g = (np.array([index[n] for n in c]) for c in (branch[:, 0], branch[:, 1], gen[:, 0]))
    series, tap = 1 / (branch[:, 2] + 1j * branch[:, 3]), np.where(branch[:, 8], branch[:, 8], 1)
    own, every = series + 0.5j * branch[:, 4], np.arange(len(bus))
    entries = [own / tap**2, -series / tap, -series / tap, own, (bus[:, 4] + 1j * bus[:, 5]) / base]
    places = np.r_[f, f, t, t, every], np.r_[f, t, f, t, every]
    y = sparse.csr_array((np.concatenate(entries), places))
    given = -(bus[:, 2] + 1j * bus[:, 3]) / base
    np.add.at(given, g, (gen[:, 1] + 1j * gen[:, 2]) / base)
    vm, va = np.ones(len(bus)), np.zeros(len(bus))
    vm[g] = gen[:, 5]
    free = np.flatnonzero(np.r_[bus[:, 1] != 3, bus[:, 1] == 1])
    for _ in range(7):
        v = vm * np.exp(1j * va)
        off = v * (y @ v).conj() - given
        dv, di, unit = map(sparse.diags_array, (v, y @ v, v / vm))
        slopes = sparse.hstack(
            [1j * dv @ (di - y @ dv).conj(), dv @ (y @ unit).conj() + di.conj() @ unit]
        )
        jacobian, step = sparse.vstack([slopes.real, slopes.imag]).tocsr(), np.zeros(2 * len(bus))
        step[free] = spsolve(jacobian[free][:, free], np.r_[off.real, off.imag][free])
        va, vm = va - step[: len(bus)], vm - step[len(bus) :]
    assert abs(step).max() < 1e-7
    return vm, (abs((v[f] / tap - v[t]) * series) ** 2 * branch[:, 2]).sum() * base * 1000
