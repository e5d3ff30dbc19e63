"""Lists the public API, one fact a line, for comparison with tests/data/api.txt.

To append what is new to that file: python tests/support/public_api.py
"""

import csv
import inspect
import json
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pandas as pd
import typer
from typer.testing import CliRunner

import gridheal
from gridheal.cli.commands import app
from gridheal.scenarios.setup.settings import Section, Settings
from gridheal.simulator.network.schema import TABLES

PIN = Path(__file__).parents[1] / "data" / "api.txt"

RECORDS = """start,end,customers,load,kva,cause
2023-03-13 23:00,2023-03-13 23:45,500,A,900,tree
2024-06-01 10:00,2024-06-01 12:00,200,B,400,cable
"""
# A network with both kinds of control, as the files of its folder.
REGULATED = {
    "buses": "id,vn_kv S,11 A,11 B,11",
    "sources": "id,bus grid,S",
    "lines": "id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1",
    "transformers": "id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent,set_pu T,A,B,5000,1,0.1,1.02",
    "switches": "id,branch,bus,kind CB,a,S,breaker SW,T,A,switch",
    "loads": "id,bus,p_kw homes,B,500",
    "capacitors": "id,bus,q_kvar,on_pu,off_pu C,B,100,0.95,1.05",
}
_PRICED = "--set costs.default.per_kwh=5 --set targets.saidi_h=2 --set targets.dic_h=3"
# Each command runs at least once, with options that bring out its optional keys and columns.
# The words before the colon name the run in api.txt. `OUT` is a new folder.
RUNS = """
list: list
check: check baran33-fault
convert: convert billinton4 --out OUT
generate: generate 30 --out OUT
flow: flow baran33
flow by phase: flow ieee13
flow with controls: flow regulated
restore: restore baran33 --fault 3
restore in part: restore regulated --fault a
reconfigure: reconfigure civanlar14 --load-level hours=8760,load=1 --out OUT
run: run baran33-fault PRICED --out OUT
study: study billinton4-textbook --years 20 PRICED --out OUT
reliability: reliability billinton4-textbook PRICED --out OUT
compare: compare billinton4-textbook --years 10 --vary control.policy=manual,none --out OUT
batch: batch billinton4-textbook --contingencies 1 --out OUT
batch of studies: batch billinton4-textbook --years 5 --vary seed=1,2 --out OUT
tradeoff: tradeoff civanlar14-study --loss-cost 100 --out OUT
site: site civanlar14 --sizes 500,1000 --out OUT
automate: automate billinton4-textbook --budget 2 --remote-cost 1 --years 10 --out OUT
indices: indices records.csv --customers 1000 --kva 2000 --set targets.saidi_h=2 --out OUT
experiment: experiment silva-configuration --seeds 1 --out OUT
report: report reliability
bad input: flow nowhere
""".replace("PRICED", _PRICED)

# What each command needs before it looks at its options.
_ARGUMENTS = {
    "restore": "baran33 --fault 3",
    "reconfigure": "civanlar14",
    "tradeoff": "civanlar14-study",
    "site": "civanlar14",
    "automate": "billinton4-textbook --budget 2 --remote-cost 1",
}
# Words that code checks, with no Literal to list them. Each is pinned while it is accepted.
_WORDS_OF_KEYS = {
    "switches.remote": "all ties",
    "switches.open": "optimised optimized",
}
_INDICES = """saifi saidi_h caidi_h asai ens_kwh cost ctaidi_h caifi asifi asidi_h cemi celid_s
    celid_t maifi maifi_e dec_h fec dic_h fic dmic_h"""
_COMMANDS_WITH_WORDS = (
    "flow baran33 --close all",
    "reconfigure civanlar14 --load-level hours=1,load=1,generation=1",
)
_COLUMNS_OF_WORDS = ("kind", "action", "activity", "element_type", "outcome", "band")


def pinned(release: str | None = None) -> set[str]:
    """The lines of api.txt, or only those under the heading of one release."""
    lines = set()
    heading = ""
    for line in PIN.read_text("utf-8").splitlines():
        if line.startswith("# "):
            heading = line.removeprefix("# ")
        elif release in (None, heading):
            lines.add(line)
    return lines


