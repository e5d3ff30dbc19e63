"""A made-up network of any size, for trying things out and for measuring speed."""

from gridheal.analysis.results.arguments import Arguments
from gridheal.scenarios.bundled.generator import generated
from gridheal.simulator.errors import refuse
from gridheal.simulator.network.model import Network

_MOST_BUSES = 1_000_000


def generate(buses: int, *, seed: int = 0, feeder_buses: int = 100) -> Network:
    """Tied 13.8 kV feeders, five to a substation, with protection, customers and failure data."""
    arguments = Arguments()
    for name, value, least in (
        ("buses", buses, 10),
        ("seed", seed, 0),
        ("feeder_buses", feeder_buses, 10),
    ):
        arguments.whole(name, value, least)
    if not arguments.problems and buses > _MOST_BUSES:
        arguments.complain("buses", f"must be at most {_MOST_BUSES:,}, but is {buses:,}")
    refuse(arguments.problems)
    return generated(buses, seed, feeder_buses)
