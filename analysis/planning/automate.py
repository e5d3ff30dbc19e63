"""What to automate first: the devices that a budget should buy, and what each brings."""

from collections.abc import Callable
from functools import cache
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
    notes = []
    arguments.for_studies(1, seed, workers)
    arguments.whole("years", years, 0)
    offered = {"remote": remote_cost, "switch": switch_cost, "recloser": recloser_cost}
    costs = {name: cost for name, cost in offered.items() if cost is not None}
    for name, cost in costs.items():
        arguments.number(f"{name}_cost", cost, above=0)
    if not costs:
        arguments.complain(
            "budget", "give remote_cost, switch_cost or recloser_cost to spend it on"
        )
    arguments.number("budget", budget, least=0)
    arguments.choice("objective", objective, get_args(Objective))
    arguments.whole("max_devices", 1 if max_devices is None else max_devices, 1)
    refuse(arguments.problems)
    scenario = as_scenario(scenario, seed)
    if scenario.policy in ("none", "manual") and (remote_cost or scenario.policy == "none"):
        notes.append(
            f"policy {scenario.policy} cannot use the devices, so central stands in for it"
        )
        scenario = overridden(scenario, {"control.policy": "central"})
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
    devices = _affordable(offers, budget)

    def with_plan(plan: Plan, name: str | None = None) -> Scenario:
        return on_network(scenario, with_devices(network, [devices[n] for n in sorted(plan)]), name)

    present = Simulation(scenario, for_study=True)
    began = perf_counter()
    refuse_without_faults(present)
    if objective == "saidi_h":
        refuse_without_customers(present)
    chunk, weights = enumerate_failures(present)
    asks = min(max(_FAULTS_PLAYED // len(weights), _FEWEST_ASKS), _MOST_ASKS)

    @cache
    def indices(plan: Plan) -> dict[str, float]:
        simulation = Simulation(with_plan(plan), for_study=True) if plan else present
        played = enumerate_failures(simulation) if plan else (chunk, weights)
        totals = expected_totals(Consumers(simulation), *played)
        if progress:
            progress(min(0.7 * indices.cache_info().currsize / asks, 0.8))
        return {name: totals[name] for name in _SHOWN if not isnan(totals.get(name, nan))}

    places = [device._replace(work="add switch") for device in devices if "add" in device.work]
    equipped = Simulation(on_network(scenario, with_devices(network, places)), for_study=True)
    screen = Screen(present, equipped, devices, objective)
    limits = (budget, max_devices or len(devices))
    portfolio = Portfolio(devices, screen, lambda plan: indices(plan)[objective], limits, asks)
    plan, proven = portfolio.choose(definition_of(scenario).settings.seed)
    order = portfolio.in_order(plan)
    search_s = perf_counter() - began
    bought = [frozenset(order[: count + 1]) for count in range(len(order))]
    rows = [
        devices[number]._asdict() | {"price": devices[number].cost, "spent": portfolio.cost(so_far)}
        for number, so_far in zip(order, bought, strict=True)
    ]
    before = indices(frozenset())
    table = pd.DataFrame(
        [row | indices(so_far) for row, so_far in zip(rows, bought, strict=True)],
        columns=["work", "switch", "branch", "bus", "price", "spent", *before],
    )
    if not plan:
        notes.append(f"nothing within the budget lowers {objective}")
    changes = _confirmed(with_plan, plan, years, workers) if plan and years else {}
    changes = {index: changes[index] for index in before if index in changes}
    if changes and not changes[objective]["high"] < 0:
        notes.append(f"{years} simulated years do not confirm a fall in {objective}; try more")
    planned = with_plan(plan)
    summary = {
        "scenario": scenario.name,
        "policy": scenario.policy,
        "objective": objective,
        "budget": budget,
        "spent": portfolio.cost(plan),
        "before": before,
        "after": indices(plan),
        "devices": table.to_dict("records"),
        "years": years,
        "confirmation": changes,
        "proven_optimal": proven,
        "candidates": len(devices),
        "evaluations": indices.cache_info().currsize,
        "search_s": search_s,
        "assumptions": present.assumptions,
        "warnings": issued([*Simulation(planned, for_study=True).warnings(), *notes]),
    }
    listed = [{"index": index, **change} for index, change in changes.items()]
    confirmation = pd.DataFrame(listed, columns=["index", "mean", "low", "high"])
    tables = {"devices": table, "confirmation": confirmation}
    return AutomationResult(summary, tables, [planned])


def _affordable(devices: list[Investment], budget: float) -> list[Investment]:
    if not devices:
        message = (
            "there is no place for these devices: every switch is remote, or every line has them"
        )
        raise InputError(Problem(message))
    if budget < (least := min(device.cost for device in devices)):
        message = f"{budget:g} buys nothing; the cheapest device that has a place costs {least:g}"
        raise InputError(Problem(message, column="budget"))
    return [device for device in devices if device.cost <= budget]


def _confirmed(
    with_plan: Callable[[Plan, str], Scenario], plan: Plan, years: int, workers: int
) -> dict[str, Any]:
    both = [with_plan(frozenset(), "present"), with_plan(plan, "planned")]
    return dict(compare(both, years, workers=workers).summary()["differences"]["planned"])
