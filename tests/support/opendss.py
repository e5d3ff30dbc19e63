"""OpenDSS as the judge of a script, in a context of its own."""

import numpy as np
import opendssdirect


def judge(path):
    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss(f'redirect "{path}"')
    dss(
        "set maxiterations=100 maxcontroliter=100\nsolve\nset controlmode=off tolerance=1e-9\nsolve"
    )
    assert dss.Solution.Converged()
    return dss


def node_voltages(dss):
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def losses_kw(dss):
    return dss.Circuit.Losses()[0] / 1000


def largest_difference(flow, dss):
    """Over every node of every bus."""
    ours = {
        f"{bus}.{number}": vm
        for number, phase in enumerate("abc", 1)
        for bus, vm in flow.buses[f"vm_{phase}_pu"].fillna(0).items()
    }
    return np.max(
        [abs(ours[node] - vm) for node, vm in node_voltages(dss).items() if node[-1] < "4"]
    )
