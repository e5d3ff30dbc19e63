"""The command line. Each command calls the public API, and hands its summary to a view."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import gridheal
from gridheal.cli import files, planning, studies, switching
from gridheal.cli.flags import Command

app = typer.Typer(
    help="Simulate self-healing power distribution grids.",
    epilog="Start with: gridheal run baran33-fault --open",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridheal {gridheal.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


_COMMANDS = (  # in the order in which the help lists them
    files.list_bundled,
    files.check,
    files.convert,
    switching.flow,
    switching.restore,
    switching.reconfigure,
    studies.run,
    studies.study,
    studies.reliability,
    studies.compare,
    studies.batch,
    planning.tradeoff,
    planning.site,
    planning.automate,
    studies.indices,
    files.report,
    files.generate,
    switching.experiment,
)
for _command in _COMMANDS:
    # Without short_help, the list of commands cuts each description short.
    _name = _command.__name__.removesuffix("_bundled")
    app.command(_name, cls=Command, short_help=_command.__doc__)(_command)


def main() -> None:
    """The entry point of the `gridheal` program."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page lacks some names
    # Looking for cycles among all that is imported takes a fifth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="gridheal")
