"""What the user is told when the input is wrong."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input. `row` counts as an editor does: the first line is 1."""

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column]
        where = ", ".join(str(part) for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """The input cannot be used. `problems` holds everything found wrong with it."""

    def __init__(self, *problems: Problem) -> None:
        # SimPy and pickle both rebuild an exception from its args.
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class ConvergenceError(InputError):
    """The power flow has no solution."""


class DataWarning(UserWarning):
    """The input is usable, but something in it bears on how the results should be read."""


def refuse(problems: Iterable[Problem]) -> None:
    """Raise all the problems at once, if there are any."""
    if found := tuple(problems):
        raise InputError(*found)


def extra(module: str, name: str, purpose: str) -> Any:
    """Import a module that an extra brings, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        message = f'{purpose} needs {module}: in a clone of gridheal, pip install ".[{name}]"'
        raise InputError(Problem(message)) from None


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A clause that offers the nearest known word, or nothing if none is near."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return f"; did you mean '{by_lower[nearest[0]]}'?" if nearest else ""


def some(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
