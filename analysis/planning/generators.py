"""The places and the sizes that a new generating unit may have."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.analysis.planning.siting import Placement
from gridheal.simulator.model.grid_model import GridModel


class Candidates(NamedTuple):
    """The places and the sizes that a unit may have. A `Placement` gives them by number."""

    places: pd.DataFrame
    sizes_kw: list[float]
    per_kw: complex  # a unit's complex power for each kW of its size

    def rows_of(self, placement: Placement) -> pd.DataFrame:
        """The placement's units, as rows of a table of generators."""
        where = [place for place, _ in placement]
        kw = np.array([self.sizes_kw[size] for _, size in placement])
        rows = self.places.iloc[where].reset_index(drop=True)
        return rows.assign(p_kw=kw, q_kvar=kw * self.per_kw.imag)


def places_for_units(model: GridModel, named: list[str] | None) -> pd.DataFrame:
    """The live buses without a source. A unit is on all the phases that its bus has."""
    network = model.network
    buses = list(model.graph.buses)
    normal = model.solver.solve(model.graph.normally_closed, model.solver.heads)
    held = set(network.sources["bus"])
    rows = []
    for slot in np.argsort(normal.nodes).tolist():
        node = normal.nodes[slot]
        phases = "abc"
        connection = "wye"
        if normal.phases is not None:
            live = normal.phases["live"][slot]  # one bit for each phase
            phases = "".join(phase for bit, phase in enumerate("abc") if live >> bit & 1)
            if normal.phases["floats"][slot] and len(phases) > 1:
                connection = "delta"
        if node < len(buses) and phases and buses[node] not in held:
            rows.append((buses[node], phases, connection))
    places = pd.DataFrame(rows, columns=["bus", "phases", "connection"], dtype=str)
    if named is None:
        return places
    return places[places["bus"].isin(named)].reset_index(drop=True)
