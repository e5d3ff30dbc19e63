"""Load levels as a user gives them: hours, and factors for load, generation and each sector."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from gridheal.agents.reconfiguration.problem import LoadLevel
from gridheal.analysis.results.arguments import Arguments
from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.sheet import column_name

_KEYS = ("hours", "load", "generation")


def parse_load_levels(texts: Iterable[str]) -> list[dict[str, float]]:
    """The load levels of the command line, each of which is like `hours=1000,load=0.6`."""
    levels = []
    for text in texts:
        try:
            pairs = (item.split("=") for item in text.split(","))
            levels.append({key.strip(): float(value) for key, value in pairs})
        except ValueError:
            message = f"'{text}' is not like hours=1000,load=0.6"
            raise InputError(Problem(message, column="--load-level")) from None
    return levels


def load_levels_of(
    given: Sequence[Mapping[str, float]], network: Network, arguments: Arguments
) -> list[LoadLevel]:
    """The checked load levels, with a factor for each load. A load below zero is generation."""
    loads = network.loads
    levels = []
    sectors = np.array([column_name(sector) for sector in loads["sector"]], object)
    known = [*_KEYS, *sorted(set(sectors) - {""})]
    for number, level in enumerate(given, 1):
        place = f"load level {number}"
        problems = len(arguments.problems)
        if not isinstance(level, Mapping) or "hours" not in level:
            arguments.complain(place, "needs its hours, as in {'hours': 1000, 'load': 0.6}")
            continue
        factors = {column_name(str(key)): value for key, value in level.items()}
        for key, value in factors.items():
            if key not in known:
                hint = suggestion(key, known) or f"; use {', '.join(known)}"
                arguments.complain(place, f"'{key}' is no sector of this network{hint}")
            if key == "hours":
                arguments.number(f"{place}, {key}", value, above=0)
            else:
                arguments.number(f"{place}, {key}", value, least=0)
        if len(arguments.problems) == problems:
            generation = float(factors.get("generation", 1))
            of_loads = np.where(loads["p_kw"] < 0, generation, float(factors.get("load", 1)))
            for sector in factors.keys() - _KEYS:
                of_loads[sectors == sector] = factors[sector]
            levels.append(LoadLevel(float(factors["hours"]), of_loads, generation))
    return levels or [LoadLevel()]
