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
    name: str
    source: Source
    values: dict[str, Any]  # of the swept keys

    @property
    def source_name(self) -> str:
        return self.source.name if isinstance(self.source, Scenario) else Path(self.source).stem

    def load(self, overrides: Mapping[str, Any]) -> Scenario:
        if isinstance(self.source, Scenario):
            return overridden(self.source, {**overrides, **self.values})
        return load_scenario(self.source, {**overrides, **self.values})


def variants_of(sources: Source | Sequence[Source], vary: Sweep) -> list[Variant]:
    """Every source with every combination of the values, each under a name of its own."""
    listed = [sources] if isinstance(sources, Scenario | str | PathLike) else list(sources)
    sweep = {key: [v] if isinstance(v, str) else list(v) for key, v in vary.items()}
    refuse(Problem("has no values", column=key) for key, values in sweep.items() if not values)
    refuse([] if listed else [Problem("no scenario was given")])
    variants: dict[str, Variant] = {}
    for source, *chosen in product(listed, *sweep.values()):
        variant = Variant("", source, dict(zip(sweep, chosen, strict=True)))
        words = [variant.source_name] if len(listed) > 1 or not sweep else []
        words += [
            str(value) if key == "control.policy" else f"{key.rpartition('.')[2]}={value}"
            for key, value in variant.values.items()
        ]
        name = ", ".join(words)
        name += f" ({len(variants) + 1})" if name in variants else ""
        variants[name] = variant._replace(name=name)
    return list(variants.values())
