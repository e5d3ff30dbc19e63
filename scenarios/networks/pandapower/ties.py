"""Nets in the manner of the reconfiguration literature: no switches, and ties out of service.

Where a net has switches, its ties have them too, and a line out of service is not to be used.
"""

from gridheal.scenarios.networks.conversion.paper_switches import add_switch
from gridheal.scenarios.networks.pandapower.conversion import Conversion
from gridheal.scenarios.networks.pandapower.lines import add_line
from gridheal.scenarios.networks.pandapower.tables import Element
from gridheal.simulator.errors import InputError


def add_ties(conversion: Conversion) -> set[int]:
    """Returns the indices of the lines out of service that were taken as open ties."""
    net = conversion.net
    out = conversion.out
    if conversion.exported or net.rows("switch"):
        return set()
    ties = [line for line in net.rows("line") if _add_if_a_tie(conversion, line)]
    for line in ties:
        row, _ = conversion.ends["line", line.index][conversion.bus(line, "from_bus")]
        add_switch(out, row["id"], row["from_bus"], closed=False)
        if row["b_us"] or row["g_us"]:  # open at one end only, it would draw its charging current
            place = {"id": f"S{row['id']}_to", "branch": row["id"], "bus": row["to_bus"]}
            out.add("switches", **place, control="remote", closed=False)
        out.note("out of service in a net without switches, and taken as an open tie", str(line))
    return {line.index for line in ties}


def assume_switches(conversion: Conversion) -> None:
    """A tie is of no use unless some other line can be opened."""
    out = conversion.out
    switched = {switch["branch"] for switch in out.rows["switches"]}
    for row in out.rows["lines"]:
        if row["id"] not in switched:
            add_switch(out, row["id"], row["from_bus"], closed=True)


def _add_if_a_tie(conversion: Conversion, line: Element) -> bool:
    try:
        if line.flag("in_service", True):
            return False
        a, b = (conversion.buses.get(conversion.bus(line, end)) for end in ("from_bus", "to_bus"))
        if not (a and b) or a is b or a["vn_kv"] != b["vn_kv"]:
            return False
        add_line(conversion, line)
    except (InputError, ArithmeticError):  # out of service, it need not have usable data
        return False
    return True
