"""What an element takes from its line code, geometry, conductor or transformer code."""

import re

from gridheal.scenarios.networks.opendss.recording import CONDUCTORS, Stated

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
        if name in _CLASSES:
            first = re.split(r"[\s,]+", own[name].strip())[0] if name in CONDUCTORS else own[name]
            return f"{_CLASSES[name]}.{first}"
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
        code = {name: conductor[name] for name in _AMPERES if name in conductor} | code
    stated: Stated = {}
    from_code: set[str] = set()
    for name, value in own.items():
        if name in _CLASSES:
            ratings = {key: code[key] for key in (*_AMPERES, *_KVA) if key in code}
            stated |= ratings
            from_code = set(ratings)
        elif name in ("kva", "kvas"):  # the code's ratings belong to the code's size
            stated = {key: kept for key, kept in stated.items() if key not in from_code}
        stated[name] = value
        from_code.discard(name)
    return {name: value for name, value in code.items() if name not in _KVA} | stated
