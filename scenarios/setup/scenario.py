"""A scenario: a network, and the settings under which to simulate it."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridheal.agents.control.plugin import Console, Controller
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.problem import Options
from gridheal.scenarios.bundled.lookup import load_network
from gridheal.scenarios.networks.side_tables import with_side_tables
from gridheal.scenarios.setup.checking import check_settings, key_name
from gridheal.scenarios.setup.equipment import equipped
from gridheal.scenarios.setup.profile_table import with_profiles_read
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
        network = network if isinstance(network, Network) else load_network(network)
        self._name = name or network.name
        given = with_side_tables(network, keys.pop("tables", {}), Path())
        keys = with_profiles_read(_native(keys), Path())
        # The rules add switches, which the other keys may name.
        rules, _ = check_settings({"assume": keys.get("assume", {})}, lambda _: None)
        opened = _with_open(given, _also_open(keys))
        network, assumed = equipped(opened, (rules or Settings()).assume)
        settings = settings_for(network, keys)
        self._definition = Definition(given, settings, assumed, controller)
        network = _with_switches(network, settings)
        self._network = _with_open(network, settings.switches.also_open)

    @property
    def network(self) -> Network:
        """With the changes that `tables`, `assume` and `switches` ask for."""
        return self._network

    @property
    def name(self) -> str:
        return self._name

    @property
    def settings(self) -> dict[str, Any]:
        """Every key with its value, defaults included."""
        return self._definition.settings.model_dump()

    @property
    def policy(self) -> str:
        """The policy, or the name of the controller that replaces it."""
        if self._definition.controller:
            return str(getattr(self._definition.controller, "__name__", "custom"))
        return self._definition.settings.control.policy

    def __repr__(self) -> str:
        return f"<Scenario {self._name} on {self._network.name}>"


def definition_of(scenario: Scenario) -> Definition:
    """What a scenario is made from."""
    return scenario._definition


def _also_open(keys: Mapping[str, Any]) -> list[str]:
    """The rules for equipment go by the normal state, so this key is read before the others."""
    settings, _ = check_settings({"switches": keys.get("switches", {})}, lambda _: None)
    return settings.switches.also_open if settings else []


def _with_open(network: Network, ids: list[str]) -> Network:
    if not ids:
        return network
    switches = network.switches
    opening = switches["id"].isin(ids) & switches["closed"]
    if not opening.any():
        return network
    return network.replace(switches=switches.assign(closed=switches["closed"] & ~opening))


def _with_switches(network: Network, settings: Settings) -> Network:
    changes = settings.switches
    if changes.remote is None and changes.open is None:
        return network
    switches = network.switches
    if changes.remote is not None:
        remote = switches["id"].isin(list(changes.remote))
        if isinstance(changes.remote, str):
            chosen = (
                ~switches["closed"] | (switches["control"] == "remote") | (changes.remote == "all")
            )
            remote = chosen & (switches["kind"] != "fuse")
        switches["control"] = np.where(remote, "remote", "manual")
    if changes.open == "optimised":
        limits = Limits(**settings.limits.model_dump())
        switches["closed"] = optimise(Mesh(network), limits, Options())[0][: len(switches)]
    elif changes.open is not None:
        switches["closed"] = ~switches["id"].isin(list(changes.open))
    return network.replace(switches=switches)


def _native(value: Any) -> Any:
    """NumPy's numbers and tuples, as a scenario file would have them."""
    if isinstance(value, Mapping):
        return {key: _native(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_native(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def settings_for(network: Network, keys: Mapping[str, Any]) -> Settings:
    def known(kind: str) -> set[str]:
        tables, column = NAMED[kind]
        return {id_ for table in tables for id_ in getattr(network, table)[column] if id_}

    settings, complaints = check_settings(keys, known)
    if complaints or settings is None:
        raise InputError(*(Problem(message, column=key_name(key)) for key, message in complaints))
    return settings
