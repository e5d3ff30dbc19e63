"""Gives each load and generator the shape that it follows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.profiles import shapes_in
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.conditions.load import ColdLoad, Shapes
from gridheal.simulator.errors import Problem, refuse, some, suggestion
from gridheal.simulator.flow.demand import Following
from gridheal.simulator.network.load_shapes import CONSTANT
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.sheet import column_name


class Demands(NamedTuple):
    shapes: Shapes
    following: Following
    cold_load: ColdLoad | None


def demands_of(network: Network, settings: Settings, notes: Notes) -> Demands:
    """A shape that both loads and generators follow is held twice: their worst hours differ."""
    load = settings.load
    offered = shapes_in(load.profiles, network)
    hours = len(next(iter(offered.values()), [1.0]))
    loads = network.loads
    units = network.generators
    of_loads = pd.Series(CONSTANT, loads.index)
    of_units = pd.Series(CONSTANT, units.index)
    if offered:
        offered.setdefault(CONSTANT, np.ones(hours))
        of_loads, of_units = _followed(network, settings, offered, notes)
    elif load.profiles == "network":
        notes.append("the network has no load shapes, so every load is constant")
    keys = [*zip(of_loads, loads["p_kw"] < 0, strict=True), *((name, True) for name in of_units)]
    numbers = {key: n for n, key in enumerate(dict.fromkeys([*keys, (CONSTANT, False)]))}
    followed = np.array([numbers[key] for key in keys], np.intp)
    generating = np.array([generates for _, generates in numbers])
    hourly = np.column_stack([offered.get(name, np.ones(hours)) for name, _ in numbers])
    net_kw = np.bincount(followed, [*loads["p_kw"], *-units["p_kw"]], len(numbers))
    cold = ColdLoad(load.cold_factor, 60 * load.cold_after_min, 60 * load.cold_lasts_min)
    return Demands(
        Shapes(hourly * np.where(generating, 1, load.scale), net_kw, generating, settings.start_h),
        Following(followed[: len(loads)], followed[len(loads) :], generating, load.cold_factor),
        cold if cold.factor > 1 else None,
    )


def _followed(
    network: Network, settings: Settings, offered: dict[str, Array], notes: Notes
) -> tuple["pd.Series[str]", "pd.Series[str]"]:
    """The name of the profile that each load follows, and each generator."""
    loads = network.loads
    units = network.generators
    # Other profiles replace the network's own shapes, whose names then count as not given.
    replaced = set(_names(network.load_shapes["profile"])).difference(offered)
    of_loads = _names(loads["profile"])
    of_loads = of_loads.mask(of_loads.isin(replaced), "")
    of_units = _names(units["profile"])
    of_units = of_units.mask(of_units.isin(replaced), "")
    default = next(iter(offered))
    if settings.load.profiles == "network":
        default = CONSTANT
        own = 'the network\'s own load shapes; load.profiles = "flat" gives constant power'
        notes.add(~of_loads.isin(["", CONSTANT]), "load", own)
        notes.add(~of_units.isin(["", CONSTANT]), "generator", own)
    default = column_name(settings.assume.profile or default)
    sectors = _names(loads["sector"])
    of_loads = of_loads.mask((of_loads == "") & sectors.isin(offered), sectors)
    of_loads = of_loads.mask((of_loads == "") & (loads["p_kw"] < 0), CONSTANT)
    notes.add(of_loads == "", "load", f"the profile '{default}'")
    notes.add(of_units == "", "generator", "constant output")
    of_loads = of_loads.replace("", default)
    of_units = of_units.replace("", CONSTANT)
    refuse(
        Problem(
            f"unknown profile '{name}', for {some(table['id'][names == name], 3)}"
            + (suggestion(name, offered) or f"; the profiles are {some(offered)}"),
            column="load.profiles",
        )
        for table, names in ((loads, of_loads), (units, of_units))
        for name in names.unique()
        if name not in offered
    )
    return of_loads, of_units


def _names(texts: "pd.Series[str]") -> "pd.Series[str]":
    return texts.map({text: column_name(text) for text in texts.unique()}).astype(object)
