"""The network: validated once, and never changed."""

from collections.abc import Container
from typing import Self

import pandas as pd

from gridheal.simulator.errors import Problem, refuse, suggestion
from gridheal.simulator.network.data import NetworkData
from gridheal.simulator.network.schema import TABLES
from gridheal.simulator.network.sheet import Sheet
from gridheal.simulator.network.validation import Validation


def unused_id(wanted: str, taken: Container[str]) -> str:
    """The wanted ID, with as many underscores added as make it a new one."""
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
        self._data = NetworkData.from_validation(name, validation)
        for table, given in tables.items():  # the user's own columns keep their types
            frame = self._data.frames[table]
            for own in frame.columns[len(TABLES[table]) :].intersection(given.columns):
                cells = given[own].reset_index(drop=True)
                frame[own] = cells.drop(validation.left_out.get(table, [])).reset_index(drop=True)

    def replace(self, **tables: pd.DataFrame) -> Self:
        """A new network with these tables in place of this one's."""
        # The shapes can be long, and depend on no other table, so they are not checked again.
        frames = self._data.frames
        kept = {name: frame for name, frame in frames.items() if name != "load_shapes"}
        network = type(self)(self.name, **(kept | tables))
        data = data_of(network)
        if "load_shapes" not in tables:
            data.frames["load_shapes"] = frames["load_shapes"]
        data.notes = self._data.notes + data.notes
        return network

    @property
    def name(self) -> str:
        """The network's name, as results and reports show it."""
        return self._data.name

    @property
    def warnings(self) -> tuple[str, ...]:
        """What its reader assumed, approximated or left out, and what looked doubtful."""
        return self._data.notes + self._data.warnings

    @property
    def buses(self) -> pd.DataFrame:
        """A copy of the table of buses."""
        return self._data.frames["buses"].copy()

    @property
    def sources(self) -> pd.DataFrame:
        """A copy of the table of sources, at which the grid supplies the network."""
        return self._data.frames["sources"].copy()

    @property
    def lines(self) -> pd.DataFrame:
        """A copy of the table of lines and cables."""
        return self._data.frames["lines"].copy()

    @property
    def transformers(self) -> pd.DataFrame:
        """A copy of the table of transformers and regulators."""
        return self._data.frames["transformers"].copy()

    @property
    def switches(self) -> pd.DataFrame:
        """A copy of the table of switches and protective devices."""
        return self._data.frames["switches"].copy()

    @property
    def loads(self) -> pd.DataFrame:
        """A copy of the table of loads."""
        return self._data.frames["loads"].copy()

    @property
    def generators(self) -> pd.DataFrame:
        """A copy of the table of generators and batteries."""
        return self._data.frames["generators"].copy()

    @property
    def capacitors(self) -> pd.DataFrame:
        """A copy of the table of capacitor banks."""
        return self._data.frames["capacitors"].copy()

    @property
    def curves(self) -> pd.DataFrame:
        """A copy of the table of the network's own time-current curves."""
        return self._data.frames["curves"].copy()

    @property
    def load_shapes(self) -> pd.DataFrame:
        """The network's own hourly profiles, which loads and generators name in `profile`."""
        return self._data.frames["load_shapes"].copy()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(f)} {table}" for table, f in self._data.frames.items() if len(f))
        return f"<Network {self._data.name}: {sizes}>"


def data_of(network: Network) -> NetworkData:
    """What a network holds, without copies. It is for this package, which must not change it."""
    return network._data


def network_of(data: NetworkData) -> Network:
    """The network that holds these data, which are not checked again."""
    network = Network.__new__(Network)
    network._data = data
    return network


def validated_network(name: str, validation: Validation) -> Network:
    """The network that a reader has checked. Raises InputError if that found problems."""
    return network_of(NetworkData.from_validation(name, validation))