def present() -> set[str]:
    """The lines that describe the package as it is now."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", gridheal.DataWarning)
        return {*_python(), *_command_line(), *_inputs(), *_outputs()}


def _python() -> Iterator[str]:
    for name in gridheal.__all__:
        thing = getattr(gridheal, name)
        yield name
        if inspect.isfunction(thing) or name in ("Network", "Scenario"):
            yield from _signature(name, thing)
        if inspect.isclass(thing):
            yield from _members(name, thing)


def _members(name: str, class_: type) -> Iterator[str]:
    for parent in class_.__mro__:
        if parent is not class_ and issubclass(parent, Exception):
            yield f"{name} is a {parent.__name__}"
        if not parent.__module__.startswith("gridheal"):
            continue
        annotations = inspect.get_annotations(parent)
        for member in {*vars(parent), *annotations}:
            if member.startswith("_"):
                continue
            yield f"{name}.{member}"
            yield from _choices(f"{name}.{member}", annotations.get(member))
            if inspect.isfunction(method := getattr(class_, member, None)):
                yield from _signature(f"{name}.{member}", method)


def _signature(name: str, function: Any) -> Iterator[str]:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = []
    for place, parameter in enumerate(parameters):
        line = f"{name}({parameter.name})"
        if parameter.default is not parameter.empty:
            line = f"{name}({parameter.name}={parameter.default!r})"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(parameter.name)
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            line += f" at {place}"
        yield line
        yield from _choices(f"{name}({parameter.name})", parameter.annotation)
    yield f"{name} requires ({', '.join(required)})"  # so that one more is a change, not news


def _choices(name: str, annotation: Any) -> Iterator[str]:
    return (f"{name} may be {word}" for word in _literals(annotation))


def _literals(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
        return
    for inner in get_args(annotation):
        yield from _literals(inner)


def _invoke(command: str) -> Any:
    return CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)


def _command_line() -> Iterator[str]:
    group = typer.main.get_command(app)
    yield from (f"gridheal {flag}" for option in group.params for flag in option.opts)
    for name, command in group.commands.items():
        yield f"gridheal {name}"
        options = [p for p in command.params if p.param_type_name == "option"]
        for option in options:
            yield from (f"gridheal {name} {f}" for f in (*option.opts, *option.secondary_opts))
            yield from _choices_of_a_flag(name, option.opts[0])
        arguments = [p for p in command.params if p not in options]
        yield from (f"gridheal {name} has argument {n}" for n in range(1, len(arguments) + 1))
        required = ["an argument" for argument in arguments if argument.required]
        required += [option.opts[0] for option in options if option.required]
        yield f"gridheal {name} requires ({', '.join(required)})"
    yield from (f"gridheal {line}" for line in _COMMANDS_WITH_WORDS if not _invoke(line).exit_code)
    for name in re.findall(r"\w+-\w+", _invoke("experiment ?").stderr):
        yield f"gridheal experiment may be {name}"


def _choices_of_a_flag(command: str, flag: str) -> Iterator[str]:
    """Those of the function's argument that the command offers when it is given a wrong one."""
    if not hasattr(gridheal, command):
        return
    parameters = inspect.signature(getattr(gridheal, command)).parameters
    parameter = parameters.get(flag.removeprefix("--").replace("-", "_"))
    if parameter and (choices := list(_literals(parameter.annotation))):
        complaint = _invoke(f"{command} {_ARGUMENTS[command]} {flag} ?").stderr
        offered = re.findall(r"[\w-]+", complaint)
        yield from (f"gridheal {command} {flag} may be {c}" for c in choices if c in offered)


def _inputs() -> Iterator[str]:
    yield from _scenario_keys("", Settings)
    network = gridheal.load_network("billinton4")
    for key, words in _WORDS_OF_KEYS.items():
        for word in words.split():
            with suppress(gridheal.InputError):
                gridheal.load_scenario("civanlar14-study", {key: word})
                yield f"key {key} may be {word}"
    for index in _INDICES.split():
        if "--index" not in _invoke(f"study billinton4-textbook --years 0 --index {index}").stderr:
            yield f"gridheal study --index may be {index}"
        with suppress(gridheal.InputError):
            gridheal.Scenario(network, targets={index: 1.0}, costs={"default": {}})
            yield f"key targets.{index}"
    for table, columns in TABLES.items():
        for column in columns:
            yield f"column {table}.{column.name}"
            yield from (f"column {table}.{column.name} may be {word}" for word in column.choices)
        required = [column.name for column in columns if column.default is None]
        yield f"table {table} requires ({', '.join(required)})"


