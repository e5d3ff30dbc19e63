"""The hourly shapes that a scenario offers, and which of them each load and generator follows."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridheal.scenarios.bundled.shapes import typical_shapes
from gridheal.simulator.compiled import Array
from gridheal.simulator.network.load_shapes import hourly_shapes
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.sheet import column_name

Profiles = Literal["flat", "typical", "network"] | dict[str, list[float]]

HOURS = (24, 168, 8760, 8784)
LARGEST_FACTOR = 10.0
WRONG_LENGTH = "has {} values, but a profile has one for each hour of a day, a week or a year"
NOT_A_FACTOR = "a profile holds multiples of p_kw from 0 to 10, and not kW or per cent"


def checked_profiles(value: Any) -> Any:
    """The value of `load.profiles`, checked: a word, or the factors of each profile.

    If the scenario names a file, that has been read by now.
    """
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("list")
    if isinstance(value, str) and value in ("flat", "typical", "network"):
        return value
    if not isinstance(value, Mapping) or not value:
        choices = "'flat', 'typical', 'network', a CSV file or a table"
        raise ValueError(f"must be {choices}, but is {value!r}")
    profiles = {str(name): _checked_factors(name, values) for name, values in value.items()}
    lengths = {len(factors) for factors in profiles.values()}
    if len(lengths) > 1:
        raise ValueError("the profiles differ in length")
    return profiles


def _checked_factors(name: Any, values: Any) -> list[float]:
    try:
        factors = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"'{name}' must be a list of numbers") from None
    if factors.ndim > 1 or len(factors) not in HOURS:
        raise ValueError(f"'{name}' {WRONG_LENGTH.format(factors.size)}")
    in_range = (factors >= 0) & (factors <= LARGEST_FACTOR)
    if not in_range.all():
        raise ValueError(f"'{name}': {NOT_A_FACTOR}")
    return list(factors.tolist())


def with_own_shapes(keys: Mapping[str, Any], network: Network) -> Mapping[str, Any]:
    """A scenario's keys, with the network's shapes as its profiles if it names none."""
    load = keys.get("load", {})
    if network.load_shapes.empty or not isinstance(load, Mapping):
        return keys
    return {**keys, "load": {"profiles": "network", **load}}


def shapes_in(profiles: Profiles, network: Network) -> dict[str, Array]:
    """The hourly shapes on offer, by a name in which case and spaces do not matter.

    The first is the default for loads.
    """
    if profiles == "network":
        return hourly_shapes(network.load_shapes)
    if profiles == "typical":
        return typical_shapes()
    if isinstance(profiles, str):  # "flat"
        return {}
    return {column_name(name): np.array(factors) for name, factors in profiles.items()}
