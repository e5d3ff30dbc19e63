"""What money can buy for a network, and the network with some of it bought."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import pandas as pd

from gridheal.simulator.network.model import Network, unused_id

Work = Literal["make remote", "add switch", "add remote switch", "add recloser", "make recloser"]


class Investment(NamedTuple):
    work: Work
    switch: str  # its ID, be it there already or new
    branch: str
    bus: str
    cost: float

    def cells(self) -> dict[str, Any]:
        kind = {"kind": "recloser"} if self.work.endswith("recloser") else {}
        return kind | {"control": "manual" if self.work == "add switch" else "remote"}


def candidates(
    network: Network, costs: Mapping[str, float], only: Collection[str] | None
) -> Iterator[Investment]:
    """`costs` may give those of `remote` control, a new `switch`, and a `recloser`. `only` names
    switches and lines."""
    switches = network.switches.to_dict("records")
    for row in switches:
        if only is None or row["id"] in only:
            place = (row["id"], row["branch"], row["bus"])
            if "remote" in costs and row["control"] == "manual" and row["kind"] != "fuse":
                yield Investment("make remote", *place, costs["remote"])
            if "recloser" in costs and row["kind"] == "switch" and row["closed"]:
                yield Investment("make recloser", *place, costs["recloser"])
    new: dict[Work, tuple[str, ...]] = {
        "add switch": ("switch",),
        "add remote switch": ("switch", "remote"),
        "add recloser": ("recloser",),
    }
    taken = {(s["branch"], s["bus"]) for s in switches}
    names = {s["id"] for s in switches}
    for line, *ends in network.lines[["id", "from_bus", "to_bus"]].itertuples(index=False):
        for bus in ends if only is None or line in only else ():
            id_ = unused_id(f"N_{line}_{bus}", names)
            names.add(id_)
            for work, parts in new.items():
                if (line, bus) not in taken and all(part in costs for part in parts):
                    yield Investment(work, id_, line, bus, sum(costs[part] for part in parts))


def with_devices(network: Network, devices: Iterable[Investment]) -> Network:
    switches = network.switches
    rows: dict[str, Any] = {row["id"]: row for row in switches.to_dict("records")}
    for device in devices:
        new = {"id": device.switch, "branch": device.branch, "bus": device.bus}
        rows[device.switch] = rows.get(device.switch, new) | device.cells()
    table = pd.DataFrame(list(rows.values()), columns=switches.columns, dtype=object)
    return network.replace(switches=table)
