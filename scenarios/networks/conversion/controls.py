"""What the readers of regulators and switched capacitors share."""

from collections.abc import Iterable, Mapping
from typing import Any

from gridheal.simulator.network.cells import parse
from gridheal.simulator.network.schema import TABLES


def listed(values: Iterable[float]) -> str:
    """The cell that holds a value for each unit of a bank."""
    return " ".join(f"{value + 0:.10g}" for value in values)  # adding 0 turns -0 into 0


def out_of_bounds(table: str, cells: Mapping[str, Any]) -> str:
    """The first of these columns whose value the table would refuse, or else an empty text."""
    for column in TABLES[table]:
        if column.name in cells:
            try:
                parse(str(cells[column.name]), column, ".")
            except ValueError:
                return column.name
    return ""
