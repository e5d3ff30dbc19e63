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
_ACTIVITIES = {
    "travel": (2, "dot"),
    "patrol": (4, "dash"),
    "switching": (12, "solid"),
    "repair": (7, "solid"),
}

Axis = Callable[[Any], Array]


def stretched(events: pd.DataFrame, end_s: float) -> tuple[Array, Array]:
    """Times, and their places on an axis where each pause is as wide as its logarithm."""
    times = np.unique([0.0, *events["time_s"], end_s])
    return times, np.concatenate([[0], np.cumsum(0.5 + np.log10(1 + np.diff(times)))])


def timeline(
    summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], stretch: bool
) -> go.Figure:
    events = tables["events"]
    crews = tables["crews"]
    end_s = summary["duration_h"] * HOUR_S
    times, places = stretched(events, end_s)

    def x(time_s: Any) -> Array:
        seconds = np.asarray(time_s, float)
        return np.asarray(np.interp(seconds, times, places) if stretch else seconds / HOUR_S).round(
            7
        )

    rows = {"Customers out": 3, "kW out": 2, "Zones out": 4, "Crews": 2 * bool(len(crews))}
    rows |= {
        "Lowest voltage (pu)": 2,
        "Worst loading (%)": 2 * bool(events["max_loading_percent"].notna().any()),
    }
    rows = {title: share for title, share in rows.items() if share}
    row = {title: {"row": number, "col": 1} for number, title in enumerate(rows, 1)}
    figure = make_subplots(
        len(rows),
        1,
        True,
        vertical_spacing=0.065,
        row_heights=list(rows.values()),
        subplot_titles=list(rows),
    )
    figure.update_annotations(x=0, xanchor="left", yshift=4, font_size=13)
    when = [clock(time_s) for time_s in events["time_s"]]
    for title, column, digits in (
        ("Customers out", "customers_out", 0),
        ("kW out", "kw_out", 0),
        ("Lowest voltage (pu)", "v_min_pu", 4),
        ("Worst loading (%)", "max_loading_percent", 1),
    ):
        if title in rows:
            is_outage = not digits
            values = events[column].round(digits).tolist()
            figure.add_scatter(
                x=x([0, *events["time_s"], end_s]).tolist(),
                y=[0 if is_outage or not values else values[0], *values, *(values[-1:] or [0])],
                text=["", *when, ""],
                mode="lines",
                line={"shape": "hv", "color": BLUE, "width": 1.5},
                fill="tozeroy" if is_outage else None,
                hovertemplate=f"{title}: %{{y:,}} at %{{text}}<extra></extra>",
                showlegend=False,
                **row[title],
            )
    for title, limit in (
        ("Lowest voltage (pu)", summary["settings"]["limits"]["v_min_pu"]),
        ("Worst loading (%)", 100),
    ):
        if title in rows:
            figure.add_scatter(
                x=x([0, end_s]).tolist(),
                y=[limit] * 2,
                mode="lines",
                line={"color": VERMILION, "dash": "dash", "width": 1},
                name="Limit",
                showlegend=limit != 100,
                **row[title],
            )
    _zone_bars(figure, tables, x, row["Zones out"])
    if len(crews):
        names = list(dict.fromkeys(crews["crew"]))
        for (activity, (width, dash)), colour in zip(_ACTIVITIES.items(), SERIES, strict=False):
            work = crews[crews["activity"] == activity]
            labels = texts(
                f"{c}: {activity}, {e}" for c, e in zip(work["crew"], work["element"], strict=True)
            )
            line = {"width": width, "dash": dash, "color": colour}
            _bars(
                figure,
                work,
                [names.index(c) for c in work["crew"]],
                labels,
                x,
                row["Crews"],
                line=line,
                name=activity.capitalize(),
            )
        _label_rows(figure, names, row["Crews"])

    figure.update_xaxes(range=x([0, end_s]).tolist() if end_s else None, title_text=None)
    title = "Time (h:m:s), with short pauses stretched" if stretch else "Time (h)"
    figure.update_xaxes(title_text=title, row=len(rows), col=1)
    if stretch:
        ticks = np.unique(
            np.searchsorted(places, np.linspace(0, places[-1], _TICKS)).clip(max=len(places) - 1)
        )
        figure.update_xaxes(
            tickvals=places[ticks].tolist(), ticktext=[clock(t) for t in times[ticks]]
        )
    styled(figure, 110 + 48 * sum(rows.values())).update_layout(
        legend={"y": 1.04}, margin_t=60, hovermode="closest"
    )
    return figure.update_yaxes(fixedrange=True)


