"""What the results of planning have in common: a network to study further."""

from pathlib import Path

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.results.result import Fact, Result
from gridheal.scenarios.networks.own_tables.writer import as_workbook, written_tables
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.network.model import Network

NETWORK = "network.xlsx"


class PlanningResult(Result):
    """A plan that changes the network, with the scenario in which it is carried out."""

    proven_optimal = Fact[bool]()
    evaluations = Fact[int]()

    @property
    def planned(self) -> Scenario:
        """The scenario with the plan carried out. A folder of these results stands for it too."""
        return self._scenarios[0]

    @property
    def network(self) -> Network:
        """The network with the plan carried out."""
        return self._scenarios[0].network

    def _more_files(self) -> dict[str, bytes | Path]:
        return {NETWORK: as_workbook(written_tables(self.network), NETWORK)}


def on_network(scenario: Scenario, network: Network, name: str | None = None) -> Scenario:
    """The scenario on a network that was made from its own.

    Its rules for adding equipment are turned off, as that network has the equipment already.
    """
    keys = scenario.settings
    keys["assume"] |= {"feeder_breakers": False, "lateral_fuses": False}
    keys["assume"] |= {"service_fuses": False, "switches": None}
    del keys["switches"]
    changed = Scenario(
        network, name or scenario.name, controller=definition_of(scenario).controller, **keys
    )
    definition_of(changed).assumed.extend(definition_of(scenario).assumed)
    return changed


def refuse_without_customers(simulation: Simulation) -> None:
    """Raise InputError if there are no customers to compute SAIDI for."""
    if not Consumers(simulation).total:
        raise InputError(Problem("no load that is fed has customers, so there is no SAIDI"))


def are_tightened(limits: Limits) -> bool:
    """Whether the voltage limits are tighter than the usual ones, and so were asked for."""
    usual = Limits()
    return limits.v_min_pu > usual.v_min_pu or limits.v_max_pu < usual.v_max_pu


def refuse_if_asked_for(limits: Limits, what: str) -> None:
    """Raise InputError for a state beyond the limits, if they are tighter than the usual ones.

    What is beyond the usual limits may stay so, but tighter ones were asked for on purpose.
    """
    if are_tightened(limits):
        raise beyond(limits, what)


def beyond(limits: Limits, what: str) -> InputError:
    """The error which says that nothing was found within these limits."""
    low = limits.v_min_pu
    high = limits.v_max_pu
    message = f"no {what} was found that keeps {low:g} to {high:g} pu and the ratings"
    return InputError(Problem(message, column="limits"))
