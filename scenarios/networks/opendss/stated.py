"""A record of what a script states, kept while it is played.

The engine cannot tell this afterwards. It reports some defaults as if they had been set, and its
`like=` forgets some of the original's properties.
"""

import re
from collections.abc import Callable, Iterator
from sys import intern
from typing import Any

from gridheal.scenarios.networks.opendss.syntax import Word

Stated = dict[str, Any]
"""An object's properties, in lower case and in the order in which they were last set."""

CONDUCTORS = {"wire": "wiredata", "cncable": "cndata", "tscable": "tsdata"}
CONDUCTORS |= {f"{name}s": kind for name, kind in CONDUCTORS.items()}
"""The properties that name conductors, with the class of those."""

_NUMBERS = ("normamps", "emergamps", "normhkva", "emerghkva", "faultrate", "pctperm", "repair")
_NEVER_COPIED = ("bus1", "bus2", "enabled", "like")
_COPIED_AGAIN = ("line", "linecode")  # in full, as their units depend on the order of the words
_DISPLACES = {"pf": "kvar", "kvar": "pf"}  # of these two, only the later one is in force
_SPECIAL = frozenset((*CONDUCTORS, *_DISPLACES, *_NUMBERS))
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


class StatedProperties:
    """The words that a script has given to each object, by a name such as `line.a`.

    `like=` counts as all the words of the original, including those that the engine forgets.
    """

    def __init__(self, dss: Any, note: Callable[..., None]) -> None:
        self._dss = dss
        self._note = note
        self._history: dict[str, list[Word]] = {}

    def by_object(self) -> dict[str, Stated]:
        """The properties of each object."""
        return {name: self._properties_in(words) for name, words in self._history.items()}

    def with_forgotten(self, kind: str, words: list[Word]) -> list[Word]:
        """The words of a command, with what the engine would forget after each `like=`."""
        complete = []
        for word in words:
            complete.append(word)
            if word.name == "like":
                complete += self._forgotten(kind, word, words)
        return complete

    def record(self, kind: str, name: str, words: list[Word], *, is_new: bool) -> None:
        """Record a command that makes or edits one object."""
        if kind.endswith("shape"):
            return
        key = f"{kind}.{name}"
        earlier = [] if is_new else self._history.get(key, [])
        self._history[key] = self._extended(kind, earlier, words)

    def record_batch(self, kind: str, target: str, words: list[Word]) -> None:
        """Record a `batchedit`, whose `target` holds a pattern of names."""
        if kind.endswith("shape"):
            return
        edited = {}
        for key in self._matching(kind, target):
            edited[key] = self._extended(kind, self._history[key], words)
        self._history |= edited

    def _extended(self, kind: str, earlier: list[Word], words: list[Word]) -> list[Word]:
        """An object's history after a command with these words."""
        history = list(earlier)
        for word in words:
            history.append(word)
            if word.name == "like":
                history += self._copied(kind, word, words) + _kept_pf(kind, history)
        return history

    def _matching(self, kind: str, target: str) -> list[str]:
        """The objects that a `batchedit` reaches."""
        before_dot, dot, after_dot = target.partition(".")
        try:
            wanted = re.compile(after_dot if dot else before_dot, re.IGNORECASE)
        except re.error:
            self._note("ratings and failure data that this batchedit sets are left out", target)
            return []
        matching = []
        for name in self._history:
            its_kind, _, own_name = name.partition(".")
            if its_kind == kind and wanted.search(own_name):
                matching.append(name)
        return matching

    def _copied(self, kind: str, like: Word, own: list[Word]) -> list[Word]:
        """The words that a copy takes from its original. `own` are those of its command."""
        left_out = set(_NEVER_COPIED)
        if any(word.name in ("kva", "kvas") for word in own):
            left_out |= {"normhkva", "emerghkva"}  # they belong to the original's size
        original = self._history.get(f"{kind}.{like.value.lower()}", [])
        return [word for word in original if word.name not in left_out]

    def _forgotten(self, kind: str, like: Word, own: list[Word]) -> list[Word]:
        """The copied words that the engine forgets. Those that can change the flow are noted."""
        copied = self._copied(kind, like, own)
        if kind in _COPIED_AGAIN:
            forgotten = copied
            changes = ["units"] if self._units_matter(kind, copied + own) else []
        else:
            names = _FORGOTTEN.get(kind, ())
            forgotten = [word for word in self._with_codes(copied) if word.name in names]
            changes = [word.name for word in forgotten if word.name != "pf"]
        if changes and kind not in ("fuse", "recloser"):
            self._note(
                "like= copies these properties too, which OpenDSS forgets, so its flow may differ",
                *(f"{kind} {name}" for name in changes),
            )
        return forgotten

    def _with_codes(self, words: list[Word]) -> Iterator[Word]:
        """The words, with those of each line code or transformer code after its name."""
        for word in words:
            yield word
            if word.name in ("linecode", "xfmrcode"):
                code = f"{word.name}.{word.value.lower()}"
                yield from self._history.get(code, [])

    def _units_matter(self, kind: str, words: list[Word]) -> bool:
        """Whether the impedance of a line or line code can depend on a conversion of units."""
        if any(word.name in ("geometry", "spacing") for word in words):
            return True
        units = {word.value.lower() for word in self._with_codes(words) if word.name == "units"}
        if kind == "linecode":
            return bool(units)
        return len(units) > 1

    def _properties_in(self, words: list[Word]) -> Stated:
        """The last value of each property. Of a geometry's conductors, only the first counts."""
        stated: Stated = {}
        for word in words:
            name = word.name
            if name not in _SPECIAL and name not in stated:
                stated[name] = intern(word.value.lower())  # equal values reach the caller as one
                continue
            is_one_conductor = name in CONDUCTORS and not name.endswith("s")
            if is_one_conductor and stated.get("cond", "1") != "1":
                continue
            if name in _DISPLACES:
                stated.pop(_DISPLACES[name], None)
            stated.pop(name, None)  # so that it moves to the end
            if name in _NUMBERS:
                stated[name] = self._number(word)
            else:
                stated[name] = word.value.lower()
        return stated

    def _number(self, word: Word) -> float:
        """The value of a number, which the script may write as a calculation."""
        try:
            return float(word.value)
        except ValueError:
            parser = self._dss.Parser
            parser.CmdString(str(word))
            parser.NextParam()
            return float(parser.DblValue())


def _kept_pf(kind: str, history: list[Word]) -> list[Word]:
    """A load's own `pf`, if that is in force: the `kvar` of an original does not displace it."""
    if kind != "load":
        return []
    reactive = [word for word in history if word.name in _DISPLACES]
    return [word for word in reactive[-1:] if word.name == "pf"]
