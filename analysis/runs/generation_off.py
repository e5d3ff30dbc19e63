"""Which generation was off at each event of a run: as a table to store, and back from that."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridheal.simulator.model.grid_model import GridModel

Zones = frozenset[int]

_COLUMNS = {"bus": str, "first_event": int, "last_event": int}


def generation_off(model: GridModel, by_event: Sequence[Zones]) -> pd.DataFrame:
    """A row for each stretch of events in which a bus was live, and its generation was off.

    Events are counted, and not timed, because several may fall in one instant.
    """
    buses = _generating_buses(model)
    rows = []
    first: dict[int, int] = {}  # by zone
    for event, zones in enumerate([*by_event, frozenset[int]()]):
        for zone in sorted(first.keys() - zones):
            began = first.pop(zone)
            rows += [(bus, began, event - 1) for bus in buses[zone]]
        first |= dict.fromkeys(zones - first.keys(), event)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return table.sort_values("first_event", kind="stable", ignore_index=True)


def zones_by_event(model: GridModel, table: pd.DataFrame | None, events: int) -> list[Zones]:
    """The zones whose generation was off at each event. A run of release 0.1.0 has no table."""
    if table is None or table.empty:
        return [frozenset()] * events
    zones = model.topology.node_zone[model.graph.nodes_of(table["bus"].tolist())]
    first = table["first_event"].to_numpy()
    last = table["last_event"].to_numpy()
    return [frozenset(zones[(first <= n) & (n <= last)].tolist()) for n in range(events)]


def _generating_buses(model: GridModel) -> dict[int, list[str]]:
    """By zone: the buses that have a generator, or a load that exports."""
    draws = model.draws
    nodes = np.union1d(draws.unit_node[draws.unit_s != 0], draws.load_node[draws.load_s.real < 0])
    names = list(model.graph.buses)
    buses = defaultdict(list)
    for node in nodes.astype(np.intp).tolist():
        buses[int(model.topology.node_zone[node])].append(names[node])
    return buses
