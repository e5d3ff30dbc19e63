"""What an element takes from its line code, geometry, conductor or transformer code."""

import re
from collections.abc import Collection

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


def with_code(own: Stated, code_name: str, everything: dict[str, Stated]) -> Stated:
    """What an element and its code state together.

    The element's own data come first. Only a rating gives way to a code that is named after it.
    """
    code = everything.get(code_name)
    if code is None:
        return own
    if code_name.startswith("linegeometry."):
        conductor = everything.get(code_of(code), {})
        code = _only(conductor, _AMPERES) | code
    stated: Stated = {}
    from_code: set[str] = set()
    for name, value in own.items():
        if name in _CLASSES:
            ratings = _only(code, _AMPERES + _KVA)
            stated |= ratings
            from_code = set(ratings)
        elif name in ("kva", "kvas"):  # the code's ratings belong to the code's size
            stated = _without(stated, from_code)
        stated[name] = value
        from_code.discard(name)
    return _without(code, _KVA) | stated


def _only(stated: Stated, names: Collection[str]) -> Stated:
    return {name: stated[name] for name in names if name in stated}


def _without(stated: Stated, names: Collection[str]) -> Stated:
    return {name: value for name, value in stated.items() if name not in names}
