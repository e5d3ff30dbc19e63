"""Counts the customers of each load, and assumes a number where the network gives none."""

import numpy as np

from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.settings import Assumed
from gridheal.simulator.compiled import Array
from gridheal.simulator.network.model import Network


def customers_of(network: Network, assume: Assumed, notes: Notes) -> Array:
    """The number of customers of each load. A negative load is generation, and is given none."""
    loads = network.loads
    load_kw = loads["p_kw"]
    given = loads["customers"]
    each_kw = assume.kw_per_customer
    if each_kw is None:
        assumed = (load_kw >= 0).astype(float)
        notes.add(given.isna(), "load", "one customer each")
    else:
        rounded = (load_kw / each_kw + 0.5).floordiv(1)
        assumed = rounded.clip(lower=1).where(load_kw > 0, 0)
        notes.add(given.isna(), "load", f"one customer for each {each_kw:g} kW, rounded")
    return given.fillna(assumed).to_numpy(np.int64)
