"""Checks a scenario's keys, and says in plain words what is wrong with each."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, get_args

from pydantic import ValidationError

from gridheal.scenarios.setup.settings import Section, Settings
from gridheal.simulator.errors import suggestion
from gridheal.simulator.state.faults import HOUR_S

Key = tuple[str | int, ...]
KnownIds = Callable[[str], set[str] | None]
"""The IDs of every "bus", "branch", "switch" or "area", or None if they could not be read."""


_SCRIPTS = ("faults", "planned", "failures", "tags", "storms", "comms_outages")


def check_settings(
    values: Mapping[str, Any], known: KnownIds
) -> tuple[Settings | None, list[tuple[Key, str]]]:
    """The settings, if they could be built, and every complaint with its key."""
    complaints = list(_script_complaints(values, known))
    try:
        return Settings.model_validate(values), complaints
    except ValidationError as invalid:
        return None, [
            (_without_marks(e["loc"]), _plainly(e)) for e in invalid.errors()
        ] + complaints


def _without_marks(key: Key) -> Key:
    return tuple(part for part in key if part != "[key]")


def key_name(key: Key) -> str:
    return ".".join(map(str, key))


def _script_complaints(values: Mapping[str, Any], known: KnownIds) -> Iterator[tuple[Key, str]]:
    """Works on the raw values, so that it reports even where other keys are wrong."""
    duration_h = values.get("duration_h")
    ids_of = cache(known)
    switches = values.get("switches")
    for key, listed in switches.items() if isinstance(switches, dict) else ():
        ids = ids_of("switch")
        for name in map(str, listed) if isinstance(listed, list) else ():
            if ids is not None and name not in ids:
                yield ("switches", key), f"unknown switch '{name}'{suggestion(name, ids, 0.85)}"
    for script in _SCRIPTS:
        entries = values.get(script)
        for number, entry in enumerate(entries if isinstance(entries, list) else ()):
            if not isinstance(entry, dict):
                continue
            for kind in ("branch", "bus", "switch", "area"):
                id_ = entry.get(kind)
                ids = ids_of(kind) if type(id_) in (str, int) else None
                if ids is not None and str(id_) not in ids:
                    hint = suggestion(str(id_), ids, 0.85)
                    if kind == "area" and not ids:
                        hint = "; the buses table has no area column"
                    yield (script, number, kind), f"unknown {kind} '{id_}'{hint}"
            link = entry.get("link")
            parties = [("link", end) for end in link] if isinstance(link, list) else []
            parties.append(("agent", entry.get("agent")))
            for key, party in parties:
                if isinstance(party, str) and (
                    complaint := _about_party(party, key, ids_of("bus"))
                ):
                    yield (script, number, key), complaint
            at_s = entry.get("at_s")
            numbers = isinstance(at_s, int | float) and isinstance(duration_h, int | float)
            if numbers and 0 < values["duration_h"] * HOUR_S < entry["at_s"]:
                yield (script, number, "at_s"), f"lies beyond duration_h, {duration_h:g} h"


def _about_party(name: str, key: str, buses: set[str] | None) -> str:
    kind, _, bus = name.partition(" ")
    if name == "centre" or (key == "agent" and name in ("each zone", "each feeder")):
        return ""
    if kind not in ("zone", "feeder"):
        return (
            f"must be 'centre', or 'zone' or 'feeder' and a bus, as in 'zone 12', but is '{name}'"
        )
    return "" if buses is None or bus in buses else f"unknown bus '{bus}'"


def _plainly(error: Mapping[str, Any]) -> str:
    kind = error["type"]
    given = error["input"]
    if kind == "extra_forbidden":
        return _unknown(error["loc"])
    if kind == "missing":
        return "this key is required"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "model_type":
        return f"must be a table of keys, but is {given!r}"
    if kind == "list_type":
        name = error["loc"][-1]
        return (
            f"must be a list of tables, each headed [[{name}]]"
            if name in _SCRIPTS
            else "must be a list"
        )
    message = f"{error['msg'].replace('Input should', 'must')}, but is {given!r}"
    if kind == "literal_error":
        message += suggestion(str(given), error["ctx"]["expected"].split("'")[1::2])
    return message


def _unknown(key: Key) -> str:
    *parents, word = [part for part in key if isinstance(part, str)]
    parents = parents[:1]  # a sector's name is not a key
    known = [("network",), ("tables",), *all_keys(Settings)]
    siblings = [k[-1] for k in known if list(k[:-1]) == parents]
    elsewhere = [k for k in known if k[-1] == word and word not in siblings]
    if elsewhere:
        home = f"under [{elsewhere[0][0]}]" if len(elsewhere[0]) > 1 else "above the first [table]"
        return f"unknown key here; '{word}' belongs {home}"
    return "unknown key" + (suggestion(word, siblings) or f"; the keys are {', '.join(siblings)}")


def all_keys(section: type[Section]) -> Iterator[tuple[str, ...]]:
    for name, field in section.model_fields.items():
        yield (name,)
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, Section):
                yield from ((name, *key) for key in all_keys(inner))
