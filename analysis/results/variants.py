"""The scenarios that some sources and a sweep over their keys stand for."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from gridheal.scenarios.files.scenario_file import load_scenario, overridden
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.simulator.errors import Problem, refuse

Source = Scenario | str | PathLike[str]
Sweep = Mapping[str, Iterable[Any]]


class Variant(NamedTuple):
    """One scenario with one value for each of the swept keys."""

    name: str
    source: Source
    values: dict[str, Any]  # of the swept keys

    @property
    def source_name(self) -> str:
        """The name of the scenario, or that of its file."""
        return self.source.name if isinstance(self.source, Scenario) else Path(self.source).stem

    def load(self, overrides: Mapping[str, Any]) -> Scenario:
        """The scenario with these overrides, and then the swept values."""
        if isinstance(self.source, Scenario):
            return overridden(self.source, {**overrides, **self.values})
        return load_scenario(self.source, {**overrides, **self.values})


def variants_of(sources: Source | Sequence[Source], vary: Sweep) -> list[Variant]:
    """Every source with every combination of the values, each under a name of its own."""
    listed = [sources] if isinstance(sources, Scenario | str | PathLike) else list(sources)
    sweep = {}
    for key, values in vary.items():
        sweep[key] = [values] if isinstance(values, str) else list(values)
    refuse(Problem("has no values", column=key) for key, values in sweep.items() if not values)
    if not listed:
        refuse([Problem("no scenario was given")])

    variants: dict[str, Variant] = {}
    for source, *chosen in product(listed, *sweep.values()):
        variant = Variant("", source, dict(zip(sweep, chosen, strict=True)))
        name = _name_of(variant, with_source=len(listed) > 1 or not sweep)
        if name in variants:
            name += f" ({len(variants) + 1})"
        variants[name] = variant._replace(name=name)
    return list(variants.values())


def _name_of(variant: Variant, with_source: bool) -> str:
    words = [variant.source_name] if with_source else []
    for key, value in variant.values.items():
        if key == "control.policy":
            words.append(str(value))
        else:
            last_part = key.rpartition(".")[2]
            words.append(f"{last_part}={value}")
    return ", ".join(words)
