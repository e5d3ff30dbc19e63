"""Every set of devices, each judged by `gridheal.reliability`."""

from itertools import combinations

import gridheal
from gridheal.analysis.planning.devices import candidates, with_devices


def every_plan(scenario, costs, only, most):
    """The cost, the number of devices and the indices of each."""
    devices = list(candidates(scenario.network, costs, only))
    for count in range(most + 1):
        for plan in combinations(devices, count):
            if len({device.switch for device in plan}) == count:
                equipped = gridheal.Scenario(
                    with_devices(scenario.network, plan), **scenario.settings
                )
                indices = gridheal.reliability(equipped).indices["mean"]
                yield sum(device.cost for device in plan), count, indices
