"""Gives each load and generator the shape that it follows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.profiles import shapes_in
from gridheal.scenarios.setup.settings import LoadSettings, Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.conditions.load import ColdLoad, Shapes
from gridheal.simulator.errors import Problem, refuse, some, suggestion
from gridheal.simulator.flow.demand import Following
from gridheal.simulator.network.load_shapes import CONSTANT
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.sheet import column_name


class Demands(NamedTuple):
    """How the power of loads and generators changes: with the hour, and after an outage."""

    shapes: Shapes
    following: Following
    cold_load: ColdLoad | None


def demands_of(network: Network, settings: Settings, notes: Notes) -> Demands:
    """The hourly shapes of a scenario, and which of them each load and generator follows."""
    keys = settings.load
    loads = network.loads
    generators = network.generators
    offered = shapes_in(keys.profiles, network)
    if offered:
        first_shape = next(iter(offered.values()))
        offered.setdefault(CONSTANT, np.ones(len(first_shape)))
        of_loads, of_generators = _followed(network, settings, offered, notes)
    else:
        offered = {CONSTANT: np.ones(1)}
        of_loads = pd.Series(CONSTANT, loads.index)
        of_generators = pd.Series(CONSTANT, generators.index)
        if keys.profiles == "network":
            notes.append("the network has no load shapes, so every load is constant")

    # A use is a profile's name, and whether what follows it generates. A profile that both loads
    # and generators follow is held twice, as their worst hours differ.
    uses = list(zip(of_loads, loads["p_kw"] < 0, strict=True))
    uses += [(name, True) for name in of_generators]
    distinct = list(dict.fromkeys([*uses, (CONSTANT, False)]))
    number_of = {use: number for number, use in enumerate(distinct)}
    followed = np.array([number_of[use] for use in uses], np.intp)

    generating = np.array([generates for _, generates in distinct])
    hourly = np.column_stack([offered[name] for name, _ in distinct])
    scaled = hourly * np.where(generating, 1, keys.scale)
    drawn_kw = [*loads["p_kw"], *-generators["p_kw"]]
    net_kw = np.bincount(followed, drawn_kw, len(distinct))
    following = Following(
        loads=followed[: len(loads)],
        units=followed[len(loads) :],
        generating=generating,
        cold_factor=keys.cold_factor,
    )
    shapes = Shapes(scaled, net_kw, generating, settings.start_h)
    return Demands(shapes, following, _cold_load(keys))


def _cold_load(keys: LoadSettings) -> ColdLoad | None:
    if keys.cold_factor <= 1:
        return None
    return ColdLoad(
        factor=keys.cold_factor,
        after_s=60 * keys.cold_after_min,
        lasts_s=60 * keys.cold_lasts_min,
    )


def _followed(
    network: Network, settings: Settings, offered: dict[str, Array], notes: Notes
) -> tuple["pd.Series[str]", "pd.Series[str]"]:
    """The name of the profile that each load follows, and each generator."""
    loads = network.loads
    generators = network.generators
    # Other profiles replace the network's own shapes, whose names then count as not given.
    own_shapes = set(_names(network.load_shapes["profile"]))
    replaced = own_shapes.difference(offered)
    of_loads = _names(loads["profile"])
    of_loads = of_loads.mask(of_loads.isin(replaced), "")
    of_generators = _names(generators["profile"])
    of_generators = of_generators.mask(of_generators.isin(replaced), "")

    default = next(iter(offered))
    if settings.load.profiles == "network":
        default = CONSTANT
        own = 'the network\'s own load shapes; load.profiles = "flat" gives constant power'
        notes.add(~of_loads.isin(["", CONSTANT]), "load", own)
        notes.add(~of_generators.isin(["", CONSTANT]), "generator", own)
    default = column_name(settings.assume.profile or default)

    # A load that names no profile follows that of its sector. If it generates, it is constant.
    sectors = _names(loads["sector"])
    by_sector = (of_loads == "") & sectors.isin(offered)
    of_loads = of_loads.mask(by_sector, sectors)
    generating = (of_loads == "") & (loads["p_kw"] < 0)
    of_loads = of_loads.mask(generating, CONSTANT)

    notes.add(of_loads == "", "load", f"the profile '{default}'")
    notes.add(of_generators == "", "generator", "constant output")
    of_loads = of_loads.replace("", default)
    of_generators = of_generators.replace("", CONSTANT)
    problems = _unknown_profiles(loads, of_loads, offered)
    problems += _unknown_profiles(generators, of_generators, offered)
    refuse(problems)
    return of_loads, of_generators


def _unknown_profiles(
    table: pd.DataFrame, names: "pd.Series[str]", offered: dict[str, Array]
) -> list[Problem]:
    problems = []
    for name in names.unique():
        if name not in offered:
            followers = some(table["id"][names == name], 3)
            hint = suggestion(name, offered) or f"; the profiles are {some(offered)}"
            message = f"unknown profile '{name}', for {followers}{hint}"
            problems.append(Problem(message, column="load.profiles"))
    return problems


def _names(texts: "pd.Series[str]") -> "pd.Series[str]":
    """The texts as names in which case and spaces do not matter."""
    name_of = {text: column_name(text) for text in texts.unique()}
    return texts.map(name_of).astype(object)
