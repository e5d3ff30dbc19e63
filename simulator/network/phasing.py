"""What the tables say about phases: the rules for those columns, and their balanced equivalent."""

from collections.abc import Iterable, Iterator, Mapping
from math import isnan

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import Problem
from gridheal.simulator.network.schema import MATRICES
from gridheal.simulator.network.sheet import Table

# The numbers of phases that each kind of winding may have.
_PHASES_OF = {
    "wye": (1, 2, 3),
    "delta": (2, 3),
    "unearthed": (3,),
    "open_delta": (3,),
    "centre_tap": (2,),
}
_WINDINGS = ("windings_r_percent", "windings_x_percent")


def is_unbalanced(frames: Mapping[str, pd.DataFrame]) -> bool:
    """Whether anything is given that a balanced power flow would miss."""
    for frame in frames.values():
        if "phases" in frame and (frame["phases"].str.len() < 3).any():
            return True
    matrices = frames["lines"][list(MATRICES)]
    if (matrices != "").any(axis=None):
        return True

    transformers = frames["transformers"]
    connections = transformers[["hv_connection", "lv_connection"]]
    if connections.isin(("open_delta", "centre_tap")).any(axis=None):
        return True
    for taps in transformers["lv_taps_percent"]:
        if len(set(taps.split())) > 1:
            return True
    if any(len(set_points.split()) > 1 for set_points in transformers["set_pu"]):
        return True

    voltage_bands = frames["loads"][["v_low_pu", "v_high_pu"]]
    if voltage_bands.notna().any(axis=None):
        return True
    return bool(frames["sources"]["behind_impedance"].any())


def numbers_in(cell: str) -> list[float]:
    """The numbers of a validated cell that lists several."""
    return [float(item) for item in cell.split()]


