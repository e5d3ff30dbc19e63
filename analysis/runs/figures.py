"""The charts of a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gridheal.analysis.report.style import (
    BLUE,
    GREEN,
    GREY,
    SERIES,
    VERMILION,
    chart,
    styled,
    texts,
)
from gridheal.analysis.report.wording import clock
from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import HOUR_S

MOST_MESSAGES = 3000
_MOST_LABELS = 9
_TICKS = 6
_MESSAGES_IN_VIEW = 25
# The title of each curve's panel, its column in the events, and its decimals.
_CURVES = (
    ("Customers out", "customers_out", 0),
    ("kW out", "kw_out", 0),
    ("Lowest voltage (pu)", "v_min_pu", 4),
    ("Worst loading (%)", "max_loading_percent", 1),
)
# The width and the dashes of a crew's bar.
_ACTIVITIES = {
    "travel": (2, "dot"),
    "patrol": (4, "dash"),
    "switching": (12, "solid"),
    "repair": (7, "solid"),
}

Axis = Callable[[Any], Array]  # from times to places along the axis
Panel = dict[str, int]  # its row and column in the figure


def stretched(events: pd.DataFrame, end_s: float) -> tuple[Array, Array]:
    """Times, and their places on an axis where each pause is as wide as its logarithm."""
    times = np.unique([0.0, *events["time_s"], end_s])
    widths = 0.5 + np.log10(1 + np.diff(times))
    return times, np.concatenate([[0], np.cumsum(widths)])


def timeline(
    summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], stretch: bool
) -> go.Figure:
    """Panels over one time axis: who is out, what the crews do, and the voltage and loading."""
    events = tables["events"]
    end_s = summary["duration_h"] * HOUR_S
    times, places = stretched(events, end_s)

    def x(time_s: Any) -> Array:
        seconds = np.asarray(time_s, float)
        along = np.interp(seconds, times, places) if stretch else seconds / HOUR_S
        return np.asarray(along).round(7)

    heights = _panel_heights(tables)
    panels = {title: {"row": number, "col": 1} for number, title in enumerate(heights, 1)}
    figure = make_subplots(
        rows=len(heights),
        cols=1,
        shared_xaxes=True,
        vertical_spacing=0.065,
        row_heights=list(heights.values()),
        subplot_titles=list(heights),
    )
    figure.update_annotations(x=0, xanchor="left", yshift=4, font_size=13)

    whole_run = x([0, end_s]).tolist()
    _add_curves(figure, events, x([0, *events["time_s"], end_s]).tolist(), panels)
    _add_limits(figure, summary["settings"]["limits"]["v_min_pu"], whole_run, panels)
    _zone_bars(figure, tables, x, panels["Zones out"])
    if "Crews" in panels:
        _crew_bars(figure, tables["crews"], x, panels["Crews"])

    figure.update_xaxes(range=whole_run if end_s else None, title_text=None)
    title = "Time (h:m:s), with short pauses stretched" if stretch else "Time (h)"
    figure.update_xaxes(title_text=title, row=len(panels), col=1)
    if stretch:
        evenly = np.linspace(0, places[-1], _TICKS)
        ticks = np.unique(np.searchsorted(places, evenly).clip(max=len(places) - 1))
        labels = [clock(time_s) for time_s in times[ticks]]
        figure.update_xaxes(tickvals=places[ticks].tolist(), ticktext=labels)

    styled(figure, height=110 + 48 * sum(heights.values()))
    figure.update_layout(legend={"y": 1.04}, margin_t=60, hovermode="closest")
    return figure.update_yaxes(fixedrange=True)


def _panel_heights(tables: Mapping[str, pd.DataFrame]) -> dict[str, int]:
    """The panels that have something to show, from the top, with their relative heights."""
    heights = {"Customers out": 3, "kW out": 2, "Zones out": 4}
    if len(tables["crews"]):
        heights["Crews"] = 2
    heights["Lowest voltage (pu)"] = 2
    if tables["events"]["max_loading_percent"].notna().any():
        heights["Worst loading (%)"] = 2
    return heights


def _add_curves(
    figure: go.Figure, events: pd.DataFrame, x: list[float], panels: Mapping[str, Panel]
) -> None:
    """`x` has the start of the run, each event, and the end."""
    when = [clock(time_s) for time_s in events["time_s"]]
    for title, column, digits in _CURVES:
        if title not in panels:
            continue
        is_outage = column in ("customers_out", "kw_out")
        values = events[column].round(digits).tolist()
        first = values[0] if values and not is_outage else 0
        last = values[-1] if values else 0
        figure.add_scatter(
            x=x,
            y=[first, *values, last],
            text=["", *when, ""],
            mode="lines",
            line={"shape": "hv", "color": BLUE, "width": 1.5},
            fill="tozeroy" if is_outage else None,
            hovertemplate=f"{title}: %{{y:,}} at %{{text}}<extra></extra>",
            showlegend=False,
            **panels[title],
        )


def _add_limits(
    figure: go.Figure, v_min_pu: float, x: list[float], panels: Mapping[str, Panel]
) -> None:
    for title, limit in (("Lowest voltage (pu)", v_min_pu), ("Worst loading (%)", 100)):
        if title not in panels:
            continue
        figure.add_scatter(
            x=x,
            y=[limit, limit],
            mode="lines",
            line={"color": VERMILION, "dash": "dash", "width": 1},
            name="Limit",
            showlegend=title == "Lowest voltage (pu)",  # one entry stands for both
            **panels[title],
        )


def _crew_bars(figure: go.Figure, crews: pd.DataFrame, x: Axis, panel: Panel) -> None:
    """A row for each crew, with a style of bar for each activity."""
    names = list(dict.fromkeys(crews["crew"]))
    for activity, colour in zip(_ACTIVITIES, SERIES, strict=False):
        width, dash = _ACTIVITIES[activity]
        work = crews[crews["activity"] == activity]
        rows = []
        labels = []
        for crew, element in zip(work["crew"], work["element"], strict=True):
            rows.append(names.index(crew))
            labels.append(f"{crew}: {activity}, {element}")
        line = {"width": width, "dash": dash, "color": colour}
        _bars(figure, work, rows, texts(labels), x, panel, line=line, name=activity.capitalize())
    _label_rows(figure, names, panel)


def _zone_bars(
    figure: go.Figure, tables: Mapping[str, pd.DataFrame], x: Axis, panel: Panel
) -> None:
    """A row for each zone that was out, under the name of its first load."""
    first = tables["loads"].drop_duplicates("zone")
    outages = tables["outages"][tables["outages"]["load"].isin(first["load"])]
    names = first["load"][first["load"].isin(outages["load"])].tolist()
    place = {name: number for number, name in enumerate(names)}
    width = float(np.clip(130 / max(len(names), 1), 1, 10))
    for sustained, name, colour in ((True, "Sustained", VERMILION), (False, "Momentary", GREY)):
        some = outages[outages["sustained"] == sustained]
        labels = texts(
            f"{load}: out for {clock(b - a)}"
            for load, a, b in some[["load", "start_s", "end_s"]].to_numpy()
        )
        line = {"width": width if sustained else max(width / 2.5, 0.6), "color": colour}
        _bars(
            figure,
            some,
            [place[load] for load in some["load"]],
            labels,
            x,
            panel,
            line=line,
            name=name,
        )
    _label_rows(figure, names, panel)


def _bars(
    figure: go.Figure,
    spans: pd.DataFrame,
    y: Sequence[int],
    labels: Sequence[str],
    x: Axis,
    panel: Panel,
    **style: Any,
) -> None:
    """Draw bars as one broken line, which stays quick with thousands of them."""
    starts = x(spans["start_s"]).round(4).tolist()
    ends = x(spans["end_s"]).round(4).tolist()
    figure.add_scatter(
        x=_broken_line(starts, ends),
        y=_broken_line(y, y),
        text=[text for label in labels for text in (label, "", "")],
        hoverinfo="text",
        mode="lines",
        **style,
        **panel,
    )


def _label_rows(figure: go.Figure, names: Sequence[str], panel: Panel) -> None:
    every = len(names) // _MOST_LABELS + 1
    labels = texts(name if len(name) < 15 else f"{name[:13]}…" for name in names[::every])
    figure.update_yaxes(
        tickvals=list(range(0, len(names), every)),
        ticktext=labels,
        range=[len(names) - 0.4, -0.6],
        zeroline=False,
        showgrid=False,
        **panel,
    )


def restoration(curve: pd.DataFrame) -> go.Figure:
    """The share of the worst event's customers that are back for good, as time goes on."""
    hours = (curve["time_s"] - curve["time_s"].min()) / HOUR_S
    figure = chart("Hours since the worst event began", "Customers restored (%)")
    figure.add_scatter(
        x=hours.round(4).tolist(),
        y=curve["restored_percent"].round(2).tolist(),
        customdata=curve["customers_out"].tolist(),
        mode="lines",
        line={"shape": "hv", "color": BLUE, "width": 2},
        hovertemplate="%{y}% after %{x:.1f} h; %{customdata:,} are out<extra></extra>",
    )
    return figure.update_yaxes(range=[0, 102], tickvals=[0, 25, 50, 75, 90, 100])


