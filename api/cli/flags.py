"""Problems name the functions' arguments; on the command line, they name the flags."""

import re
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from typer.core import TyperCommand

from gridheal.simulator.errors import Problem

_FLAGS = ContextVar[frozenset[str]]("flags", default=frozenset())
_UNIT = re.compile(r"_(pu|h|s|kw)$")
# Not the user's own text in quotes, nor part of a dotted key or a path.
_ARGUMENT = re.compile(r"'[^' ]*'|(?<![\w./\\-])([a-z]+(?:_[a-z]+)+)(?![\w./\\])")


class Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        _FLAGS.set(frozenset(name for parameter in self.params for name in parameter.opts))
        return super().invoke(ctx)


def with_flags(problem: Problem) -> Problem:
    if problem.file or not problem.column or _flag(problem.column) == problem.column:
        return problem
    message = _ARGUMENT.sub(lambda found: _flag(found[0]), problem.message)
    return replace(problem, column=_flag(problem.column), message=message)


def _flag(argument: str) -> str:
    """The flag of the running command that stands for it, or else the argument itself."""
    flag = "--" + _UNIT.sub("", argument).replace("_", "-")
    return flag if flag in _FLAGS.get() else argument
