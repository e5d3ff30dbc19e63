"""A scenario: a network, and the settings under which to simulate it."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridheal.agents.control.plugin import Console, Controller
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.problem import Options
from gridheal.scenarios.bundled.lookup import load_network
from gridheal.scenarios.networks.side_tables import with_side_tables
from gridheal.scenarios.setup.checking import check_settings, key_name
from gridheal.scenarios.setup.equipment import equipped
from gridheal.scenarios.setup.profile_table import with_profiles_read
from gridheal.scenarios.setup.profiles import with_own_shapes
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.schema import NAMED


class Definition(NamedTuple):
    """What a scenario is made from, for this package to read."""

    given: Network  # with its side tables, before `[assume]` and `[switches]` changed it
    settings: Settings
    assumed: list[str]  # what the rules for equipment added
    controller: Callable[[Console], Controller] | None


class Scenario:
    """The keywords are the keys of a scenario file, with a dict for each of its tables.

    A `controller` replaces the policy. It is called with a Console for each run, and what it
    returns is given each Report through its `receive` method.

    >>> Scenario(network, control={"policy": "manual"}, faults=[{"at_s": 0, "branch": "3"}])
    """

    def __init__(
        self,
        network: Network | str | PathLike[str] | Mapping[str, Any],
        name: str | None = None,
        *,
        controller: Callable[[Console], Controller] | None = None,
        **keys: Any,
    ) -> None:
        if not isinstance(network, Network):
            network = load_network(network)
        self._name = name or network.name
        given = with_side_tables(network, keys.pop("tables", {}), Path())
        keys = with_profiles_read(_native(keys), Path())

        # Two sections are read before the others. The rules of `[assume]` add switches, which
        # other keys may name. They go by the normal state, which `switches.also_open` changes.
        also_open = _only_section("switches", keys).switches.also_open
        assume = _only_section("assume", keys).assume
        network, assumed = equipped(_with_open(given, also_open), assume)

        settings = settings_for(network, with_own_shapes(keys, network))
        self._definition = Definition(given, settings, assumed, controller)
        network = _with_switches(network, settings)
        self._network = _with_open(network, settings.switches.also_open)

    @property
    def network(self) -> Network:
        """The network, with the changes that `tables`, `assume` and `switches` ask for."""
        return self._network

    @property
    def name(self) -> str:
        """The name that results carry. By default it is the network's."""
        return self._name

    @property
    def settings(self) -> dict[str, Any]:
        """Every key with its value, defaults included."""
        return self._definition.settings.model_dump()

    @property
    def policy(self) -> str:
        """The policy, or the name of the controller that replaces it."""
        controller = self._definition.controller
        if controller:
            return str(getattr(controller, "__name__", "custom"))
        return self._definition.settings.control.policy

    def __repr__(self) -> str:
        return f"<Scenario {self._name} on {self._network.name}>"


def definition_of(scenario: Scenario) -> Definition:
    """What a scenario is made from."""
    # A function, and not a property, so that it stays out of the public API.
    return scenario._definition


def _only_section(section: str, keys: Mapping[str, Any]) -> Settings:
    """The settings of one section by itself. If it is wrong, a later check reports that."""
    settings, _ = check_settings({section: keys.get(section, {})}, lambda _: None)
    return settings or Settings()


def _with_open(network: Network, ids: list[str]) -> Network:
    """The network with these switches normally open too."""
    if not ids:
        return network
    switches = network.switches
    opening = switches["id"].isin(ids) & switches["closed"]
    if not opening.any():
        return network
    closed = switches["closed"] & ~opening
    return network.replace(switches=switches.assign(closed=closed))


def _with_switches(network: Network, settings: Settings) -> Network:
    """The network as `switches.remote` and `switches.open` have it."""
    changes = settings.switches
    if changes.remote is None and changes.open is None:
        return network
    switches = network.switches
    if changes.remote is not None:
        remote = _are_remote(switches, changes.remote)
        switches["control"] = np.where(remote, "remote", "manual")
    if changes.open == "optimised":
        limits = Limits(**settings.limits.model_dump())
        closed = optimise(Mesh(network), limits, Options())[0]
        switches["closed"] = closed[: len(switches)]
    elif changes.open is not None:
        switches["closed"] = ~switches["id"].isin(list(changes.open))
    return network.replace(switches=switches)


def _are_remote(switches: pd.DataFrame, chosen: list[str] | str) -> "pd.Series[bool]":
    """By switch: whether it is remote, for a list of IDs, "all" or "ties"."""
    if not isinstance(chosen, str):
        return switches["id"].isin(chosen)
    can_be_remote = switches["kind"] != "fuse"
    if chosen == "all":
        return can_be_remote
    is_tie = ~switches["closed"]
    is_remote = switches["control"] == "remote"
    return can_be_remote & (is_tie | is_remote)


def _native(value: Any) -> Any:
    """NumPy's numbers and tuples, as a scenario file would have them."""
    if isinstance(value, Mapping):
        return {key: _native(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_native(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return value


def settings_for(network: Network, keys: Mapping[str, Any]) -> Settings:
    """A scenario's keys as checked settings. Raises InputError with every problem in them."""

    def known(kind: str) -> set[str]:
        tables, column = NAMED[kind]
        ids: set[str] = set()
        for table in tables:
            ids.update(filter(None, getattr(network, table)[column]))
        return ids

    settings, complaints = check_settings(keys, known)
    if complaints or settings is None:
        problems = [Problem(message, column=key_name(key)) for key, message in complaints]
        raise InputError(*problems)
    return settings
