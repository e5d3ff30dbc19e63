"""What an element takes from its line code, geometry, conductor or transformer code."""

import re
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from gridheal.scenarios.networks.opendss.stated import CONDUCTORS, Stated

_CLASSES = {"linecode": "linecode", "geometry": "linegeometry", "xfmrcode": "xfmrcode"} | CONDUCTORS
_AMPERES = ("normamps", "emergamps")
_KVA = ("normhkva", "emerghkva")


def code_of(own: Stated, line_code: str | None = None) -> str:
    """The class and name of the last code that an object names, or else nothing.

    `line_code` is the engine's, which also knows of `reconductor`.
    """
    if line_code:
        return f"linecode.{line_code.lower()}"
    for name in reversed(own):
        if name not in _CLASSES:
            continue
        code = own[name]
        if name in CONDUCTORS:  # it may be a list, of which the first counts
            code = re.split(r"[\s,]+", code.strip())[0]
        return f"{_CLASSES[name]}.{code}"
    return ""


class _Code(NamedTuple):
    """What a code states, in the two parts that an element takes in different ways."""

    ratings: Stated
    defaults: Stated  # for whatever the element does not state


class Codes:
    """The codes of a script. Each is looked up once, as thousands of elements share a few."""

    def __init__(self, everything: dict[str, Stated]) -> None:
        self._everything = everything
        self._code = cache(self._look_up)

    def with_code(self, own: Stated, code_name: str) -> Stated:
        """What an element and its code state together.

        The element's own data come first. Only a rating gives way to a code that is named after it.
        """
        if code_name not in self._everything:
            return own
        code = self._code(code_name)
        if not code.ratings:
            return code.defaults | own
        stated: Stated = {}
        from_code: set[str] = set()
        for name, value in own.items():
            if name in _CLASSES:
                stated |= code.ratings
                from_code = set(code.ratings)
            elif name in ("kva", "kvas"):  # the code's ratings belong to the code's size
                stated = _without(stated, from_code)
            stated[name] = value
            from_code.discard(name)
        return code.defaults | stated

    def _look_up(self, code_name: str) -> _Code:
        code = self._everything[code_name]
        if code_name.startswith("linegeometry."):
            conductor = self._everything.get(code_of(code), {})
            code = _only(conductor, _AMPERES) | code
        return _Code(ratings=_only(code, _AMPERES + _KVA), defaults=_without(code, _KVA))


def _only(stated: Stated, names: Collection[str]) -> Stated:
    return {name: stated[name] for name in names if name in stated}


def _without(stated: Stated, names: Collection[str]) -> Stated:
    return {name: value for name, value in stated.items() if name not in names}