def _scenario_keys(prefix: str, section: type[Section]) -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield f"key {prefix}{name}"
        yield from _choices(f"key {prefix}{name}", field.annotation)
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, Section):
                yield from _scenario_keys(f"{prefix}{name}.", inner)
    required = [name for name, field in section.model_fields.items() if field.is_required()]
    yield f"section [{prefix.removesuffix('.')}] requires ({', '.join(required)})"


def _outputs() -> Iterator[str]:
    Path("records.csv").write_text(RECORDS, encoding="utf-8")
    Path("regulated").mkdir()
    for table, rows in REGULATED.items():
        Path("regulated", f"{table}.csv").write_text("\n".join(rows.split()), encoding="utf-8")
    for line in RUNS.strip().splitlines():
        name, command = line.split(": ")
        out = Path(name.replace(" ", "-"))
        done = _invoke(command.replace("OUT", str(out)))
        yield f"{name} exits with {done.exit_code}"
        printed = json.loads(done.stdout or "{}")
        yield from (f"{name} prints {key}" for key in _json_keys(printed))
        if name == "list":
            yield from _bundled(printed)
        for path in out.iterdir() if out.exists() else ():
            yield f"{name} writes {path.name}"
            yield from (f"{name} writes {path.name}: {part}" for part in _contents(path, printed))
        if (out / "manifest.json").exists():
            yield from _tables(name, gridheal.load_result(out))
    yield from _tables("flow", gridheal.flow("baran33"))
    yield from _tables("flow by phase", gridheal.flow("ieee13"))
    yield from _tables("flow with controls", gridheal.flow("regulated"))
    yield from _tables("restore", gridheal.restore("baran33", fault="3"))


def _bundled(listing: dict[str, Any]) -> Iterator[str]:
    for kind, entries in listing.items():
        yield from (f"bundled {kind}: {entry['name']}" for entry in entries)


def _json_keys(value: Any, path: str = "") -> Iterator[str]:
    """The path of each key. Those within `settings` are pinned as the scenario's keys."""
    if isinstance(value, list):
        for item in value:
            yield from _json_keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, inner in value.items():
            place = f"{path}.{key}".removeprefix(".")
            yield place
            if key not in ("settings", "text_columns") and place != "scenarios[].tables":
                yield from _json_keys(inner, place)


def _contents(path: Path, printed: dict[str, Any]) -> Iterator[str]:
    """The columns or keys of a file that a command wrote."""
    if path.name == "summary.json":
        if json.loads(path.read_bytes()) | {"report": printed["report"]} == printed:
            yield "what it prints"
    elif path.suffix == ".json":
        yield from _json_keys(json.loads(path.read_bytes()))
    elif path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            yield from next(csv.reader(file))
    elif path.suffix == ".xlsx":
        with pd.ExcelFile(path) as book:
            yield from book.sheet_names
    elif path.is_dir():
        yield from pd.read_parquet(path).columns


def _tables(name: str, result: Any) -> Iterator[str]:
    """The index, the columns and the words of each DataFrame that a result has."""
    for attribute in dir(result):
        if attribute.startswith("_"):
            continue
        table = getattr(result, attribute)
        if not isinstance(table, pd.DataFrame):
            continue
        place = f"{name} gives .{attribute}"
        yield f"{place} by {table.index.name or 'position'}"
        yield from (f"{place}: {column}" for column in table.columns)
        for column in table.columns.intersection(_COLUMNS_OF_WORDS):
            yield from (f"{place}: {column} may be {word}" for word in set(table[column]) - {""})


def append_what_is_new() -> None:
    """Add the lines that api.txt lacks to its end, and print them. No line is ever removed."""
    new = "".join(f"{line}\n" for line in sorted(present() - pinned()))
    with PIN.open("a", encoding="utf-8", newline="\n") as file:
        file.write(new)
    print(new, end="")


if __name__ == "__main__":
    append_what_is_new()