def sequence(messages: pd.DataFrame) -> go.Figure:
    """The messages in order, each as an arrow to its receiver, or a cross if it never arrived."""
    messages = messages[:MOST_MESSAGES]
    parties = pd.Index(pd.unique(messages[["sender", "receiver"]].to_numpy().ravel()))
    senders = parties.get_indexer(messages["sender"])
    receivers = parties.get_indexer(messages["receiver"])
    arrived = messages["arrived_s"].notna().to_numpy()
    labels = texts(_in_words(message) for message in messages.to_dict("records"))

    figure = chart("", "", height=520)
    for chosen, name, colour, dash in (
        (arrived, "Arrived", GREEN, "solid"),
        (~arrived, "Lost", VERMILION, "dot"),
    ):
        start = senders[chosen]
        end = receivers[chosen]
        rows = np.flatnonzero(chosen).tolist()
        figure.add_scatter(
            x=_broken_line(start.tolist(), end.tolist()),
            y=_broken_line(rows, rows),
            mode="lines",
            line={"color": colour, "dash": dash, "width": 1},
            name=name,
            hoverinfo="skip",
        )
        arrows = np.where(end > start, "triangle-right", "triangle-left").tolist()
        figure.add_scatter(
            x=end.tolist(),
            y=rows,
            mode="markers",
            marker={"symbol": arrows if name == "Arrived" else "x", "color": colour, "size": 9},
            hovertext=[labels[row] for row in rows],
            hoverinfo="text",
            showlegend=False,
        )

    kinds = []
    for time_s, kind in messages[["time_s", "kind"]].to_numpy():
        kinds.append(f"{clock(time_s)} {kind.replace('_', ' ')}")
    figure.update_yaxes(
        tickvals=list(range(len(messages))),
        ticktext=kinds,
        range=[_MESSAGES_IN_VIEW - 0.5, -0.5],
        showgrid=False,
        zeroline=False,
    )
    in_view = [*senders[:_MESSAGES_IN_VIEW], *receivers[:_MESSAGES_IN_VIEW]]
    figure.update_xaxes(
        tickvals=list(range(len(parties))),
        ticktext=texts(parties),
        tickangle=-45,
        zeroline=False,
        range=[-0.5, max(in_view) + 0.5],
    )
    return figure.update_layout(dragmode="pan")


def _in_words(message: Mapping[Any, Any]) -> str:
    return (
        f"{message['sender']} to {message['receiver']} at {clock(message['time_s'])}: "
        f"{message['kind']} {message['detail']} ({message['outcome']})"
    )


def _broken_line(starts: Sequence[float], ends: Sequence[float]) -> list[float | None]:
    """One coordinate of many separate strokes. None lifts the pen between them."""
    points: list[float | None] = []
    for start, end in zip(starts, ends, strict=True):
        points += [start, end, None]
    return points
