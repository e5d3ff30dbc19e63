"""A record of what a script states, kept while it is played.

The engine cannot tell this afterwards. It reports some defaults as if they had been set, and its
`like=` forgets some of the original's properties.
"""

import re
from collections.abc import Iterator
from typing import Any

from gridheal.scenarios.networks.opendss.script import Script
from gridheal.scenarios.networks.opendss.syntax import Statement, Word

Stated = dict[str, Any]
"""An object's properties, in lower case and in the order in which they were last set."""

CONDUCTORS = {"wire": "wiredata", "cncable": "cndata", "tscable": "tsdata"}
CONDUCTORS |= {f"{name}s": kind for name, kind in CONDUCTORS.items()}
"""The properties that name conductors, with the class of those."""

_NUMBERS = ("normamps", "emergamps", "normhkva", "emerghkva", "faultrate", "pctperm", "repair")
_NEVER_COPIED = ("bus1", "bus2", "enabled", "like")
_COPIED_AGAIN = ("line", "linecode")  # in full, as their units depend on the order of the words
_INVERTER = ("kvar", "pf", "wattpriority", "pfpriority")
_WINDINGS = ("%imag", "leadlag")
# What else the engine's like= forgets, as far as it bears on the tables or on the flow.
_FORGOTTEN = {
    "transformer": _WINDINGS,
    "autotrans": _WINDINGS,
    "xfmrcode": _WINDINGS,
    "load": ("kwh", "kwhdays", "cfactor"),
    "pvsystem": (*_INVERTER, "%pmpp"),
    "storage": _INVERTER,
    "regcontrol": ("vlimit",),
    "capcontrol": ("vmin", "vmax"),
    "fuse": ("delay",),
    "recloser": ("delay", "tdphfast", "tdgrfast", "tdphdelayed", "tdgrdelayed"),
}


class RecordedScript(Script):
    """A script that remembers the words given to each object, and makes `like=` copy them all."""

    def __init__(self, dss: Any) -> None:
        super().__init__(dss)
        self._history: dict[str, list[Word]] = {}  # by class and name, as in line.a
        self._command: list[Word] = []  # the words of the command in hand

    def stated(self) -> dict[str, Stated]:
        """The properties of each object, by its class and name."""
        return {name: self._properties_in(words) for name, words in self._history.items()}

    def _edit(self, at: Statement, command: str, words: list[Word]) -> None:
        self._command = []
        super()._edit(at, command, words)
        if self._class.endswith("shape"):
            return
        if command == "batchedit":
            names = self._matching(words[0].value)
        else:
            names = [self.dss.Element.Name().lower()]
        for name in names:
            earlier = [] if command == "new" else self._history.get(name, [])
            self._history[name] = earlier + self._command

    def _matching(self, target: str) -> list[str]:
        """The objects that a `batchedit` reaches."""
        kind, dot, pattern = target.partition(".")
        names = [name for name in self._history if name.startswith(f"{self._class}.")]
        try:
            wanted = re.compile(pattern if dot else kind, re.IGNORECASE)
        except re.error:
            self.note("ratings and failure data that this batchedit sets are left out", target)
            return []
        return [name for name in names if wanted.search(name.partition(".")[2])]

    def _vetted(self, at: Statement, words: list[Word]) -> Iterator[Word]:
        own = list(super()._vetted(at, words))
        for word in own:
            self._command.append(word)
            yield word
            if word.name == "like":
                yield from self._copy_of(word.value.lower(), own)

    def _copy_of(self, original: str, own: list[Word]) -> list[Word]:
        """Record the original's words for the copy, and return those that the engine forgets."""
        left_out = set(_NEVER_COPIED)
        if any(word.name in ("kva", "kvas") for word in own):
            left_out |= {"normhkva", "emerghkva"}  # they belong to the original's size
        history = self._history.get(f"{self._class}.{original}", [])
        copied = [word for word in history if word.name not in left_out]
        self._command += copied
        if self._class in _COPIED_AGAIN:
            forgotten = copied
            changes = ["units"] if self._units_matter(copied + own) else []
        else:
            names = _FORGOTTEN.get(self._class, ())
            forgotten = [word for word in self._with_codes(copied) if word.name in names]
            changes = [word.name for word in forgotten if word.name != "pf"]
        if changes and self._class not in ("fuse", "recloser"):
            what = (
                "like= copies these properties too, which OpenDSS forgets, so its flow may differ"
            )
            self.note(what, *(f"{self._class} {name}" for name in changes))
        return forgotten

    def _with_codes(self, words: list[Word]) -> Iterator[Word]:
        """The words, with those of each line code or transformer code after its name."""
        for word in words:
            yield word
            if word.name in ("linecode", "xfmrcode"):
                yield from self._history.get(f"{word.name}.{word.value.lower()}", [])

    def _units_matter(self, words: list[Word]) -> bool:
        """Whether the impedance of a line or line code can depend on a conversion of units."""
        if any(word.name in ("geometry", "spacing") for word in words):
            return True
        units = {word.value.lower() for word in self._with_codes(words) if word.name == "units"}
        return len(units) > (0 if self._class == "linecode" else 1)

    def _properties_in(self, words: list[Word]) -> Stated:
        """The last value of each property. Of a geometry's conductors, only the first counts."""
        stated: Stated = {}
        for word in words:
            if word.name in CONDUCTORS and not word.name.endswith("s"):
                is_first = stated.get("cond", "1") == "1"
                if not is_first:
                    continue
            stated.pop(word.name, None)
            stated[word.name] = self._number(word) if word.name in _NUMBERS else word.value.lower()
        return stated

    def _number(self, word: Word) -> float:
        """The value of a number, which the script may write as a calculation."""
        try:
            return float(word.value)
        except ValueError:
            self.dss.Parser.CmdString(str(word))
            self.dss.Parser.NextParam()
            return float(self.dss.Parser.DblValue())
