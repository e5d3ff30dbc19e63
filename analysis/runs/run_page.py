"""The page of a run: its timeline, its messages, and the player that shows it event by event."""

from gridheal.analysis.report.listings import blocking_elements, worst_loads
from gridheal.analysis.report.network_map import hours_lost
from gridheal.analysis.report.page import (
    Card,
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Player,
    Summary,
    Tables,
)
from gridheal.analysis.report.wording import duration, number, restoration_in_words
from gridheal.analysis.results.notices import plain
from gridheal.analysis.runs.figures import MOST_MESSAGES, restoration, sequence, stretched, timeline
from gridheal.analysis.runs.playback import playback
from gridheal.simulator.state.faults import HOUR_S


def headline(summary: Summary) -> Headline:
    """Who lost their supply, and for how long."""
    lead = (
        f"{summary['faults']:,} fault(s) in {summary['duration_h']:,.1f} h "
        f"on {summary['network']}, under policy {summary['policy']}."
    )
    lead = f"{lead} {restoration_in_words(summary)}".rstrip()
    affected = number(summary["customers_affected"], 0)
    cards = [
        (affected, f"of {summary['customers']:,} customers affected"),
        _restoration_card(summary["time_to_restore_s"]),
        (duration(summary["longest_outage_s"] or 0), "the longest outage"),
        (number(summary["customer_minutes"], 0), "customer-minutes out"),
        (number(summary["indices"]["ens_kwh"], 0), "kWh not supplied (ENS)"),
    ]
    return Headline(lead, cards)


def charts(summary: Summary, tables: Tables, simulation: LazySimulation) -> Charts:
    """The timeline on both its axes, the restoration curve, the messages, and the map."""
    found = {
        "timeline": ("Timeline", timeline(summary, tables, stretch=False)),
        "timeline_stretched": ("Timeline", timeline(summary, tables, stretch=True)),
    }
    if len(tables.get("restoration", ())):
        found["restoration"] = "Restoration curve", restoration(tables["restoration"])
    if len(tables["messages"]):
        found["messages"] = "Messages", sequence(tables["messages"])
    found["network"] = hours_lost(simulation().model, tables["loads"], unit="h")
    return found


def listings(_: Summary, tables: Tables) -> Listings:
    """What kept healthy load dark, and the loads that were out for longest."""
    return blocking_elements(tables, yearly=False) | worst_loads(tables)


def player(summary: Summary, tables: Tables, simulation: LazySimulation) -> Player | None:
    """The data for the player, or None if nothing happened in the run."""
    events = tables["events"]
    if not len(events):
        return None
    data = plain(playback(simulation(), tables))
    axis = stretched(events, summary["duration_h"] * HOUR_S)
    data["axis"] = [points.tolist() for points in axis]
    data["messageTimes"] = tables["messages"]["time_s"][:MOST_MESSAGES].tolist()
    return Player(data, MOST_MESSAGES)


def _restoration_card(restored_s: float | None) -> Card:
    if restored_s is None:
        return "None", "restored before the repair"
    return duration(restored_s), "at most to restore by switching"


PAGE = Page(
    headline,
    charts,
    listings,
    player=player,
    player_charts=("timeline", "timeline_stretched", "messages"),
)
