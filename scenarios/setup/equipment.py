"""Places breakers, fuses and switches by rule, where a network has none."""

from collections import defaultdict
from typing import Any

import pandas as pd

from gridheal.scenarios.setup.settings import Assumed
from gridheal.scenarios.setup.ways import Way, Ways
from gridheal.simulator.errors import some
from gridheal.simulator.network.model import Network, unused_id
from gridheal.simulator.network.schema import PROTECTIVE_KINDS

Row = dict[Any, Any]

_PREFIXES = {"breaker": "CB", "fuse": "FU", "switch": "S"}


def equipped(network: Network, assume: Assumed) -> tuple[Network, list[str]]:
    """The network with the devices that the rules of `[assume]` add, and a note for each rule."""
    service_fuses = assume.service_fuses
    if service_fuses is None:
        service_fuses = assume.feeder_breakers or assume.lateral_fuses
    if not (assume.feeder_breakers or assume.lateral_fuses or service_fuses or assume.switches):
        return network, []
    notes = []
    invented = network.switches["assumed"]
    if assume.switches == "given" and invented.any():
        notes.append(f"{invented.sum()} switches that the file does not give: left out")
        network = network.replace(switches=network.switches[~invented])

    ways = Ways(network)
    switches = _Switches(network, ways)
    if assume.feeder_breakers:
        supply_lines = ways.supply_lines()
        meshed = [way for way in supply_lines if way.parallel]
        radial = [way for way in supply_lines if not way.parallel]
        heads = switches.unprotected_at_start(meshed)
        heads += switches.unprotected(radial + ways.heads)
        notes += switches.place(heads, "breaker", "unprotected feeder(s): a remote breaker")
    if assume.lateral_fuses:
        laterals = [way for way in ways.laterals() if switches.kinds_on(way) <= {"switch"}]
        notes += switches.place(laterals, "fuse", "lateral(s): a fuse")
    if service_fuses:
        transformers = switches.unprotected(ways.service_transformers())
        notes += switches.place(transformers, "fuse", "service transformer(s): a fuse")
    if assume.switches == "every_line":
        bare = [way for way in ways.all if way.is_line and not switches.kinds_on(way)]
        notes += switches.place(bare, "switch", "line(s) without one: a manual switch")
    rows = pd.DataFrame(switches.rows, columns=network.switches.columns, dtype=object)
    return network.replace(switches=rows), notes


class _Switches:
    """The rows of the switches table, as the rules add to them."""

    def __init__(self, network: Network, ways: Ways) -> None:
        self._ways = ways
        self.rows: list[Row] = network.switches.to_dict("records")
        self._on: dict[str, list[Row]] = defaultdict(list)
        for row in self.rows:
            self._on[row["branch"]].append(row)

    def kinds_on(self, way: Way) -> set[str]:
        """The kinds of device on a branch."""
        return {row["kind"] for row in self._on[way.id]}

    def unprotected(self, ways: list[Way]) -> list[Way]:
        """The ways with no protective device on them, or just before them and for them alone."""
        return [way for way in ways if not self._is_protected(way)]

    def _is_protected(self, way: Way) -> bool:
        for part in (way, *self._ways.leading_only_to(way)):
            if self.kinds_on(part).intersection(PROTECTIVE_KINDS):
                return True
        return False

    def unprotected_at_start(self, ways: list[Way]) -> list[Way]:
        """The ways with no protective device at their near end."""
        protected_ends = set()
        for row in self.rows:
            if row["kind"] in PROTECTIVE_KINDS:
                protected_ends.add((row["branch"], row["bus"]))
        return [way for way in ways if (way.id, way.near) not in protected_ends]

    def place(self, ways: list[Way], kind: str, what: str) -> list[str]:
        """Put a device at the start of each way, and return the note that says so, if any.

        On a transformer of three windings, it goes at the winding's terminal.
        """
        if not ways:
            return []
        taken = {row["id"] for row in self.rows}
        for way in ways:
            bus = way.far if way.near in self._ways.star_points else way.near
            row = self._replaceable(way, bus, kind)
            if row is None:
                id_ = unused_id(f"{_PREFIXES[kind]}_{way.id}", taken)
                taken.add(id_)
                row = {"id": id_, "branch": way.id, "bus": bus, "assumed": True}
                self.rows.append(row)
                self._on[way.id].append(row)
            row["kind"] = kind
            row["control"] = "remote" if kind == "breaker" else "manual"
        branches = some([way.id for way in ways], 5)
        return [f"{len(ways)} {what} on {branches}"]

    def _replaceable(self, way: Way, bus: str, kind: str) -> Row | None:
        """The switch at this end of a way whose place and ID a new device takes.

        A breaker replaces any plain switch. A fuse replaces only one that was assumed; with any
        other, the two stand in series.
        """
        for row in self._on[way.id]:
            if row["bus"] == bus and (kind == "breaker" or row["assumed"]):
                return row
        return None
