"""The table of where a power flow leaves the regulators' taps and the switched capacitors."""

from typing import Any

import pandas as pd

from gridheal.simulator.flow.controls import EARTH
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.network.model import Network, data_of

_COLUMNS = {
    "element": str,
    "kind": str,
    "phases": str,
    "normal_position": float,
    "position": float,
    "at_limit": bool,
}
_DECIMALS = 9  # a position is a sum of steps, with their rounding errors


def control_table(network: Network, solver: Solver, solution: Solution) -> pd.DataFrame:
    """A row for each tap and each bank that can move by itself.

    A tap's position is in per cent. A bank's is 1 if it is on, and 0 if it is off.
    """
    rows = []
    if solution.positions is not None:
        for control, position in zip(solver.circuit.controls, solution.positions, strict=True):
            rows.append(_row(network, control, round(float(position), _DECIMALS)))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _row(network: Network, control: Any, position: float) -> tuple[Any, ...]:
    is_bank = control["is_bank"]
    table = data_of(network).columns["capacitors" if is_bank else "transformers"]
    element = table["id"][control["row"]]
    phases = table["phases"][control["row"]]
    if is_bank:
        return element, "capacitor", phases, control["given"], position, False

    if not control["is_shared"]:
        winding = (control["phase"][0, 0], control["other"][0, 0])
        phases = "".join("abc"[phase] for phase in winding if phase != EARTH)
    ends = [round(float(control[end]), _DECIMALS) for end in ("lowest", "highest")]
    return element, "regulator", phases, control["given"], position, position in ends
