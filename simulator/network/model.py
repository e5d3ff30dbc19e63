"""The network: validated once, and never changed."""

from collections.abc import Container, Mapping
from copy import copy
from functools import cached_property
from typing import Self

import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import Problem, refuse, suggestion
from gridheal.simulator.network.phasing import is_unbalanced
from gridheal.simulator.network.schema import TABLES
from gridheal.simulator.network.sheet import Sheet
from gridheal.simulator.network.validation import Validation

Columns = Mapping[str, Array]


def columns_of(frame: pd.DataFrame) -> Columns:
    return {str(name): column.to_numpy() for name, column in frame.items()}


def unused_id(wanted: str, taken: Container[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


class Network:
    """A distribution network, made from one DataFrame for each table.

    `buses`, `sources`, `lines` and `loads` are required; `transformers`, `switches`,
    `generators`, `capacitors`, `curves` and `load_shapes` are optional. Bad data raise InputError.
    Each table is also an attribute, which gives a copy: change it, and pass it to `replace` for a
    new network.
    """

    def __init__(self, name: str = "network", **tables: pd.DataFrame) -> None:
        refuse(
            Problem(f"unknown table '{table}'{suggestion(table, TABLES)}")
            for table in tables
            if table not in TABLES
        )
        tables = {table: frame for table, frame in tables.items() if frame is not None}
        refuse(
            Problem(f"must be a DataFrame, but is a {type(frame).__name__}", table)
            for table, frame in tables.items()
            if not isinstance(frame, pd.DataFrame)
        )
        sheets = {table: Sheet.from_frame(table, frame) for table, frame in tables.items()}
        validation = Validation(sheets)
        self._adopt(name, validation)
        for table, given in tables.items():  # the user's own columns keep their types
            frame = self._frames[table]
            for own in frame.columns[len(TABLES[table]) :].intersection(given.columns):
                cells = given[own].reset_index(drop=True)
                frame[own] = cells.drop(validation.left_out.get(table, [])).reset_index(drop=True)

    @classmethod
    def _validated(cls, name: str, validation: Validation) -> Self:
        network = cls.__new__(cls)
        network._adopt(name, validation)
        return network

    def _adopt(self, name: str, validation: Validation) -> None:
        refuse(validation.problems)
        self._name = name
        self._frames = validation.frames()
        self._unbalanced = is_unbalanced(self._frames)
        self._warnings, self._notes = tuple(map(str, validation.warnings)), tuple(validation.notes)

    @cached_property
    def _columns(self) -> dict[str, Columns]:
        """The schema's columns as arrays, which are far quicker than frames to take apart."""
        return {
            name: columns_of(self._frames[name][[c.name for c in TABLES[name]]]) for name in TABLES
        }

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        return {name: pd.DataFrame(dict(columns)) for name, columns in self._columns.items()}

    def _rows(self, chosen: Mapping[str, Array]) -> Self:
        """Some rows of each table, which must make a valid network by themselves."""
        whole, network = self._columns, copy(self)
        del network._frames
        network._columns = whole | {
            name: {key: values[at] for key, values in whole[name].items()}
            for name, at in chosen.items()
        }
        return network

    def replace(self, **tables: pd.DataFrame) -> Self:
        """A new network with these tables in place of this one's."""
        # The shapes can be long, and depend on no other table, so they are not checked again.
        kept = {name: frame for name, frame in self._frames.items() if name != "load_shapes"}
        network = type(self)(self._name, **(kept | tables))
        if "load_shapes" not in tables:
            network._frames["load_shapes"] = self._frames["load_shapes"]
        network._notes = self._notes + network._notes
        return network

    @property
    def name(self) -> str:
        return self._name

    @property
    def warnings(self) -> tuple[str, ...]:
        """What its reader assumed, approximated or left out, and what looked doubtful."""
        return self._notes + self._warnings

    @property
    def buses(self) -> pd.DataFrame:
        return self._frames["buses"].copy()

    @property
    def sources(self) -> pd.DataFrame:
        return self._frames["sources"].copy()

    @property
    def lines(self) -> pd.DataFrame:
        return self._frames["lines"].copy()

    @property
    def transformers(self) -> pd.DataFrame:
        return self._frames["transformers"].copy()

    @property
    def switches(self) -> pd.DataFrame:
        return self._frames["switches"].copy()

    @property
    def loads(self) -> pd.DataFrame:
        return self._frames["loads"].copy()

    @property
    def generators(self) -> pd.DataFrame:
        return self._frames["generators"].copy()

    @property
    def capacitors(self) -> pd.DataFrame:
        return self._frames["capacitors"].copy()

    @property
    def curves(self) -> pd.DataFrame:
        return self._frames["curves"].copy()

    @property
    def load_shapes(self) -> pd.DataFrame:
        """The network's own hourly profiles, which loads and generators name in `profile`."""
        return self._frames["load_shapes"].copy()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(f)} {table}" for table, f in self._frames.items() if len(f))
        return f"<Network {self._name}: {sizes}>"
