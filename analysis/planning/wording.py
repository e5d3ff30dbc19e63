"""The results of planning in plain words and rows, for the report and the terminal."""

from collections.abc import Mapping
from typing import Any

from gridheal.analysis.report.wording import index_value, number, with_interval, with_unit

Summary = Mapping[str, Any]
Rows = list[dict[str, str]]


def _certainty(summary: Summary) -> str:
    return "proven optimal" if summary["proven_optimal"] else "the best found, not proven optimal"


def front_lead(summary: Summary) -> str:
    states = len(summary["front"])
    method = summary["method"]
    return f"{states} state(s) on the front by the method {method}: {_certainty(summary)}."


def front_rows(summary: Summary) -> Rows:
    return [
        {
            "State": label,
            **({} if state["cost"] is None else {"Cost": number(state["cost"], 0)}),
            "Losses (kW)": number(state["losses_kw"], 2),
            **{with_unit(i): index_value(state[i], i) for i in ("saidi_h", "saifi", "ens_kwh")},
            "Open": " ".join(state.get("open", ())),
        }
        for label, state in (
            ("present", summary["present"]),
            *(("chosen" if s["chosen"] else str(n), s) for n, s in enumerate(summary["front"], 1)),
        )
    ]


def siting_lead(summary: Summary) -> str:
    work = f"{summary['evaluations']:,} evaluations of {summary['placements']:,} placements"
    return f"By the method {summary['method']}, in {work}: {_certainty(summary)}."


def generator_rows(summary: Summary) -> Rows:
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
    money = f"{summary['spent']:,.10g} of {summary['budget']:,.10g}"
    devices = f"{len(summary['devices'])} of {summary['candidates']:,} possible devices"
    return f"{devices} for {money}, under policy {summary['policy']}: {_certainty(summary)}."


def device_rows(summary: Summary) -> Rows:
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
    simulated = f"In {summary['years']:,} years (95%)"
    return [
        {
            "Index": with_unit(index),
            "Before": index_value(before, index),
            "Expected change": with_interval(
                {"mean": summary["after"][index] - before}, index, "+"
            ),
            **(
                {simulated: with_interval(c[index], index, "+")}
                if (c := summary["confirmation"])
                else {}
            ),
        }
        for index, before in summary["before"].items()
    ]
