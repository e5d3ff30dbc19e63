"""Keeps which properties a script gives to each element: the engine mixes them with defaults."""

import re
from contextlib import suppress

from gridheal.scenarios.networks.opendss.syntax import Word

_KINDS = ("vsource", "load", "generator", "pvsystem", "storage", "indmach012")
_DISPLACES = {"pf": "kvar", "kvar": "pf"}


class Written:
    """The properties of each source, load and generator, by a name such as `load.mill`."""

    def __init__(self) -> None:
        self.properties: dict[str, list[str]] = {}

    def record(self, command: str, kind: str, name: str, words: list[Word]) -> None:
        """Takes in a command that makes or edits an element, or a batch of them."""
        if kind == "circuit":
            kind = "vsource"
            name = "source"
        if kind not in _KINDS:
            return
        batch = command == "batchedit"
        for element in self._matching(kind, name) if batch else [f"{kind}.{name.lower()}"]:
            known = set(self.properties.get(element, ()))
            for word in words:
                if word.name == "like":
                    known.update(self.properties.get(f"{kind}.{word.value.lower()}", ()))
                known.discard(_DISPLACES.get(word.name, ""))
                known.add(word.name)
            self.properties[element] = sorted(known)

    def _matching(self, kind: str, pattern: str) -> list[str]:
        with suppress(re.error):
            found = re.compile(pattern, re.IGNORECASE).search
            names = (element.partition(".") for element in self.properties)
            return [f"{kind}.{name}" for own, _, name in names if own == kind and found(name)]
        return []
