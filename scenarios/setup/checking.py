"""Checks a scenario's keys, and says in plain words what is wrong with each."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, get_args

from pydantic import ValidationError

from gridheal.scenarios.setup.settings import Section, Settings
from gridheal.simulator.errors import suggestion
from gridheal.simulator.state.faults import HOUR_S

Key = tuple[str | int, ...]
"""The way to a value, as `("faults", 0, "at_s")`."""

Complaint = tuple[Key, str]
"""A key, and what is wrong with its value."""

KnownIds = Callable[[str], set[str] | None]
"""The IDs of every "bus", "branch", "switch" or "area", or None if they could not be read."""


_SCRIPTS = ("faults", "planned", "failures", "tags", "storms", "depots", "comms_outages")


def check_settings(
    values: Mapping[str, Any], known: KnownIds
) -> tuple[Settings | None, list[Complaint]]:
    """The settings, if they could be built, and every complaint with its key."""
    # These work on the raw values, so that they report even where other keys are wrong.
    ids_of = cache(known)
    about_names = [*_unknown_switches(values, ids_of), *_script_complaints(values, ids_of)]
    try:
        return Settings.model_validate(values), about_names
    except ValidationError as invalid:
        about_values = []
        for error in invalid.errors():
            key = _without_marks(error["loc"])
            about_values.append((key, _plainly(error)))
        return None, about_values + about_names


def _without_marks(key: Key) -> Key:
    """Pydantic adds "[key]" where the fault lies in a name, and not in its value."""
    return tuple(part for part in key if part != "[key]")


def key_name(key: Key) -> str:
    """A key as the user writes it, with dots: `faults.0.at_s`."""
    return ".".join(map(str, key))


def _unknown_switches(values: Mapping[str, Any], ids_of: KnownIds) -> Iterator[Complaint]:
    """Complaints about the names in the lists of `[switches]`."""
    section = values.get("switches")
    if not isinstance(section, dict):
        return
    for key, listed in section.items():
        ids = ids_of("switch")
        if ids is None or not isinstance(listed, list):
            continue
        for name in map(str, listed):
            if name not in ids:
                hint = suggestion(name, ids, 0.85)
                yield ("switches", key), f"unknown switch '{name}'{hint}"


def _script_complaints(values: Mapping[str, Any], ids_of: KnownIds) -> Iterator[Complaint]:
    """Complaints about the names and the times in `[[faults]]` and the other lists of events."""
    duration_h = values.get("duration_h")
    for script in _SCRIPTS:
        entries = values.get(script)
        if not isinstance(entries, list):
            continue
        for number, entry in enumerate(entries):
            if not isinstance(entry, dict):
                continue
            for key, complaint in _unknown_ids(entry, ids_of):
                yield (script, number, key), complaint
            for key, complaint in _unknown_parties(entry, ids_of):
                yield (script, number, key), complaint
            if _lies_beyond(entry.get("at_s"), duration_h):
                yield (script, number, "at_s"), f"lies beyond duration_h, {duration_h:g} h"


def _unknown_ids(entry: dict[str, Any], ids_of: KnownIds) -> Iterator[tuple[str, str]]:
    for kind in ("branch", "bus", "switch", "area"):
        id_ = entry.get(kind)
        if type(id_) not in (str, int):
            continue
        ids = ids_of(kind)
        if ids is None or str(id_) in ids:
            continue
        hint = suggestion(str(id_), ids, 0.85)
        if kind == "area" and not ids:
            hint = "; the buses table has no area column"
        yield kind, f"unknown {kind} '{id_}'{hint}"


def _unknown_parties(entry: dict[str, Any], ids_of: KnownIds) -> Iterator[tuple[str, str]]:
    """A party is an agent, or an end of a link, in an outage of communications."""
    parties = []
    link = entry.get("link")
    if isinstance(link, list):
        parties += [("link", end) for end in link]
    parties.append(("agent", entry.get("agent")))
    for key, party in parties:
        if isinstance(party, str):
            complaint = _about_party(party, key, ids_of("bus"))
            if complaint:
                yield key, complaint


def _lies_beyond(at_s: Any, duration_h: Any) -> bool:
    if isinstance(at_s, int | float) and isinstance(duration_h, int | float):
        return 0 < duration_h * HOUR_S < at_s
    return False


def _about_party(name: str, key: str, buses: set[str] | None) -> str:
    """What is wrong with a party's name, or an empty text."""
    if name == "centre":
        return ""
    if key == "agent" and name in ("each zone", "each feeder"):
        return ""
    kind, _, bus = name.partition(" ")
    if kind not in ("zone", "feeder"):
        return (
            f"must be 'centre', or 'zone' or 'feeder' and a bus, as in 'zone 12', but is '{name}'"
        )
    if buses is not None and bus not in buses:
        return f"unknown bus '{bus}'"
    return ""


def _plainly(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, in the words of a scenario file."""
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
        if name in _SCRIPTS:
            return f"must be a list of tables, each headed [[{name}]]"
        return "must be a list"
    rule = error["msg"].replace("Input should", "must")
    message = f"{rule}, but is {given!r}"
    if kind == "literal_error":
        choices = error["ctx"]["expected"].split("'")[1::2]  # each is in quotes
        message += suggestion(str(given), choices)
    return message


def _unknown(key: Key) -> str:
    """The complaint about an unknown key, with where it belongs or what it resembles."""
    *parents, word = [part for part in key if isinstance(part, str)]
    section = tuple(parents[:1])  # a sector's name is not a key
    known = [("network",), ("tables",), *all_keys(Settings)]
    siblings = [other[-1] for other in known if other[:-1] == section]
    namesakes = [other for other in known if other[-1] == word]
    if namesakes and word not in siblings:
        namesake = namesakes[0]
        home = f"under [{namesake[0]}]" if len(namesake) > 1 else "above the first [table]"
        return f"unknown key here; '{word}' belongs {home}"
    hint = suggestion(word, siblings) or f"; the keys are {', '.join(siblings)}"
    return f"unknown key{hint}"


def all_keys(section: type[Section]) -> Iterator[tuple[str, ...]]:
    """Every key of a section, and of the sections within it."""
    for name, field in section.model_fields.items():
        yield (name,)
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, Section):
                for key in all_keys(inner):
                    yield (name, *key)
