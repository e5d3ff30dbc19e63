"""Turns the arguments of the public functions into what they mean, or says what is wrong."""

from collections.abc import Collection, Iterable, Iterator, Mapping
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
    """The scenario that an argument stands for, with this seed if one is given."""
    loaded = load_scenario(scenario)
    if seed is None:
        return loaded
    return load_scenario(loaded, {"seed": seed})


def as_variants(sources: Source | Iterable[Source], vary: Sweep | None) -> list[Variant]:
    """The variants that one or more sources and a sweep stand for.

    A scenario file is read again for each variant, as the variant may name another network.
    """
    if not isinstance(vary, Mapping | None):
        example = "{'control.policy': ['manual', 'central']}"
        raise InputError(Problem(f"must give each key its values, as {example}", column="vary"))
    several = isinstance(sources, Iterable) and not isinstance(sources, str | Mapping)
    listed: list[Any] = list(cast(Any, sources)) if several else [sources]
    sweep = {}
    for key, values in (vary or {}).items():
        sweep[key] = values if isinstance(values, Iterable) else [values]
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
    """The numbers in a list with commas. An item may be a range, as `first:last:step`."""
    numbers = []
    try:
        for item in text.split(","):
            if item.strip():
                numbers += _numbers_in(item)
    except (ValueError, ArithmeticError):
        message = f"'{text}' is not like 500,1000 or 100:2000:100"
        raise InputError(Problem(message, column=option)) from None
    return numbers


def _numbers_in(item: str) -> list[float]:
    parts = item.split(":") if ":" in item else [item, item, "1"]
    first, last, step = map(float, parts)
    count = int((last - first) / step + 1e-9) + 1
    if not 0 < count <= _MOST_IN_A_RANGE:
        raise ValueError
    return [round(first + step * number, 9) for number in range(count)]


def _split_ids(given: Ids, known: Collection[str]) -> Iterator[str]:
    """Text that is not itself an ID may list several, with commas or spaces between them."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        texts = [str(each) for each in given]
    else:
        texts = [given if isinstance(given, str) else str(given)]
    for text in texts:
        if text in known:
            yield text
            continue
        for item in map(str.strip, text.split(",")):
            if item in known:
                yield item
            else:
                yield from item.split()


class Arguments:
    """The checks of a function's arguments. It collects `problems`, to report all at once."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def complain(self, argument: str, message: str) -> None:
        """Note a problem with an argument."""
        self.problems.append(Problem(message, column=argument))

    def ids(
        self,
        argument: str,
        given: Ids,
        kind: str,
        known: Collection[str],
        remedies: Mapping[str, str] = {},
    ) -> list[str]:
        """The IDs that an argument names, each once.

        `remedies` has advice for IDs that are not of this kind, but are likely to be given.
        """
        found: dict[str, None] = {}
        for id_ in _split_ids(given, known):
            if id_ in known:
                found[id_] = None
            elif id_ in remedies:
                self.complain(argument, f"unknown {kind} '{id_}'; {remedies[id_]}")
            else:
                self.complain(argument, f"unknown {kind} '{id_}'{suggestion(id_, known, 0.85)}")
        return list(found)

    def whole(self, argument: str, value: object, least: int) -> None:
        """Check that a value is a whole number, and at least `least`."""
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not (is_whole and int(str(value)) >= least):
            self.complain(argument, f"must be a whole number from {least}, but is {value!r}")

    def for_studies(self, years: object, seed: object, workers: object) -> None:
        """Check the arguments that every kind of study has."""
        self.whole("years", years, least=1)
        self.whole("seed", seed or 0, least=0)
        self.whole("workers", workers, least=1)

    def number(
        self, argument: str, value: object, least: float = -inf, above: float = -inf
    ) -> None:
        """Check that a value is a finite number, at least `least`, and above `above`."""
        if not isinstance(value, Real) or isinstance(value, bool) or not isfinite(value):
            self.complain(argument, f"must be a number, but is {value!r}")
        elif float(value) < least:
            self.complain(argument, f"must be at least {least:g}, but is {value}")
        elif float(value) <= above:
            self.complain(argument, f"must be above {above:g}, but is {value}")

    def choice(self, argument: str, value: object, choices: Collection[str]) -> None:
        """Check that a value is one of these words."""
        if not isinstance(value, str) or value not in choices:
            hint = suggestion(str(value), choices)
            self.complain(argument, f"'{value}' is not one of {', '.join(choices)}{hint}")

    def limits(self, v_min_pu: float, v_max_pu: float) -> Limits:
        """The voltage limits, checked as a scenario's `[limits]` would be."""
        keys = {"limits": plain({"v_min_pu": v_min_pu, "v_max_pu": v_max_pu})}
        for key, message in check_settings(keys, lambda _: None)[1]:
            self.complain(str(key[-1]), message)
        return Limits(**keys["limits"])

    def share(self, argument: str, value: str | float, or_zero: bool = False) -> float:
        """The share that "1%" or 0.01 stands for. It must lie between 0 and 1."""
        text = str(value).strip().replace(",", ".")
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = nan
        if not (0 < share < 1 or (or_zero and share == 0)):
            self.complain(argument, f"must be a share such as 1% or 0.01, but is {value!r}")
        return share
