"""The tables of a valid network, in the forms that this package works with."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Self

import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import refuse
from gridheal.simulator.network.phasing import is_unbalanced
from gridheal.simulator.network.schema import TABLES
from gridheal.simulator.network.validation import Validation

Columns = Mapping[str, Array]


def columns_of(frame: pd.DataFrame) -> Columns:
    """A table's columns as arrays."""
    return {str(name): column.to_numpy() for name, column in frame.items()}


class NetworkData:
    """A network's tables, both as frames and as arrays. Either form is made from the other when it
    is first asked for."""

    def __init__(self, name: str, unbalanced: bool) -> None:
        self.name = name
        self.unbalanced = unbalanced  # it must be solved phase by phase
        self.notes: tuple[str, ...] = ()  # what its reader assumed, approximated or left out
        self.warnings: tuple[str, ...] = ()  # what looked doubtful in the tables

    @classmethod
    def from_validation(cls, name: str, validation: Validation) -> Self:
        """The data of checked tables. Raises InputError if the check found problems."""
        refuse(validation.problems)
        frames = validation.frames
        data = cls(name, is_unbalanced(frames))
        data.frames = frames
        data.notes = tuple(validation.notes)
        data.warnings = tuple(map(str, validation.warnings))
        return data

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        """Each table, with the user's own columns after the schema's."""
        return {name: pd.DataFrame(dict(columns)) for name, columns in self.columns.items()}

    @cached_property
    def columns(self) -> dict[str, Columns]:
        """The schema's columns as arrays, which are far quicker than frames to take apart."""
        return {
            name: columns_of(self.frames[name][[column.name for column in TABLES[name]]])
            for name in TABLES
        }

    def with_rows(self, chosen: Mapping[str, Array]) -> Self:
        """Some rows of each table, which must make a valid network by themselves."""
        part = type(self)(self.name, self.unbalanced)
        part.columns = self.columns | {
            name: {key: values[rows] for key, values in self.columns[name].items()}
            for name, rows in chosen.items()
        }
        return part

    def with_note(self, note: str) -> Self:
        """The same tables, with one more note."""
        noted = copy(self)
        noted.notes = (*self.notes, note)
        return noted
