"""How the commands speak: to people or in JSON, and about problems and progress."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from gridheal.cli.flags import with_flags
from gridheal.simulator.errors import DataWarning, InputError

BAD_INPUT = 2
INTERRUPTED = 130


def console(stderr: bool = False) -> Console:
    """A console that never reads users' text as markup, and never breaks a path across lines."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def reporting_problems(as_json: bool, after_interrupt: str = "") -> Iterator[None]:
    """A context in which bad input or Ctrl-C ends the program with a message and its status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # `show` prints them
            yield
    except KeyboardInterrupt:
        message = f"stopped; {after_interrupt}" if after_interrupt else "stopped"
        print(message, file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    except InputError as error:
        problems = list(map(with_flags, error.problems))
        for note in getattr(error, "__notes__", ()):
            print(f"warning: {note}", file=sys.stderr)
        for problem in problems:
            print(f"error: {problem}", file=sys.stderr)
        if as_json:
            print(json.dumps({"problems": [asdict(problem) for problem in problems]}))
        raise typer.Exit(BAD_INPUT) from None


def show(summary: dict[str, Any], as_json: bool, for_people: Callable[[Console], None]) -> None:
    """Print a summary's warnings, and then the summary itself, as JSON or for people."""
    for warning in summary.get("warnings", ()):
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        for_people(console())


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[float], None]]:
    """A progress bar, shown only on a terminal. It gives a function to tell how much is done."""
    errors = console(stderr=True)
    columns = list(Progress.get_default_columns())
    if total != 1:  # a total of 1 means a share, with nothing to count
        columns.append(MofNCompleteColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
