"""What a page is made of. Each kind of result names one `Page`, and `render` fills it in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from gridheal.scenarios.setup.scenario import Scenario
from gridheal.scenarios.setup.simulation import Simulation

if TYPE_CHECKING:
    import plotly.graph_objects as go

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]
LazySimulation = Callable[[], Simulation]  # it is built only if a chart asks for it
Card = tuple[str, str]  # a figure, and what it is
Charts = dict[str, tuple[str, "go.Figure"]]  # by name, each with its title
Listings = dict[str, pd.DataFrame]  # by title, with every cell as text


class Headline(NamedTuple):
    """The top of a page: one sentence, the main figures, and notes on them."""

    lead: str
    cards: list[Card]
    notes: Sequence[str] = ()


class Player(NamedTuple):
    """What a page needs to play a run back, event by event."""

    data: dict[str, Any]  # for player.js
    most_messages: int


@dataclass(frozen=True)
class Page:
    """The functions that say what one kind of result shows."""

    headline: Callable[[Summary], Headline]
    charts: Callable[[Summary, Tables, LazySimulation], Charts]
    listings: Callable[[Summary, Tables], Listings]
    player: Callable[[Summary, Tables, LazySimulation], Player | None] | None = None
    # The charts that have a place in the player, and so get no section of their own.
    player_charts: tuple[str, ...] = ()


class Contents(NamedTuple):
    """Everything that a result holds and shows."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    scenarios: Sequence[Scenario]
    page: Callable[[], Page]  # called late, because pages import plotly
