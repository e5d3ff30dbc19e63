"""The rules by which waiting tasks are ranked. The task that ranks highest gets the next crew."""

from collections.abc import Callable
from typing import Literal, NamedTuple


class Claim(NamedTuple):
    """What a task would achieve, as far as the dispatcher can tell."""

    customers: float  # that wait for it, weighted by their priority
    hours: float  # of travel and work, until they have supply again
    since_s: float  # when the outage was reported


Rule = Callable[[Claim], float]
RuleName = Literal["customers_per_hour", "most_customers", "first_come"]


def customers_per_hour(claim: Claim) -> float:
    """Smith's rule, which is the best order for one crew and tasks that are independent."""
    return claim.customers / claim.hours


def most_customers(claim: Claim) -> float:
    """The largest outage first, however long it takes."""
    return claim.customers


def first_come(claim: Claim) -> float:
    """The oldest outage first."""
    return -claim.since_s


RULES: dict[RuleName, Rule] = {
    "customers_per_hour": customers_per_hour,
    "most_customers": most_customers,
    "first_come": first_come,
}
