"""Whatever takes a network takes a scenario too, and the other way round."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridheal.scenarios.bundled import catalogue
from gridheal.scenarios.bundled import lookup as networks
from gridheal.scenarios.files import scenario_file
from gridheal.scenarios.networks.own_tables.folder import table_in
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.scenarios.setup.settings import Assumed, Settings
from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.network.model import Network, data_of, network_of

Source = Network | Scenario | str | PathLike[str] | Mapping[str, Any]  # or a pandapower net


def load_network(source: Source) -> Network:
    """Read a folder of tables, a file in any supported format, a bundled network or a live
    pandapower net; or take the network of a scenario, with the equipment that it adds."""
    return network_and_assumed(source)[0]


def network_and_assumed(source: Source) -> tuple[Network, Assumed]:
    """The network that `load_network` gives, with the `[assume]` of its scenario if it has one."""
    if isinstance(source, Network):
        return source, Assumed()
    if isinstance(source, Scenario) or (is_scenario(source) and not _holds_tables(source)):
        scenario = load_scenario(source)
        return _network_of(scenario), definition_of(scenario).settings.assume
    return networks.load_network(source), Assumed()


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML file, a bundled scenario, or that of a folder of results. A network by itself
    is a scenario with the default settings.

    `overrides` replaces values by dotted key, as in `{"control.policy": "manual"}`.
    """
    if isinstance(source, Scenario):
        return scenario_file.overridden(source, overrides or {})
    if isinstance(source, str | PathLike) and is_scenario(source):
        return scenario_file.load_scenario(source, overrides)
    return scenario_file.overridden(Scenario(load_network(source)), overrides or {})


def is_scenario(source: object) -> bool:
    """Whether a source is a scenario, and not a network. Raises InputError if it is neither."""
    if isinstance(source, Scenario | Network | Mapping):
        return isinstance(source, Scenario)
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(Problem(f"expected a Network, a Scenario, a path or a name, not {kind}"))
    if scenario_file.is_scenario(source):
        return True
    path = networks.locate(source, Path())
    if not path.exists():
        hint = suggestion(str(source), [*catalogue.networks(), *catalogue.scenarios()])
        message = f"'{source}' is no file, folder or bundled network or scenario"
        raise InputError(Problem(message + (hint or "; `gridheal list` shows those")))
    if not path.is_file() or path.suffix.lower() in networks.SUFFIXES:
        return False
    message = (
        "a scenario ends in .toml; a network is a folder of CSV tables, or a file that ends in "
    )
    raise InputError(Problem(message + ", ".join(networks.SUFFIXES), str(path)))


def _holds_tables(source: object) -> bool:
    """A folder may hold both a network and results."""
    if not isinstance(source, str | PathLike):
        return False
    folder = Path(source).expanduser()
    return folder.is_dir() and "buses" in map(table_in, folder.iterdir())


def _network_of(scenario: Scenario) -> Network:
    """The scenario's network, with a note if settings that would matter are left behind."""
    settings = definition_of(scenario).settings
    usual = Settings()
    unused = []
    for section in ("limits", "load"):
        if getattr(settings, section) != getattr(usual, section):
            unused.append(f"[{section}]")
    if not unused:
        return scenario.network
    note = f"only the network of {scenario.name} is used, and not its {' or '.join(unused)}"
    return network_of(data_of(scenario.network).with_note(note))
