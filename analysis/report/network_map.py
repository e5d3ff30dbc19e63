"""The chart that shows on the one-line diagram how long each load is without supply."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridheal.analysis.report.layout import Layout, layout_of, tie_branches
from gridheal.analysis.report.style import GREY, chart, texts
from gridheal.simulator.model.grid_model import GridModel


def hours_lost(model: GridModel, loads: pd.DataFrame, unit: str) -> tuple[str, go.Figure]:
    """The chart, with its title. A load's mark is darker and larger the longer it is out."""
    layout = layout_of(model)
    rows = np.ptp(layout.xy[:, 1])
    figure = chart("", "", height=int(np.clip(120 + 16 * rows, 320, 700)))

    ties = tie_branches(model)
    lines = [number for number in range(len(layout.paths)) if number not in ties]
    _add_branches(figure, layout, lines, name="Line", dash="solid")
    _add_branches(figure, layout, sorted(ties), name="Normally open", dash="dot")
    _add_sources(figure, layout, model)
    _add_loads(figure, layout, model, loads, unit)

    figure.update_xaxes(visible=False)
    figure.update_yaxes(visible=False, autorange="reversed")
    figure.update_layout(margin={"l": 5, "b": 5})
    return "Hours without supply", figure


def _add_branches(
    figure: go.Figure, layout: Layout, branches: list[int], name: str, dash: str
) -> None:
    points = []
    for branch in branches:
        points += np.round(layout.paths[branch], 2).tolist()
        points.append([None, None])  # lifts the pen
    figure.add_scatter(
        x=[x for x, _ in points],
        y=[y for _, y in points],
        mode="lines",
        line={"color": GREY, "width": 1, "dash": dash},
        name=name,
        hoverinfo="skip",
    )


def _add_sources(figure: go.Figure, layout: Layout, model: GridModel) -> None:
    graph = model.graph
    nodes = graph.source_node[: len(graph.sources)]
    x, y = layout.xy[graph.node_bus[nodes]].T
    figure.add_scatter(
        x=x.tolist(),
        y=y.tolist(),
        mode="markers",
        marker={"symbol": "square", "size": 11, "color": "black"},
        name="Source",
        hovertext=texts(graph.sources),
        hoverinfo="text",
    )


def _add_loads(
    figure: go.Figure, layout: Layout, model: GridModel, loads: pd.DataFrame, unit: str
) -> None:
    bus_of_load = model.network.loads.set_index("id")["bus"]
    nodes = model.graph.nodes_of(bus_of_load[loads["load"]].tolist())
    x, y = layout.xy[nodes].round(2).T
    hours = loads["saidi_h"].to_numpy(float)
    longest_h = hours.max(initial=0) or 1
    sizes = 5 + 8 * hours / longest_h
    figure.add_scatter(
        x=x.tolist(),
        y=y.tolist(),
        mode="markers",
        marker={
            "color": hours.round(4).tolist(),
            "size": sizes.round(1).tolist(),
            "colorscale": "Cividis",
            "reversescale": True,
            "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 10},
            "line": {"width": 0.5, "color": "#444"},
        },
        text=texts(loads["load"]),
        hovertemplate=f"%{{text}}: %{{marker.color:.3f}} {unit}<extra></extra>",
        showlegend=False,
    )