def matrices_of(cells: Iterable[str], size: int) -> Array:
    """The matrix of each cell, which lists its lower triangle, or all of it, row by row."""
    low = [(max(i, j), min(i, j)) for i in range(size) for j in range(size)]
    places = [row * (row + 1) // 2 + column for row, column in low]  # in the lower triangle
    numbered: dict[str, int] = {}  # many lines have the same cell
    chosen = [numbered.setdefault(cell, len(numbered)) for cell in cells]
    entries: list[float] = []
    for cell in numbered:
        values = list(map(float, cell.split()))
        entries += values if len(values) == size * size else [values[place] for place in places]
    return np.array(entries).reshape(-1, size, size)[chosen]


def units_of(connection: str, phases: str) -> int:
    """How many single-phase units a side of a bank has."""
    if connection == "centre_tap" or (connection == "delta" and len(phases) == 2):
        return 1
    return 2 if connection == "open_delta" else len(phases)


def usual_lv_phases(phases: str, hv_connection: str, lv_connection: str) -> str:
    """The phases of a transformer's LV side, where the table gives only those of its HV side."""
    if lv_connection == "centre_tap":
        return "ab"
    if lv_connection == "open_delta" and len(phases) < 3:
        return "abc"
    if hv_connection == "delta" and lv_connection == "wye" and len(phases) == 2:
        return phases[0]
    return phases


def fill_sequences(lines: Table) -> Iterator[Problem]:
    """Give a line with matrices the sequence values that they would have if it were transposed."""
    for matrix in MATRICES:
        by_size: dict[int, dict[int, str]] = {}  # the cells, by their rows
        for index, cell, phases in lines.readable(matrix, "phases"):
            if not cell:
                continue
            size = len(phases)
            count = len(cell.split())
            triangle = size * (size + 1) // 2
            if count in (size * size, triangle):
                by_size.setdefault(size, {})[index] = cell
            else:
                message = f"has {count} numbers; the lower triangle for '{phases}' has {triangle}"
                yield lines.at(index, matrix, message)
        for size, cells in by_size.items():
            yield from _fill_from(lines, matrix, list(cells), matrices_of(cells.values(), size))


def _fill_from(lines: Table, matrix: str, rows: list[int], values: Array) -> Iterator[Problem]:
    """Fill in the sequence values of these rows, whose matrices are of one size."""
    positive, *zero = MATRICES[matrix]
    size = values.shape[1]
    traces = values.trace(axis1=1, axis2=2)
    owns = traces / size
    mutuals = (values.reshape(len(rows), -1).sum(axis=1) - traces) / max(size * size - size, 1)
    symmetric = np.asarray(np.isclose(values, values.transpose(0, 2, 1)).all(axis=(1, 2)))
    found = zip(rows, owns.tolist(), mutuals.tolist(), symmetric.tolist(), strict=True)
    for index, own, mutual, is_symmetric in found:
        given = lines.values[positive][index]
        least = min(own - mutual, own + 2 * mutual if zero else own)
        if not is_symmetric:
            yield lines.at(index, matrix, "is not symmetric")
        elif matrix != "x_matrix_ohm" and least < 0:
            message = "its diagonal must be positive, and outweigh the rest"
            yield lines.at(index, matrix, message)
        elif given and abs(given - own + mutual) > 0.01 * abs(own):
            message = f"is {given:g}, but {matrix} makes it {own - mutual:g}; leave it empty"
            yield lines.at(index, positive, message)
        lines.values[positive][index] = own - mutual
        if zero:
            lines.values[zero[0]][index] = own + 2 * mutual


def phase_problems(tables: Mapping[str, Table]) -> Iterator[Problem]:
    """A problem for each place where the columns about phases do not fit together."""
    lines = tables["lines"]
    sources = tables["sources"]
    for index, r, x in lines.readable("r_matrix_ohm", "x_matrix_ohm"):
        if bool(r) != bool(x):
            missing = "x_matrix_ohm" if r else "r_matrix_ohm"
            yield lines.at(index, missing, "give both matrices of impedance, or neither")
    for index, behind, sk_mva in sources.readable("behind_impedance", "sk_mva"):
        if behind and isnan(sk_mva):
            yield sources.at(index, "sk_mva", "is needed for behind_impedance")
    for name in ("loads", "generators", "capacitors"):
        for index, phases, connection in tables[name].readable("phases", "connection"):
            if connection == "delta" and len(phases) == 1:
                yield tables[name].at(index, "phases", "a delta connection needs two or three")
    for index, low, high in tables["loads"].readable("v_low_pu", "v_high_pu"):
        if low > high:
            yield tables["loads"].at(index, "v_low_pu", f"{low:g} exceeds v_high_pu, {high:g}")
    yield from _bank_problems(tables["transformers"])
    yield from _centre_tap_problems(tables["transformers"])


def _bank_problems(table: Table) -> Iterator[Problem]:
    columns = ("phases", "lv_phases", "hv_connection", "lv_connection", "lv_taps_percent")
    for index, phases, lv_phases, hv, lv, taps in table.readable(*columns):
        if len(phases) == 1 and hv == "delta":  # the default, and one phase can only be to earth
            hv = table.values["hv_connection"][index] = "wye"
        lv_phases = lv_phases or usual_lv_phases(phases, hv, lv)
        units = units_of(hv, phases)
        for column, connection, its in (("phases", hv, phases), ("lv_phases", lv, lv_phases)):
            if len(its) not in _PHASES_OF[connection]:
                yield table.at(index, column, f"a {connection} winding cannot be on '{its}'")
        if units != units_of(lv, lv_phases):
            message = (
                f"{hv} on '{phases}' and {lv} on '{lv_phases}' differ in their number of units"
            )
            yield table.at(index, "lv_connection", message)
        tapped = 2 if lv == "centre_tap" else units
        if len(taps.split()) not in (0, 1, tapped):
            yield table.at(index, "lv_taps_percent", f"give one tap, or one for each of {tapped}")


def _centre_tap_problems(table: Table) -> Iterator[Problem]:
    columns = ("lv_connection", "vk_percent", "vkr_percent", *_WINDINGS)
    for index, connection, vk, vkr, *cells in table.readable(*columns):
        if any(cells):
            for column, message in _winding_problems(connection, vk, vkr, cells):
                yield table.at(index, column, message)


def _winding_problems(
    connection: str, vk: float, vkr: float, cells: list[str]
) -> Iterator[tuple[str, str]]:
    """What is wrong with the resistances and reactances of a row's windings, by column."""
    r, x = map(numbers_in, cells)
    if connection != "centre_tap":
        yield _WINDINGS[0 if r else 1], f"is for a centre_tap, and lv_connection is {connection}"
        return
    for column, values in zip(_WINDINGS, (r, x), strict=True):
        if not values:
            yield column, f"give both {' and '.join(_WINDINGS)}, or neither"
        elif len(values) != 3:
            yield column, f"has {len(values)} numbers; give three: the primary, then each leg"
    if len(r) != 3 or len(x) != 3:
        return
    if min(r) < 0:
        yield _WINDINGS[0], "a resistance cannot be negative"
        return
    # One arm of a star may have a negative reactance, but no path through two of them.
    if sum(x) - max(x) < -1e-9:
        yield _WINDINGS[1], "the reactances of two windings cannot add up to less than 0"
        return
    primary, first, second = map(complex, r, x)
    whole = primary + (first + second) / 4  # with both legs in series
    for column, given, found in (("vk_percent", vk, abs(whole)), ("vkr_percent", vkr, whole.real)):
        if abs(given - found) > 0.01 * found:
            yield column, f"is {given:g}, but the primary and a quarter of each leg make {found:g}"
