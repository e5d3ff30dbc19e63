"""How a plan was come by: the time spent searching, and each plan that was the best so far."""

from dataclasses import dataclass, field

from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.simulator.compiled import Array


@dataclass
class Journal:
    """The record of the searches for one plan: their time, evaluations and improvements."""

    search_s: float = 0.0
    evaluations: int = 0
    # The evaluations used when each was found, and the switches that it flips.
    plans: list[tuple[int, frozenset[int]]] = field(default_factory=list)

    def add(self, work: Workspace, arcs: Array, seconds: float) -> None:
        """Take in the search that has just ended."""
        status = work.status[0]
        trail = work.best[len(work.flips) :]
        # Each entry of the trail holds the evaluations, the number of flips, and then their arcs.
        at = 0
        while at < status["trail_end"]:
            evaluations, flips = trail[at : at + 2].tolist()
            at += 2
            switches = arcs["switch"][trail[at : at + flips]]
            self.plans.append((self.evaluations + evaluations, frozenset(switches.tolist())))
            at += flips
        self.evaluations += int(status["evaluations"])
        self.search_s += seconds

    def drop(self, flipped: frozenset[int]) -> None:
        """Forget a plan that has turned out to break a limit."""
        self.plans = [plan for plan in self.plans if plan[1] != flipped]

    def end_with(self, flipped: frozenset[int]) -> None:
        """Make this the last plan, whatever was tried after it."""
        self.drop(flipped)
        self.plans.append((self.evaluations, flipped))
