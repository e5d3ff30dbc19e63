"""An experiment's figures in words, for the report and the terminal."""

from collections.abc import Mapping
from typing import Any

from gridheal.analysis.report.wording import number

# Each with its label, and the decimals shown.
QUANTITIES = {
    "fitness": ("Fitness", 1),
    "buses_live": ("Buses live", 1),
    "operations": ("Operations", 1),
    "v_min_pu": ("Lowest voltage (pu)", 4),
    "losses_kw": ("Losses (kW)", 1),
    "search_s": ("Time (s)", 4),
    "evaluations": ("Evaluations", 0),
}


def lead(summary: Mapping[str, Any]) -> str:
    """The sentence that says what the figures are."""
    return (
        f"Means and standard deviations over {summary['seeds']:,} seed(s), "
        f"with a voltage floor of {summary['floor_pu']:g} pu."
    )


def notes(summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know to compare the methods."""
    found = [
        "Silva's methods maximise the fitness. The default, auto, runs once as a yardstick, and "
        "ranks plans by load, operations and losses."
    ]
    if not summary["operations_counted"]:
        found.append("The fitness takes no account of operations here.")
    return found


def with_spread(row: Mapping[str, Any], quantity: str, form: str = "{} (±{})") -> str:
    """A quantity's mean and standard deviation, from a row of the statistics.

    A single run has no standard deviation.
    """
    digits = QUANTITIES[quantity][1]
    spread = row[f"{quantity}_std"]
    mean = number(row[f"{quantity}_mean"], digits)
    return mean if spread is None else form.format(mean, number(spread, digits))
