"""What to automate first: the devices that a budget should buy, and what each brings."""

from collections.abc import Callable
from math import isnan, nan
from time import perf_counter
from typing import Any, Literal, get_args

import pandas as pd

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.planning.devices import Investment, candidates, with_devices
from gridheal.analysis.planning.portfolio import Plan, Portfolio
from gridheal.analysis.planning.result import PlanningResult, on_network, refuse_without_customers
from gridheal.analysis.planning.screen import Screen
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, Ids, ScenarioLike, as_scenario
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Fact, Table
from gridheal.analysis.studies.analytical import enumerate_failures, expected_totals
from gridheal.analysis.studies.compare import compare
from gridheal.analysis.studies.study import refuse_without_faults
from gridheal.scenarios.files.scenario_file import overridden
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.errors import InputError, Problem, refuse

Objective = Literal["saidi_h", "ens_kwh", "cost"]

_SHOWN = ("saifi", "saidi_h", "ens_kwh", "cost")
_FAULTS_PLAYED = 9_000
_FEWEST_ASKS = 6
_MOST_ASKS = 150


class AutomationResult(PlanningResult):
    """`devices` is in the order of buying, with the indices after each. `confirmation` has the
    change in each index by Monte Carlo, with its paired 95% interval."""

    kind = "automation"
    objective = Fact[str]()
    spent = Fact[float]()
    before = Fact[dict[str, float]]()
    after = Fact[dict[str, float]]()
    devices = Table()
    confirmation = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.planning.automate_page import PAGE

        return PAGE


def automate(
    scenario: ScenarioLike,
    budget: float,
    *,
    remote_cost: float | None = None,
    switch_cost: float | None = None,
    recloser_cost: float | None = None,
    objective: Objective = "saidi_h",
    max_devices: int | None = None,
    only: Ids | None = None,
    years: int = 300,
    seed: int | None = None,
    workers: int = 1,
    progress: Callable[[float], None] | None = None,
) -> AutomationResult:
    """Choose which switches to make remote, and where to add switches and reclosers.

    What has no cost is not on offer. `only` names the switches and lines to consider. `years` are
    simulated to confirm the choice. `progress` is told the share that is done.
    """
    arguments = Arguments()
    arguments.for_studies(1, seed, workers)
    arguments.whole("years", years, 0)
    offered = {"remote": remote_cost, "switch": switch_cost, "recloser": recloser_cost}
    costs = {name: cost for name, cost in offered.items() if cost is not None}
    _check_options(arguments, costs, budget, objective, max_devices)
    refuse(arguments.problems)
    scenario, notes = _with_usable_policy(as_scenario(scenario, seed), remote_cost)
    devices = _affordable(_offers(scenario, costs, only, objective), budget)

    present = Simulation(scenario, for_study=True)
    began = perf_counter()
    refuse_without_faults(present)
    if objective == "saidi_h":
        refuse_without_customers(present)
    evaluator = _Evaluator(scenario, present, devices, progress)
    portfolio = Portfolio(
        devices,
        screen=_screen_of(scenario, present, devices, objective),
        evaluate=lambda plan: evaluator.indices(plan)[objective],
        budget=budget,
        max_devices=max_devices or len(devices),
        asks=evaluator.asks,
    )
    plan, proven = portfolio.choose(definition_of(scenario).settings.seed)
    order = portfolio.in_order(plan)
    search_s = perf_counter() - began

    before = evaluator.indices(frozenset())
    table = _purchases(order, portfolio, evaluator)
    changes = {}
    if not plan:
        notes.append(f"nothing within the budget lowers {objective}")
    elif years:
        changes = _confirmed(evaluator.with_plan, plan, years, workers)
    changes = {index: changes[index] for index in before if index in changes}
    if changes and not changes[objective]["high"] < 0:
        notes.append(f"{years} simulated years do not confirm a fall in {objective}; try more")

    planned = evaluator.with_plan(plan)
    summary = {
        "scenario": scenario.name,
        "policy": scenario.policy,
        "objective": objective,
        "budget": budget,
        "spent": portfolio.cost(plan),
        "before": before,
        "after": evaluator.indices(plan),
        "devices": table.to_dict("records"),
        "years": years,
        "confirmation": changes,
        "proven_optimal": proven,
        "candidates": len(devices),
        "evaluations": len(evaluator.known),
        "search_s": search_s,
        "assumptions": present.assumptions,
        "warnings": issued([*Simulation(planned, for_study=True).warnings(), *notes]),
    }
    listed = [{"index": index, **change} for index, change in changes.items()]
    confirmation = pd.DataFrame(listed, columns=["index", "mean", "low", "high"])
    tables = {"devices": table, "confirmation": confirmation}
    return AutomationResult(summary, tables, [planned])


