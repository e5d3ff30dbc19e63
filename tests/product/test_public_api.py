"""Programs are written against these names. Lines may be added to api.txt, but never changed."""

import inspect

import typer

import gridheal
from gridheal.cli.commands import app
from gridheal.scenarios.setup.checking import all_keys
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.network.schema import TABLES

from support.networks import DATA


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        position = f" at {place}" * (parameter.kind is parameter.POSITIONAL_OR_KEYWORD)
        yield f"{name}({parameter.name}{default}){position}"


def surface():
    for name in gridheal.__all__:
        thing = getattr(gridheal, name)
        yield name
        if inspect.isfunction(thing) or name in ("Network", "Scenario"):
            yield from arguments(name, thing)
        if inspect.isclass(thing):
            ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("gridheal")]
            members = {m for kind in ours for m in (*vars(kind), *inspect.get_annotations(kind))}
            yield from (f"{name}.{member}" for member in members if member[0] != "_")
    for name, command in typer.main.get_command(app).commands.items():
        yield f"gridheal {name}"
        yield from (f"gridheal {name} {o}" for p in command.params for o in p.opts if o[0] == "-")
    yield from (f"key {'.'.join(key)}" for key in all_keys(Settings))
    yield from (f"column {t}.{column.name}" for t, columns in TABLES.items() for column in columns)


def test_the_public_names_arguments_commands_flags_keys_and_columns_are_the_pinned_ones():
    pinned, present = set((DATA / "api.txt").read_text("utf-8").splitlines()), set(surface())
    assert sorted(pinned - present) == [], "these were promised"
    assert sorted(present - pinned) == [], "add these to api.txt, if they are meant to be public"
