"""When orders are looked at again, if the load changes with time."""

from collections.abc import Callable

from simpy.events import ProcessGenerator

from gridheal.agents.restoration.forecast import failing
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.agents.switching.cases import Case, Orders
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import GridConsole


def is_outgrown(
    model: GridModel, orders: Orders, case: Case, step: tuple[State, State], outlook: Outlook
) -> bool:
    """Whether the outlook has changed since the orders were written, so that they would fail.

    `step` has the states before and after the next move.
    """
    if outlook == case.outlook:
        return False
    before, after = step
    end = case.state ^ orders.flipped
    step_fails = failing(model, after, before, outlook[-1:])
    return bool(step_fails or failing(model, end, before, outlook))


def replan_later(
    console: GridConsole, orders: Orders, until_s: float, look: Callable[[], None]
) -> None:
    """Call `look` when the orders may no longer be the best, as the load has changed.

    A lower load may let more be restored, and a repair that overruns `until_s` may meet a higher
    one. It is for `look` to notice that newer orders have been written meanwhile.
    """
    env = console.env
    at_s = console.next_change_s() if orders.held_back else until_s + 1

    def wait() -> ProcessGenerator:
        yield env.timeout(at_s - env.now)
        yield env.timeout(0)  # after the change itself, if that is an event of the same moment
        look()

    env.process(wait())
