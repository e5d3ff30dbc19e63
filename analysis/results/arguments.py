"""Turns the arguments of the public functions into what they mean, or says what is wrong."""

import re
from collections.abc import Collection, Iterable, Mapping
from math import inf, isfinite, nan
from numbers import Integral, Real
from os import PathLike
from typing import Any, cast

from gridheal.analysis.results.inputs import Source, is_scenario, load_scenario
from gridheal.analysis.results.notices import plain
from gridheal.analysis.results.variants import Sweep, Variant, variants_of
from gridheal.scenarios.setup.checking import check_settings
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.flow.limits import Limits

NetworkLike = Source
ScenarioLike = Source
Ids = str | int | Iterable[str | int]

_MOST_IN_A_RANGE = 10_000


def as_scenario(scenario: ScenarioLike, seed: int | None = None) -> Scenario:
    loaded = load_scenario(scenario)
    return loaded if seed is None else load_scenario(loaded, {"seed": seed})


def as_variants(sources: Source | Iterable[Source], vary: Sweep | None) -> list[Variant]:
    """Scenario files are read for each variant, as it may name another network."""
    if not isinstance(vary, Mapping | None):
        example = "{'control.policy': ['manual', 'central']}"
        raise InputError(Problem(f"must give each key its values, as {example}", column="vary"))
    several = isinstance(sources, Iterable) and not isinstance(sources, str | Mapping)
    listed: list[Any] = list(cast(Any, sources)) if several else [sources]
    sweep = {key: v if isinstance(v, Iterable) else [v] for key, v in (vary or {}).items()}
    return variants_of([_read_if_network(source) for source in listed], sweep)


def _read_if_network(source: Source) -> Scenario | str | PathLike[str]:
    """A path that cannot be read is left to fail in its turn, so that a batch goes on."""
    if not isinstance(source, str | PathLike):
        return load_scenario(source)
    try:
        is_network = not is_scenario(source)
    except InputError:
        return source
    return load_scenario(source) if is_network else source


def parse_numbers(text: str, option: str) -> list[float]:
    """A list with commas, whose items may be ranges, as `first:last:step`."""
    numbers = []
    try:
        for item in filter(str.strip, text.split(",")):
            first, last, step = map(float, item.split(":") if ":" in item else (item, item, "1"))
            count = int((last - first) / step + 1e-9) + 1
            if not 0 < count <= _MOST_IN_A_RANGE:
                raise ValueError
            numbers += [round(first + step * n, 9) for n in range(count)]
    except (ValueError, ArithmeticError):
        message = f"'{text}' is not like 500,1000 or 100:2000:100"
        raise InputError(Problem(message, column=option)) from None
    return numbers


class Arguments:
    """Collects `problems`, so that all are reported at once."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def complain(self, argument: str, message: str) -> None:
        self.problems.append(Problem(message, column=argument))

    def ids(
        self,
        argument: str,
        given: Ids,
        kind: str,
        known: Collection[str],
        remedies: Mapping[str, str] = {},
    ) -> list[str]:
        """Text that is not itself an ID may list several, with commas or spaces between them."""
        texts = map(str, given) if isinstance(given, Iterable) else [str(given)]
        found: dict[str, None] = {}
        for text in [given] if isinstance(given, str) else texts:
            for item in [text] if text in known else map(str.strip, text.split(",")):
                for id_ in [item] if item in known else re.findall(r"\S+", item):
                    if id_ in known:
                        found[id_] = None
                    else:
                        hint = (
                            f"; {remedies[id_]}"
                            if id_ in remedies
                            else suggestion(id_, known, 0.85)
                        )
                        self.complain(argument, f"unknown {kind} '{id_}'{hint}")
        return list(found)

    def whole(self, argument: str, value: object, least: int) -> None:
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not (is_whole and int(str(value)) >= least):
            self.complain(argument, f"must be a whole number from {least}, but is {value!r}")

    def for_studies(self, years: object, seed: object, workers: object) -> None:
        for name, value, least in (
            ("years", years, 1),
            ("seed", seed or 0, 0),
            ("workers", workers, 1),
        ):
            self.whole(name, value, least)

    def number(
        self, argument: str, value: object, least: float = -inf, above: float = -inf
    ) -> None:
        if not isinstance(value, Real) or isinstance(value, bool) or not isfinite(value):
            self.complain(argument, f"must be a number, but is {value!r}")
        elif float(value) < least:
            self.complain(argument, f"must be at least {least:g}, but is {value}")
        elif float(value) <= above:
            self.complain(argument, f"must be above {above:g}, but is {value}")

    def choice(self, argument: str, value: object, choices: Collection[str]) -> None:
        if not isinstance(value, str) or value not in choices:
            hint = suggestion(str(value), choices)
            self.complain(argument, f"'{value}' is not one of {', '.join(choices)}{hint}")

    def limits(self, v_min_pu: float, v_max_pu: float) -> Limits:
        keys = {"limits": plain({"v_min_pu": v_min_pu, "v_max_pu": v_max_pu})}
        for key, message in check_settings(keys, lambda _: None)[1]:
            self.complain(str(key[-1]), message)
        return Limits(**keys["limits"])

    def share(self, argument: str, value: str | float, or_zero: bool = False) -> float:
        """Of "1%" or 0.01."""
        text = str(value).strip().replace(",", ".")
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = nan
        if not (0 < share < 1 or (or_zero and share == 0)):
            self.complain(argument, f"must be a share such as 1% or 0.01, but is {value!r}")
        return share
