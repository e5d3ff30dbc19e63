"""The tables of a power flow on three phases."""

from math import nan, sqrt

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import zip_parts
from gridheal.simulator.flow.phases import bands_of, leg_shares, phase_rows
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.flow.unbalanced import demand
from gridheal.simulator.flow.windings import POSITIVE
from gridheal.simulator.network.model import Network, data_of


def phase_voltages(solver: Solver, solution: Solution, roots: Array) -> Array:
    """The voltage to earth of each node and phase. It is NaN where a phase is absent or dead."""
    assert solution.phases is not None
    u = np.full((len(solver.circuit.nodes), 3), complex(nan, nan))
    live = solution.phases["live"][:, None] >> np.arange(3) & 1
    u[solution.nodes] = np.where(live, solution.phases["u"], complex(nan, nan))
    u[roots] = solver.circuit.nodes["vm"][roots, None] * POSITIVE
    return u


def bus_columns(u: Array) -> dict[str, Array]:
    """The buses' columns for each phase. The angle of a bus is that of its first live phase."""
    angles = np.degrees(np.angle(u))
    first = np.isnan(u).argmin(axis=1)
    return {
        "va_degree": angles[np.arange(len(u)), first],
        **{f"vm_{phase}_pu": abs(u[:, p]) for p, phase in enumerate("abc")},
        **{f"va_{phase}_degree": angles[:, p] for p, phase in enumerate("abc")},
    }


def phase_loads(network: Network, u: Array) -> pd.DataFrame:
    """What each load draws at the voltages of its bus. It is live if all its phases are."""
    loads = network.loads.set_index("id")
    vm = abs(np.hstack([u, (u - np.roll(u, -1, axis=1)) / sqrt(3)]))
    kva = np.zeros(len(u), complex)
    shares = leg_shares(loads) / 3
    parts = zip_parts(data_of(network).columns["loads"]).T
    bands = bands_of(loads)
    for load, leg in zip(*((shares > 0) & (vm > 0)).nonzero(), strict=True):
        kva[load] += shares[load, leg] * demand(tuple(parts[load]), vm[load, leg], *bands[load])
    live = ~(phase_rows(loads["phases"]) & np.isnan(u)).any(axis=1)
    return pd.DataFrame({"p_kw": kva.real, "q_kvar": kva.imag, "live": live}, loads.index)