class _Evaluator:
    """The analytical indices of the scenario with some of the devices bought.

    `asks` is how many plans there is time to evaluate, and `known` holds those that have been.
    """

    def __init__(
        self,
        scenario: Scenario,
        present: Simulation,
        devices: list[Investment],
        progress: Callable[[float], None] | None,
    ) -> None:
        self._scenario = scenario
        self._present = present
        self._progress = progress
        self._present_failures = enumerate_failures(present)
        _, weights = self._present_failures
        self.devices = devices
        self.asks = min(max(_FAULTS_PLAYED // len(weights), _FEWEST_ASKS), _MOST_ASKS)
        self.known: dict[Plan, dict[str, float]] = {}

    def with_plan(self, plan: Plan, name: str | None = None) -> Scenario:
        """The scenario with the plan's devices installed."""
        bought = [self.devices[number] for number in sorted(plan)]
        return on_network(self._scenario, with_devices(self._scenario.network, bought), name)

    def indices(self, plan: Plan) -> dict[str, float]:
        """The expected indices with the plan's devices installed."""
        if plan not in self.known:
            self.known[plan] = self._evaluate(plan)
        return self.known[plan]

    def _evaluate(self, plan: Plan) -> dict[str, float]:
        simulation = self._present
        played = self._present_failures
        if plan:
            simulation = Simulation(self.with_plan(plan), for_study=True)
            played = enumerate_failures(simulation)
        totals = expected_totals(Consumers(simulation), *played)
        if self._progress:
            self._progress(min(0.7 * len(self.known) / self.asks, 0.8))
        return {name: totals[name] for name in _SHOWN if not isnan(totals.get(name, nan))}


def _check_options(
    arguments: Arguments,
    costs: dict[str, float],
    budget: float,
    objective: Objective,
    max_devices: int | None,
) -> None:
    for name, cost in costs.items():
        arguments.number(f"{name}_cost", cost, above=0)
    if not costs:
        arguments.complain(
            "budget", "give remote_cost, switch_cost or recloser_cost to spend it on"
        )
    arguments.number("budget", budget, least=0)
    arguments.choice("objective", objective, get_args(Objective))
    arguments.whole("max_devices", 1 if max_devices is None else max_devices, 1)


def _with_usable_policy(
    scenario: Scenario, remote_cost: float | None
) -> tuple[Scenario, list[str]]:
    """The scenario under a policy that can use the devices, and a warning if that is another."""
    notes = []
    if scenario.policy == "none" or (scenario.policy == "manual" and remote_cost):
        notes.append(
            f"policy {scenario.policy} cannot use the devices, so central stands in for it"
        )
        scenario = overridden(scenario, {"control.policy": "central"})
    return scenario, notes


def _offers(
    scenario: Scenario, costs: dict[str, float], only: Ids | None, objective: Objective
) -> list[Investment]:
    """Every device that has a cost and a place. Refuses arguments that do not fit the scenario."""
    arguments = Arguments()
    network = scenario.network
    known = {*network.switches["id"], *network.lines["id"]}
    named = None if only is None else set(arguments.ids("only", only, "switch or line", known))
    if objective == "cost" and not definition_of(scenario).settings.costs:
        arguments.complain("objective", "cost needs [costs] in the scenario")
    refuse(arguments.problems)
    offers = list(candidates(network, costs, named))
    if named is not None and not offers:
        message = "none of the devices that have a cost can go on these switches and lines"
        raise InputError(Problem(message, column="only"))
    return offers


def _screen_of(
    scenario: Scenario, present: Simulation, devices: list[Investment], objective: Objective
) -> Screen:
    """The screen, on the network with a plain switch wherever a new device could go."""
    network = scenario.network
    places = [device._replace(work="add switch") for device in devices if "add" in device.work]
    equipped = Simulation(on_network(scenario, with_devices(network, places)), for_study=True)
    return Screen(present, equipped, devices, objective)


def _purchases(order: list[int], portfolio: Portfolio, evaluator: _Evaluator) -> pd.DataFrame:
    """A row for each device in the order of buying, with the spending and the indices so far."""
    before = evaluator.indices(frozenset())
    rows = []
    for count, number in enumerate(order, 1):
        device = evaluator.devices[number]
        so_far = frozenset(order[:count])
        money = {"price": device.cost, "spent": portfolio.cost(so_far)}
        rows.append(device._asdict() | money | evaluator.indices(so_far))
    return pd.DataFrame(
        rows,
        columns=["work", "switch", "branch", "bus", "price", "spent", *before],
    )


def _affordable(devices: list[Investment], budget: float) -> list[Investment]:
    if not devices:
        message = (
            "there is no place for these devices: every switch is remote, or every line has them"
        )
        raise InputError(Problem(message))
    least = min(device.cost for device in devices)
    if budget < least:
        message = f"{budget:g} buys nothing; the cheapest device that has a place costs {least:g}"
        raise InputError(Problem(message, column="budget"))
    return [device for device in devices if device.cost <= budget]


def _confirmed(
    with_plan: Callable[[Plan, str], Scenario], plan: Plan, years: int, workers: int
) -> dict[str, Any]:
    """The change that the plan brings to each index, by Monte Carlo on the same faults."""
    both = [with_plan(frozenset(), "present"), with_plan(plan, "planned")]
    return dict(compare(both, years, workers=workers).summary()["differences"]["planned"])
