"""Writes docs/reference from the schemas, the command line and the exported names."""

import ast
import inspect
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

import gridheal
from gridheal.cli.commands import app
from gridheal.scenarios.setup import settings
from gridheal.simulator.network.schema import REQUIRED_TABLES, TABLES


def page(title, lead, sections):
    return "\n\n".join([f"# {title}", lead, *sections]) + "\n"


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def shown(value):
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or value != value or value in ("", {}, []):
        return ""
    return (
        f"`{value}`"
        if isinstance(value, str)
        else f"{value:g}"
        if type(value) is float
        else str(value)
    )


def sentence(*parts):
    return ". ".join(filter(None, parts))


def tables():
    def allowed(column):
        bounds = (("≥", column.at_least), (">", column.above), ("≤", column.at_most))
        words = [f"{sign} {bound:g}" for sign, bound in bounds if abs(bound) < inf]
        return ", ".join(
            [*map(shown, column.choices), *words] or ["true, false"] * (column.kind == "flag")
        )

    sections = []
    for name, columns in TABLES.items():
        rows = [
            [
                f"`{c.name}`",
                "**required**" if c.default is None else shown(c.default),
                allowed(c),
                c.about,
            ]
            for c in columns
        ]
        heading = f"## {name}" + " (required)" * (name in REQUIRED_TABLES)
        sections += [heading, table(["Column", "Default", "Values", "Meaning"], rows)]
    lead = (
        "An empty cell takes the default. Failure data and customers that are left empty are\n"
        "[assumed](../scenarios.md#assumed-data)."
    )
    return page("Tables", lead, sections)


def scenario_keys():
    texts = {
        (section.name, key.target.id): text.value.value.removesuffix(".")
        for section in ast.parse(inspect.getsource(settings)).body
        if isinstance(section, ast.ClassDef)
        for key, text in pairwise(section.body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }

    def about(section, key):
        return next(
            (texts[c.__name__, key] for c in section.__mro__ if (c.__name__, key) in texts), ""
        )

    def inner(field):
        kinds = (field.annotation, *get_args(field.annotation))
        return next(
            (k for k in kinds if inspect.isclass(k) and issubclass(k, settings.Section)), None
        )

    def keys(section):
        rows = []
        for key, field in section.model_fields.items():
            kinds = (field.annotation, *get_args(field.annotation))
            words = [w for kind in kinds if get_origin(kind) is Literal for w in get_args(kind)]
            default = "**required**" if field.is_required() else shown(field.default)
            meaning = sentence(", ".join(map(shown, words)) * (key != "level"), about(section, key))
            rows += [] if inner(field) else [[f"`{key}`", default, meaning]]
        return table(["Key", "Default", "Meaning"], rows)

    sections = [keys(settings.Settings)]
    for key, field in settings.Settings.model_fields.items():
        if section := inner(field):
            form = {list: "[[{}]]", dict: "[{}.SECTOR]"}.get(get_origin(field.annotation), "[{}]")
            text = about(settings.Settings, key)
            sections += [f"## `{form.format(key)}`", *[f"{text}."] * bool(text), keys(section)]
    lead = "[Scenarios](../scenarios.md) explains the file, and its keys `network` and `tables`."
    return page("Scenario keys", lead, sections)


def commands():
    sections = []
    for name, command in typer.main.get_command(app).commands.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p.metavar or p.name.upper() for p in command.params if p not in options]
        rows = [
            [
                f"`{' / '.join(p.opts + p.secondary_opts)} {p.metavar or ''}".strip() + "`",
                "**required**" if p.required else "" if p.is_flag else shown(p.default),
                (p.help or "").removesuffix("."),
            ]
            for p in options
            if p.opts != ["--json"]
        ]
        sections += [f"## `{' '.join([name, *arguments])}`", command.help]
        sections += [table(["Option", "Default", "Meaning"], rows)] * bool(rows)
    return page("Commands", "Each also takes `--json`: see [results](../results.md).", sections)


def signature(function):
    def bare(parameter):
        return parameter.replace(annotation=parameter.empty)

    whole = inspect.signature(function)
    return str(
        whole.replace(
            parameters=map(bare, whole.parameters.values()), return_annotation=whole.empty
        )
    )


def python():
    sections = []
    for name in sorted(gridheal.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(gridheal, name)
        if not name.endswith("Result"):
            called = inspect.isfunction(thing) or name in ("Network", "Scenario")
            text = inspect.getdoc(thing).partition("\n\n>>>")[0]
            sections += [
                f"## {name}",
                *[f"`{name}{signature(thing)}`" if called else ""] * called,
                text,
            ]
    lead = "What `gridheal` exports, beside the classes of its [results](../results.md)."
    return page("Python", lead, sections)


def pages():
    return {
        f"{make.__name__.replace('_', '-')}.md": make()
        for make in (tables, scenario_keys, commands, python)
    }


if __name__ == "__main__":
    (folder := Path(__file__).with_suffix("")).mkdir(exist_ok=True)
    for name, text in pages().items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
