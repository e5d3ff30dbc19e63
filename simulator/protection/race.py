"""Which of the devices that carry a fault's current clears it, and when."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import NamedTuple

from gridheal.simulator.protection.devices import Current, DeviceSettings

_LONGEST_S = 600.0  # a device that would take longer is taken not to see the fault


class Race(NamedTuple):
    time_s: float
    tripping: list[int]  # nearest to the fault first
    unseen: bool = False  # no device picked up


def race(
    protective_devices: Sequence[int],
    devices: Sequence[DeviceSettings],
    is_fast: Callable[[int], bool],
    currents: Mapping[int, Current],
) -> Race:
    """The race among the working devices from the fault up to the source, which comes last.

    Devices with settings race on their curves: all that decide before the first has opened trip.
    An ideal one waits for those nearer the fault, and is quicker than all the rest. It is graded
    above them, so it does not see a current that is too small for them.
    """
    times = {
        switch: devices[switch].decides_in(currents[switch], is_fast(switch))
        for switch in protective_devices
        if switch in currents and devices[switch].is_set
    }
    times = {switch: time_s if time_s <= _LONGEST_S else inf for switch, time_s in times.items()}
    # On a fast trip, the first device above the fuses saves them; unless both are set, and race.
    saver = next(switch for switch in protective_devices if devices[switch].kind != "fuse")
    if is_fast(saver) and times.get(saver, 0.0) < inf:
        fuses = protective_devices[: protective_devices.index(saver)]
        protective_devices = [
            s for s in protective_devices if s not in fuses or (s in times and saver in times)
        ]
    for switch in protective_devices:
        if switch not in times:
            if switch == protective_devices[0]:
                return Race(0.0, [switch])
        elif times[switch] < inf:
            break
    else:
        return Race(0.0, [protective_devices[0]], unseen=True)
    racing = [switch for switch in protective_devices if switch in times]
    cleared_s = min(times[switch] + devices[switch].opening_s for switch in racing)
    tripping = [switch for switch in racing if times[switch] <= cleared_s]
    if ideal := [
        switch
        for switch in protective_devices[: protective_devices.index(tripping[0])]
        if switch not in times
    ]:
        return Race(times[tripping[0]], ideal[:1])
    return Race(cleared_s, tripping)
