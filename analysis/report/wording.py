"""Figures in plain words, for the report and the terminal."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from gridheal.analysis.indices.definitions import DEFINITIONS, Individual
from gridheal.analysis.indices.restoration import LABELS, SHARES

# The indices that are shown where there is no room for all.
HEADLINE = ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "cost", "maifi_e")
BLOCKED_BY = "What keeps healthy load dark"
RESTORATION = "Restoration after a year's worst event, and a year's crew-hours"


def duration(seconds: float) -> str:
    """A length of time, in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"


def clock(time_s: float) -> str:
    """A time as hours, minutes and seconds: "1:05:30"."""
    minutes, seconds = divmod(round(time_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}"


def number(value: float | None, digits: int) -> str:
    """A number with so many decimals, or "n/a" if there is none."""
    if value is None or pd.isna(value):
        return "n/a"
    return f"{value:z,.{digits}f}"


def index_value(value: float | None, index: str) -> str:
    """The value of an index, with the decimals that suit that index."""
    return number(value, DEFINITIONS[index].decimals)


def label(index: str) -> str:
    """An index's name for people: "SAIDI"."""
    return DEFINITIONS[index].label


def with_unit(index: str) -> str:
    """An index's label with its unit, if it has one: "SAIDI (h)"."""
    unit = DEFINITIONS[index].unit
    return f"{label(index)} ({unit})" if unit else label(index)


def with_meaning(index: str) -> str:
    """An index's label with what it measures: "SAIDI (hours per customer)"."""
    return f"{label(index)} ({DEFINITIONS[index].meaning})"


def with_interval(estimate: Mapping[str, Any] | None, index: str, sign: str = "") -> str:
    """A mean with its interval: "1.5 (1.2 to 1.8)". It is empty if there is no estimate.

    `sign` goes before a positive mean.
    """
    if estimate is None:
        return ""
    mean = estimate.get("mean")
    text = index_value(mean, index)
    if mean is not None and round(mean, 9) > 0:
        text = sign + text

    low = estimate.get("low")
    high = estimate.get("high")
    if low is None or high is None or pd.isna(low):
        return text
    return f"{text} ({index_value(low, index)} to {index_value(high, index)})"


def target_lines(targets: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A sentence for each target, which says how often it is exceeded."""
    lines = []
    for index, found in targets.items():
        chance = found["chance_exceeded"]
        how_often = "an unknown share" if chance is None else f"{chance:.1%}"
        is_individual = isinstance(DEFINITIONS[index].formula, Individual)
        among = "customers' years" if is_individual else "years"
        lines.append(f"{with_unit(index)} is above {found['target']:g} in {how_often} of {among}")
    return lines


def blocking_rows(rows: Iterable[Mapping[Any, Any]], yearly: bool) -> list[dict[str, str]]:
    """Rows of `blocked_by` as text, under headings for people. A study's are `yearly`."""
    period = " a year" if yearly else ""
    return [
        {
            "Element": row["element"],
            "Kind": row["kind"],
            f"Customer-hours{period}": number(row["customer_hours"], 1),
            "Share of all": "n/a" if pd.isna(row["share"]) else f"{row['share']:.1%}",
            f"Times{period}": number(row["times"], 3 if yearly else 0),
            "Main reason": row["reason"],
        }
        for row in rows
    ]


def restoration_rows(by_variant: Mapping[str, Mapping[str, Any]]) -> list[dict[str, str]]:
    """Each variant's mean times to restore and crew-hours, as text under headings for people."""
    rows = []
    for variant, figures in by_variant.items():
        row = {"Variant": variant}
        for name, heading in LABELS.items():
            mean = figures[name]["mean"]
            high = figures[name]["high"]
            row[heading] = number(mean, 1)
            if mean is not None and high is not None:
                row[heading] += f" ± {number(high - mean, 1)}"
        rows.append(row)
    return rows


def restoration_in_words(summary: Mapping[str, Any]) -> str:
    """How soon the customers of a run's worst event were restored. It is empty if none was out."""
    if not summary.get("restored_100_h"):
        return ""
    half, most, everybody = (duration(summary[name] * 3600) for name in SHARES)
    words = (
        f"Of the customers with a sustained interruption in the worst event, half were restored "
        f"after {half}, 90% after {most}, and all after {everybody}."
    )
    if summary["crew_hours"]:
        words += f" The run took {number(summary['crew_hours'], 1)} crew-hours."
    return words


def certainty(summary: Mapping[str, Any]) -> str:
    """How sure it is that the losses found are the lowest possible."""
    if summary["proven_optimal"]:
        return "proven optimal"
    bound_kw = summary["lower_bound_kw"]
    if not bound_kw:
        return "best found, not proven optimal"
    gap = 1 - bound_kw / summary["losses_kw"]
    return f"within {gap:.2%} of the lower bound, {number(bound_kw, 4)} kW"
