"""Nets in the manner of the reconfiguration literature: no switches, and ties out of service.

Where a net has switches, its ties have them too, and a line out of service is not to be used.
"""

from gridheal.scenarios.networks.conversion.paper_switches import add_switch
from gridheal.scenarios.networks.pandapower.conversion import Conversion
from gridheal.scenarios.networks.pandapower.lines import add_line
from gridheal.scenarios.networks.pandapower.tables import Element
from gridheal.simulator.errors import InputError


def add_ties(conversion: Conversion) -> set[int]:
    """Add the lines out of service as open ties, if the net is so meant. Returns their indices."""
    net = conversion.net
    out = conversion.out
    if conversion.exported or net.rows("switch"):
        return set()
    ties = [line for line in net.rows("line") if _add_if_a_tie(conversion, line)]
    for line in ties:
        row, _ = conversion.ends["line", line.index][conversion.bus(line, "from_bus")]
        add_switch(out, row["id"], row["from_bus"], closed=False)
        if row["b_us"] or row["g_us"]:  # open at one end only, it would draw its charging current
            out.add(
                "switches",
                id=f"S{row['id']}_to",
                branch=row["id"],
                bus=row["to_bus"],
                control="remote",
                closed=False,
            )
        out.note("out of service in a net without switches, and taken as an open tie", str(line))
    return {line.index for line in ties}


def assume_switches(conversion: Conversion) -> None:
    """Give every other line a closed switch: a tie is of no use unless one can be opened."""
    out = conversion.out
    switched = {switch["branch"] for switch in out.rows["switches"]}
    for row in out.rows["lines"]:
        if row["id"] not in switched:
            add_switch(out, row["id"], row["from_bus"], closed=True)


def _add_if_a_tie(conversion: Conversion, line: Element) -> bool:
    try:
        if line.flag("in_service", True):
            return False
        start = conversion.buses.get(conversion.bus(line, "from_bus"))
        end = conversion.buses.get(conversion.bus(line, "to_bus"))
        if not (start and end):
            return False
        if start is end or start["vn_kv"] != end["vn_kv"]:
            return False
        add_line(conversion, line)
    except (InputError, ArithmeticError):  # out of service, it need not have usable data
        return False
    return True
