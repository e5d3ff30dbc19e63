"""What money can buy for a network, and the network with some of it bought."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import pandas as pd

from gridheal.simulator.network.model import Network, unused_id

Work = Literal["make remote", "add switch", "add remote switch", "add recloser", "make recloser"]

# For each kind of new device, the costs that add up to its own.
_PARTS: dict[Work, tuple[str, ...]] = {
    "add switch": ("switch",),
    "add remote switch": ("switch", "remote"),
    "add recloser": ("recloser",),
}


class Investment(NamedTuple):
    """One device that can be bought: a new switch or recloser, or the upgrade of a switch."""

    work: Work
    switch: str  # its ID, be it there already or new
    branch: str
    bus: str
    cost: float

    def cells(self) -> dict[str, Any]:
        """What the work writes into the switch's row of the table of switches."""
        cells = {}
        if self.work.endswith("recloser"):
            cells["kind"] = "recloser"
        cells["control"] = "manual" if self.work == "add switch" else "remote"
        return cells


def candidates(
    network: Network, costs: Mapping[str, float], only: Collection[str] | None
) -> Iterator[Investment]:
    """Every device that has a cost and a place in the network.

    `costs` may give those of `remote` control, a new `switch`, and a `recloser`. `only` names the
    switches and lines to consider.
    """
    yield from _upgrades(network, costs, only)
    yield from _new_devices(network, costs, only)


def _upgrades(
    network: Network, costs: Mapping[str, float], only: Collection[str] | None
) -> Iterator[Investment]:
    for row in network.switches.to_dict("records"):
        if only is not None and row["id"] not in only:
            continue
        place = (row["id"], row["branch"], row["bus"])
        if "remote" in costs and row["control"] == "manual" and row["kind"] != "fuse":
            yield Investment("make remote", *place, costs["remote"])
        if "recloser" in costs and row["kind"] == "switch" and row["closed"]:
            yield Investment("make recloser", *place, costs["recloser"])


def _new_devices(
    network: Network, costs: Mapping[str, float], only: Collection[str] | None
) -> Iterator[Investment]:
    """Those that can go at each end of a line where there is no switch."""
    prices = {}
    for work, parts in _PARTS.items():
        if all(part in costs for part in parts):
            prices[work] = sum(costs[part] for part in parts)

    switches = network.switches
    taken = set(zip(switches["branch"], switches["bus"], strict=True))
    names = set(switches["id"])
    for line, *ends in network.lines[["id", "from_bus", "to_bus"]].itertuples(index=False):
        if only is not None and line not in only:
            continue
        for bus in ends:
            name = unused_id(f"N_{line}_{bus}", names)
            names.add(name)
            if (line, bus) in taken:
                continue
            for work, price in prices.items():
                yield Investment(work, name, line, bus, price)


def with_devices(network: Network, devices: Iterable[Investment]) -> Network:
    """The network with these devices installed."""
    switches = network.switches
    rows: dict[str, Any] = {row["id"]: row for row in switches.to_dict("records")}
    for device in devices:
        new = {"id": device.switch, "branch": device.branch, "bus": device.bus}
        rows[device.switch] = rows.get(device.switch, new) | device.cells()
    table = pd.DataFrame(list(rows.values()), columns=switches.columns, dtype=object)
    return network.replace(switches=table)
