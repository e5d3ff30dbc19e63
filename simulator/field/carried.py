"""Load that a tie had taken over when its new supply failed too. It waits for either fault."""

from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.logs import Onset


class CarriedLoad:
    """`by_zone` has the zones of other feeders that each zone fed, until all went dark."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.by_zone: dict[int, list[tuple[int, Onset]]] = {}

    def notice_trip(self, top: int, dark: frozenset[int]) -> None:
        """Take note that a device has cut off these zones, of which `top` is next to it."""
        grid = self._grid
        topology = grid.topology
        own = topology.zone_feeders[top]
        found: dict[int, list[tuple[int, Onset]]] = {}
        front = [(top, top)]  # each zone, and the last on its way that is on the tripped feeder
        reached = {top}
        for zone, carrier in front:
            if not own.isdisjoint(topology.zone_feeders[zone]):
                carrier = zone
            elif zone in grid.outages.since:
                found.setdefault(carrier, []).append((zone, grid.outages.since[zone]))
            for switch, far in topology.exits[zone]:
                if far in dark and far not in reached and grid.is_closed(switch):
                    reached.add(far)
                    front.append((far, carrier))
        self.by_zone |= found

    def still_out(self, carrier: int) -> float:
        """The weighted customers whom this zone fed, and who have had no supply since."""
        out = self._grid.outages.since
        weight = self._grid.equipment.zone_weight
        carried = self.by_zone.get(carrier, ())
        return sum(weight[zone] for zone, onset in carried if out.get(zone) is onset)