def _zone_bars(
    figure: go.Figure, tables: Mapping[str, pd.DataFrame], x: Axis, row: dict[str, int]
) -> None:
    """A zone goes by its first load."""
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
            row,
            line=line,
            name=name,
        )
    _label_rows(figure, names, row)


def _bars(
    figure: go.Figure,
    spans: pd.DataFrame,
    y: Sequence[int],
    labels: Sequence[str],
    x: Axis,
    row: dict[str, int],
    **style: Any,
) -> None:
    """As one broken line, which stays quick with thousands of bars."""
    ends = zip(
        x(spans["start_s"]).round(4).tolist(), x(spans["end_s"]).round(4).tolist(), strict=True
    )
    figure.add_scatter(
        x=[place for start, end in ends for place in (start, end, None)],
        y=[place for each in y for place in (each, each, None)],
        text=[text for label in labels for text in (label, "", "")],
        hoverinfo="text",
        mode="lines",
        **style,
        **row,
    )


def _label_rows(figure: go.Figure, names: Sequence[str], row: dict[str, int]) -> None:
    every = len(names) // _MOST_LABELS + 1
    labels = texts(name if len(name) < 15 else f"{name[:13]}…" for name in names[::every])
    figure.update_yaxes(
        tickvals=list(range(0, len(names), every)),
        ticktext=labels,
        range=[len(names) - 0.4, -0.6],
        zeroline=False,
        showgrid=False,
        **row,
    )


def sequence(messages: pd.DataFrame) -> go.Figure:
    """Each message is an arrow from its sender to its receiver, or a cross if it never arrived."""
    messages = messages[:MOST_MESSAGES]
    parties = pd.Index(pd.unique(messages[["sender", "receiver"]].to_numpy().ravel()))
    start, end = (parties.get_indexer(messages[side]) for side in ("sender", "receiver"))
    order = np.arange(len(messages))
    arrived = messages["arrived_s"].notna().to_numpy()
    labels = texts(
        f"{m['sender']} to {m['receiver']} at {clock(m['time_s'])}: "
        f"{m['kind']} {m['detail']} ({m['outcome']})"
        for m in messages.to_dict("records")
    )
    figure = chart("", "", 520)
    for chosen, name, colour, dash in (
        (arrived, "Arrived", GREEN, "solid"),
        (~arrived, "Lost", VERMILION, "dot"),
    ):
        a = start[chosen]
        b = end[chosen]
        y = order[chosen]
        figure.add_scatter(
            x=[v for pair in zip(a.tolist(), b.tolist(), strict=True) for v in (*pair, None)],
            y=[v for each in y.tolist() for v in (each, each, None)],
            mode="lines",
            line={"color": colour, "dash": dash, "width": 1},
            name=name,
            hoverinfo="skip",
        )
        heads = (
            np.where(b > a, "triangle-right", "triangle-left").tolist()
            if name == "Arrived"
            else "x"
        )
        figure.add_scatter(
            x=b.tolist(),
            y=y.tolist(),
            mode="markers",
            marker={"symbol": heads, "color": colour, "size": 9},
            hovertext=[labels[n] for n in y],
            hoverinfo="text",
            showlegend=False,
        )
    kinds = [
        f"{clock(t)} {kind.replace('_', ' ')}"
        for t, kind in messages[["time_s", "kind"]].to_numpy()
    ]
    figure.update_yaxes(
        tickvals=order.tolist(), ticktext=kinds, range=[24.5, -0.5], showgrid=False, zeroline=False
    )
    shown = [*start[:25], *end[:25]]
    figure.update_xaxes(
        tickvals=list(range(len(parties))),
        ticktext=texts(parties),
        tickangle=-45,
        zeroline=False,
        range=[-0.5, max(shown) + 0.5],
    )
    return figure.update_layout(dragmode="pan")
