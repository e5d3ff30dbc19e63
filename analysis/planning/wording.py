"""The results of planning in plain words and rows, for the report and the terminal."""

from collections.abc import Mapping
from typing import Any

from gridheal.analysis.report.wording import index_value, number, with_interval, with_unit

Summary = Mapping[str, Any]
Rows = list[dict[str, str]]


def _certainty(summary: Summary) -> str:
    return "proven optimal" if summary["proven_optimal"] else "the best found, not proven optimal"


def front_lead(summary: Summary) -> str:
    """The sentence that says how a front was found."""
    states = len(summary["front"])
    method = summary["method"]
    return f"{states} state(s) on the front by the method {method}: {_certainty(summary)}."


def front_rows(summary: Summary) -> Rows:
    """A row for the present state, and then one for each state on the front."""
    rows = [_state_row("present", summary["present"])]
    for place, state in enumerate(summary["front"], 1):
        rows.append(_state_row("chosen" if state["chosen"] else str(place), state))
    return rows


def _state_row(label: str, state: Summary) -> dict[str, str]:
    row = {"State": label}
    if state["cost"] is not None:
        row["Cost"] = number(state["cost"], 0)
    row["Losses (kW)"] = number(state["losses_kw"], 2)
    for index in ("saidi_h", "saifi", "ens_kwh"):
        row[with_unit(index)] = index_value(state[index], index)
    row["Open"] = " ".join(state.get("open", ()))
    return row


def siting_lead(summary: Summary) -> str:
    """The sentence that says how the generators' places were found."""
    work = f"{summary['evaluations']:,} evaluations of {summary['placements']:,} placements"
    return f"By the method {summary['method']}, in {work}: {_certainty(summary)}."


def generator_rows(summary: Summary) -> Rows:
    """A row for each generator of the plan."""
    return [
        {
            "Bus": u["bus"],
            "kW": number(u["p_kw"], 1),
            "kvar": number(u["q_kvar"], 1),
            "Phases": u["phases"],
        }
        for u in summary["generators"]
    ]


def automation_lead(summary: Summary) -> str:
    """The sentence that says how much of the budget buys how many devices."""
    money = f"{summary['spent']:,.10g} of {summary['budget']:,.10g}"
    devices = f"{len(summary['devices'])} of {summary['candidates']:,} possible devices"
    return f"{devices} for {money}, under policy {summary['policy']}: {_certainty(summary)}."


def device_rows(summary: Summary) -> Rows:
    """A row for each device in the order of buying, with the indices once it is in."""
    return [
        {
            "Work": device["work"],
            "Switch": device["switch"],
            "On": f"{device['branch']} at {device['bus']}",
            "Spent": f"{device['spent']:,.10g}",
            **{with_unit(index): index_value(device[index], index) for index in summary["before"]},
        }
        for device in summary["devices"]
    ]


def change_rows(summary: Summary) -> Rows:
    """A row for each index, with its expected change, and the change that a study found."""
    confirmation = summary["confirmation"]
    rows = []
    for index, before in summary["before"].items():
        expected = {"mean": summary["after"][index] - before}
        row = {
            "Index": with_unit(index),
            "Before": index_value(before, index),
            "Expected change": with_interval(expected, index, sign="+"),
        }
        if confirmation:
            heading = f"In {summary['years']:,} years (95%)"
            row[heading] = with_interval(confirmation[index], index, sign="+")
        rows.append(row)
    return rows
