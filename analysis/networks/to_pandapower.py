"""A network in any switching state as a pandapower net, to check a plan there."""

from typing import Any

from gridheal.analysis.results.arguments import Arguments, Ids, NetworkLike
from gridheal.analysis.results.inputs import load_network
from gridheal.analysis.results.notices import issued
from gridheal.scenarios.networks.pandapower.writer import build_net
from gridheal.simulator.errors import refuse


def to_pandapower(network: NetworkLike, *, open: Ids | None = None, sources_off: Ids = ()) -> Any:
    """A pandapower net whose elements have our IDs in `name`.

    `open` lists every open switch, and all the others are closed. None is the normal state.
    The `sources_off` are out of service.
    """
    network = load_network(network)
    arguments = Arguments()
    switches = set(network.switches["id"])
    opened = None if open is None else set(arguments.ids("open", open, "switch", switches))
    off = arguments.ids("sources_off", sources_off, "source", set(network.sources["id"]))
    refuse(arguments.problems)
    net, warnings = build_net(network, opened, off)
    issued(warnings)
    return net
