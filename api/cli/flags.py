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
    """A command that makes its flags known to `with_flags` while it runs."""

    def invoke(self, ctx: Any) -> Any:
        """Note the command's flags, and run it."""
        flags: set[str] = set()
        for parameter in self.params:
            flags.update(parameter.opts)
        _FLAGS.set(frozenset(flags))
        return super().invoke(ctx)


def with_flags(problem: Problem) -> Problem:
    """The problem with each argument called by its flag, as `--v-min` for `v_min_pu`."""
    if problem.file or not problem.column:
        return problem
    flag = _flag(problem.column)
    if flag == problem.column:
        return problem
    message = _ARGUMENT.sub(lambda found: _flag(found[0]), problem.message)
    return replace(problem, column=flag, message=message)


def _flag(argument: str) -> str:
    """The flag of the running command that stands for it, or else the argument itself."""
    flag = "--" + _UNIT.sub("", argument).replace("_", "-")
    return flag if flag in _FLAGS.get() else argument
