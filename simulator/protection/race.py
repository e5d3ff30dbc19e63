"""Which of the devices that carry a fault's current clears it, and when."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from gridheal.simulator.protection.devices import Current, DeviceSettings

_LONGEST_S = 600.0  # a device that would take longer is taken not to see the fault


@dataclass(slots=True)
class Race:
    """The outcome of a race: which devices trip, and how long after the fault was fed."""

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
    times = {}  # for the devices with settings; the others are ideal
    for switch in protective_devices:
        if switch in currents and devices[switch].is_set:
            time_s = devices[switch].decides_in(currents[switch], is_fast(switch))
            times[switch] = time_s if time_s <= _LONGEST_S else inf
    # On a fast trip, the first device above the fuses saves them; unless both are set, and race.
    saver = _first_above_the_fuses(protective_devices, devices)
    if is_fast(saver) and times.get(saver, 0.0) < inf:
        fuses = protective_devices[: protective_devices.index(saver)]
        protective_devices = [
            switch
            for switch in protective_devices
            if switch not in fuses or (switch in times and saver in times)
        ]

    nearest = protective_devices[0]
    if nearest not in times:
        return Race(0.0, [nearest])
    racing = [switch for switch in protective_devices if switch in times]
    cleared_s = min(times[switch] + devices[switch].opening_s for switch in racing)
    if cleared_s == inf:
        return Race(0.0, [nearest], unseen=True)
    tripping = [switch for switch in racing if times[switch] <= cleared_s]
    first = tripping[0]
    for switch in protective_devices[: protective_devices.index(first)]:
        if switch not in times:  # an ideal device, which beats those above it
            return Race(times[first], [switch])
    return Race(cleared_s, tripping)


def _first_above_the_fuses(switches: Sequence[int], devices: Sequence[DeviceSettings]) -> int:
    for switch in switches:
        if devices[switch].kind != "fuse":
            return switch
    raise AssertionError("a source's own protection is never a fuse")
