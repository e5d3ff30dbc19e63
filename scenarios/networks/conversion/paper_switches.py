"""The switches of a network whose file only says which branches are open."""

from gridheal.scenarios.networks.conversion.imported import Imported


def add_switch(out: Imported, branch: str, from_bus: str, closed: bool) -> None:
    """Add a remote switch at a branch's from end, as the reconfiguration literature has it.

    An open tie is the file's own, and so is not marked as assumed.
    """
    out.add(
        "switches",
        id=f"S{branch}",
        branch=branch,
        bus=from_bus,
        control="remote",
        closed=closed,
        assumed=closed,
    )
    if closed:
        out.note("has no switches, so a remote one is assumed at the from end of every line")
