"""A network's own hourly profiles: what their table must hold, and their factors."""

from collections.abc import Iterator
from math import lcm

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import Problem
from gridheal.simulator.network.sheet import Table, column_name

CONSTANT = "constant"
"""The name of the profile that is 1 in every hour."""

_YEAR_H = 8760
_LEAP_YEAR_H = 8784


def shape_problems(shapes: Table) -> Iterator[Problem]:
    """The problems of a table of profiles.

    The rows of each profile must cover its hours from 0, once each, for a year at most.
    """
    readable = list(shapes.readable("profile", "hour", "factors"))
    if len(readable) < len(shapes.sheet.cells):  # a row that was not read would look like a gap
        return
    stretches: dict[str, list[tuple[int, int, int]]] = {}
    for index, name, hour, factors in readable:
        if column_name(name) in ("", CONSTANT):
            message = f"'{name}' cannot name a profile; choose another name"
            yield shapes.at(index, "profile", message)
        if not factors:
            yield shapes.at(index, "factors", "a value is required")
        stretch = (int(hour), index, len(factors.split()))
        stretches.setdefault(column_name(name), []).append(stretch)
    for name, found in stretches.items():
        end = 0
        for hour, index, hours in sorted(found):
            if hour != end:
                how_many = "no factor" if hour > end else "two factors"
                message = f"profile '{name}' has {how_many} for hour {min(hour, end)}"
                yield shapes.at(index, "hour", f"{message}; its hours count from 0")
                break
            end += hours
            if end > _LEAP_YEAR_H:
                yield shapes.at(index, "factors", f"profile '{name}' is longer than a year")
                break


def hourly_shapes(shapes: pd.DataFrame) -> dict[str, Array]:
    """Each profile's factors, repeated until all end together, or else for a year."""
    texts: dict[str, list[str]] = {}
    ordered = shapes.sort_values("hour", kind="stable")
    for name, factors in zip(ordered["profile"], ordered["factors"], strict=True):
        texts.setdefault(column_name(name), []).extend(factors.split())
    lengths = [len(factors) for factors in texts.values()]
    hours = min(lcm(*lengths), max([_YEAR_H, *lengths]))
    return {name: np.resize(np.array(factors, float), hours) for name, factors in texts.items()}
