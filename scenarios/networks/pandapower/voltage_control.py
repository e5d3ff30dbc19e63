"""Fixes each `gen` at the reactive power that holds its voltage in the normal state.

The results stored in a net may be stale, so they are not used.
"""

from math import inf

import numpy as np

from gridheal.scenarios.networks.conversion.held_voltages import holding_kvar
from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.scenarios.networks.pandapower.conversion import Row
from gridheal.scenarios.networks.pandapower.tables import Element
from gridheal.simulator.errors import InputError, Problem, some
from gridheal.simulator.network.model import validated_network


def hold_voltages(out: Imported, gens: list[tuple[Element, Row]]) -> None:
    """Fill in `q_kvar` in the row of each gen, so that its bus is at its `vm_pu`."""
    network = validated_network("", out.validation())
    buses = [row["bus"] for _, row in gens]
    wanted = np.array([gen.number("vm_pu") for gen, _ in gens])
    found = holding_kvar(network, buses, wanted)
    if found is None:
        message = (
            f"no reactive power was found at which {some(str(gen) for gen, _ in gens)} hold their "
            "vm_pu. A transmission grid is not supported; on a feeder, make each an sgen"
        )
        raise InputError(Problem(message, out.file))
    for (gen, row), kvar in zip(gens, found.tolist(), strict=True):
        row["q_kvar"] = kvar
        out.note("fixed at the kvar that holds its voltage in the normal state", str(gen))
        mvar = kvar / 1000
        if not gen.number("min_q_mvar", -inf) <= mvar <= gen.number("max_q_mvar", inf):
            out.note("beyond its reactive limits, as in runpp by default", str(gen))
