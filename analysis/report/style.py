"""What the charts have in common."""

from collections.abc import Iterable
from html import escape

import plotly.graph_objects as go

# Okabe and Ito's palette for colour-blind readers. Vermilion is kept for faults.
BLUE = "#0072B2"
PALE_BLUE = "rgba(0,114,178,0.2)"  # plotly 6 refuses a hex colour with transparency
VERMILION = "#D55E00"
GREEN = "#009E73"
GREY = "#8a949e"
SERIES = (BLUE, "#E69F00", GREEN, "#CC79A7", "#56B4E9", "#000000")
DASHES = ("solid", "dash", "dot", "dashdot")


def texts(values: Iterable[object]) -> list[str]:
    """The values as labels that are safe to draw.

    Plotly reads a label as markup, and knows no entity for the double quote.
    """
    return [escape(str(value), quote=False) for value in values]


def styled(figure: go.Figure, height: int = 360) -> go.Figure:
    """The figure, with the report's font, margins and legend."""
    figure.update_layout(
        template="none",
        height=height,
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#1c2733"},
        margin={"l": 60, "r": 15, "t": 30, "b": 45},
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom"},
    )
    return figure.update_xaxes(automargin=True).update_yaxes(automargin=True)


def chart(x_title: str, y_title: str, height: int = 360) -> go.Figure:
    """An empty figure in the report's style."""
    return styled(go.Figure(layout={"xaxis_title": x_title, "yaxis_title": y_title}), height)
