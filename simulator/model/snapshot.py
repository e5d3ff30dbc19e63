"""What is known of one switching state under one demand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridheal.simulator.flow.limits import Excess


@dataclass(slots=True, eq=False)
class Snapshot:
    """What is live in one switching state, and how its power flow compares with the limits.

    The three figures are for the whole network, and NaN where the flow has no solution.
    """

    lost: frozenset[int]  # zones that are dark, but live in the normal state
    gained: frozenset[int]  # and the other way round
    radial: bool
    excess: Excess
    service_excess: Excess  # beyond the limits that are reported, but do not bind
    v_min_pu: float
    loading_percent: float  # NaN too if nothing in the network has a rating
    losses_kw: float
    solved: tuple[frozenset[int], float, float]  # the feeders, their lowest voltage and top loading


class DeferredSnapshot(Snapshot):
    """The snapshot of a large network, whose power flow is solved only if it is asked about."""

    __slots__ = ("_is_radial", "_solve")

    def __init__(
        self,
        lost: frozenset[int],
        gained: frozenset[int],
        is_radial: Callable[[], bool],
        solve: Callable[[], Snapshot],
    ) -> None:
        self.lost = lost
        self.gained = gained
        self._is_radial = is_radial
        self._solve = solve

    def __getattr__(self, name: str) -> Any:
        """Fill in a field that has not been read before."""
        value = self._is_radial() if name == "radial" else getattr(self._solve(), name)
        setattr(self, name, value)
        return value
