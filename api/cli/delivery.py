"""What commands do before their work, and with its result."""

import tempfile
import webbrowser
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gridheal
from gridheal.cli.terminal import show

if TYPE_CHECKING:
    from gridheal.analysis.results.result import Result


def loaded_scenario(
    scenario: str, overrides: list[str] | None, out: Path | None = None, force: bool = False
) -> "gridheal.Scenario":
    """The scenario with its overrides, once the options have been checked."""
    options = prepared(vary=None, overrides=overrides, out=out, force=force)
    return gridheal.load_scenario(scenario, options["overrides"])


def prepared(
    vary: list[str] | None, overrides: list[str] | None, out: Path | None, force: bool
) -> dict[str, Any]:
    """The options that are checked before any work is done."""
    from gridheal.analysis.results.files import check_free
    from gridheal.scenarios.files.scenario_file import parse_overrides, parse_sweep

    if out:
        check_free(out.expanduser(), force)
    return {"vary": parse_sweep(vary or ()), "overrides": parse_overrides(overrides or ())}


def deliver(result: "Result", page: Path | None, opening: bool, as_json: bool) -> None:
    """Print a result's summary, and with `opening` show its report in the browser.

    `page` is the report, if the result has been saved.
    """
    if opening and page is None:
        page = result.save(tempfile.mkdtemp(prefix="gridheal-"))
    view = "records" if result.kind == "indices" else result.kind
    report = str(page) if page else None
    show_as(view, result.summary() | {"report": report}, as_json)
    if opening and page:
        webbrowser.open(page.as_uri())


def show_as(view: str, summary: dict[str, Any], as_json: bool) -> None:
    """Print a summary as JSON, or by the function of this name in `views`."""
    views = import_module("gridheal.cli.views")  # only now, so that `--help` stays quick
    for_people = partial(getattr(views, view), summary)
    show(summary, as_json, for_people)
