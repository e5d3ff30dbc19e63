"""The words of OpenDSS: which of them may reach the engine, and what an abbreviation means."""

from collections.abc import Iterator, Sequence
from functools import cache

from gridheal.scenarios.networks.opendss.solving import PROTECTION
from gridheal.scenarios.networks.opendss.syntax import Statement, Word

# Commands that go to the engine unchanged.
AS_WRITTEN = [
    "enable",
    "disable",
    "open",
    "close",
    "calcvoltagebases",
    "setkvbase",
    "makebuslist",
    "reprocessbuses",
    "reconductor",
    "setloadandgenkv",
    "makeposseq",
    "reduce",
    "remove",
]
# Options of `set` that go to the engine unchanged.
OPTIONS = [
    "frequency",
    "basefrequency",
    "defaultbasefrequency",
    "voltagebases",
    "loadmult",
    "genmult",
    "loadmodel",
    "year",
    "%growth",
    "controlmode",
    "algorithm",
    "allowduplicates",
    "allocationfactors",
    "cfactors",
    "numallociterations",
    "earthmodel",
    "cktmodel",
    "longlinecorrection",
    "keeplist",
    "reduceoption",
    "keepload",
    "zmag",
    "%normal",
]
_NEVER = ("usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata", "debugtrace")


@cache
def is_harmless(name: str) -> bool:
    """Whether a property of this name is always safe, and is not one that names a file."""
    return name not in (*_NEVER, "action") and not name.endswith("file")


def is_unsafe(kind: str, word: Word) -> bool:
    """Whether this property, of an object of this class, would run code or write a file."""
    if word.name != "action":
        return word.name in _NEVER
    operates_a_switch = kind in (*PROTECTION, "swtcontrol")
    normalises_a_shape = word.value[:1] in ("n", "N")
    return not (operates_a_switch or normalises_a_shape)


def full_name(abbreviation: str, names: Sequence[str]) -> str:
    """The first of the names that begins with an abbreviation, or else an empty text."""
    if abbreviation in names:
        return abbreviation
    if abbreviation:
        for name in names:
            if name.startswith(abbreviation):
                return name
    return ""


def spelt_out(
    words: list[Word], names: tuple[str, ...], at: Statement, what: str
) -> Iterator[Word]:
    """The words, each with its full name. A value without one is for the name after the last."""
    places = _places(names)
    index = -1
    for word in words:
        if word.name in places:
            index = places[word.name]
            yield word
            continue
        if word.name:
            name = full_name(word.name, names)
            if not name:
                raise at.error(f"'{word.name:.40}' is no {what}")
            index = names.index(name)
        else:
            index += 1
        if index >= len(names):
            raise at.error(f"'{word.value:.40}' comes after the last {what}")
        yield Word(names[index], word.value, word.quote)


@cache
def _places(names: tuple[str, ...]) -> dict[str, int]:
    return {name: names.index(name) for name in names if name}
