"""Taps and verdicts on limits after switching on the IEEE feeders, beside OpenDSS's own."""

from collections import Counter

import numpy as np
import pytest

from gridheal.simulator.flow.limits import excess_of

from support.opendss import our_positions
from support.published import feeder

pytestmark = pytest.mark.outside

STEP_PERCENT = 0.625
# Round a limit, in pu of voltage or of a rating. Where a tap differs, it is what that tap does.
MARGIN, MARGIN_OF_A_STEP = 5e-4, STEP_PERCENT / 100


def samples(grid, count):
    rng = np.random.default_rng(0)
    for states in (list(grid.transfers()), grid.losses_of_load()):
        yield from (states[number] for number in rng.permutation(len(states))[:count])


def our_excess(grid, solution):
    """The worst for each limit. Of the branches, only lines are compared."""
    model, worst = grid.model, Counter()
    for (limit, place), by in excess_of(solution, model.circuit, model.envelope).items():
        if limit != "loading" or place < len(grid.lines):
            worst[limit] = max(worst[limit], by)
    return worst


def compared(grid, opened):
    """Asserts that the whole solver and the fast one agree with OpenDSS. Says what was found."""
    theirs, model = grid.solve(opened), grid.model
    if theirs is None:
        return "unsettled"
    beyond = {limit: by.to_numpy().max(initial=0) for limit, by in grid.beyond(theirs).items()}
    moved = sorted(opened ^ grid.ties)
    state = frozenset(model.graph.switches[switch] for switch in moved)
    whole = model.solver.solve(model.topology.closed_array(state), model.solver.heads)
    for solution in (whole, model.flow.solve(state)[0]):
        if not solution.converged:  # OpenDSS goes on, as its loads turn into impedances
            assert max(beyond.values()) > 0.05, moved
            return "collapsed"
        taps, banks = our_positions(grid.network, model.circuit.controls, solution.positions)
        steps = [round(abs(taps[key] - tap) / STEP_PERCENT) for key, tap in theirs.taps.items()]
        assert max(steps, default=0) <= 1, moved
        is_same = not any(steps) and all(banks.get(k, on) == on for k, on in theirs.banks.items())
        ours = our_excess(grid, solution)
        for limit, by in beyond.items():
            if (by > 0) != (ours[limit] > 0):
                assert max(by, ours[limit]) <= (MARGIN if is_same else MARGIN_OF_A_STEP), moved
    if max(beyond.values()) > MARGIN:
        return "beyond"
    has_moved = any(abs(tap - grid.normal.taps[key]) > 0.1 for key, tap in theirs.taps.items())
    return "regulated" if has_moved else "within"


@pytest.mark.parametrize(
    ("nodes", "count"),
    [
        (123, 12),
        (9500, 4),
        *(pytest.param(nodes, 30, marks=pytest.mark.slow) for nodes in (123, 8500, 9500)),
    ],
)
def test_taps_and_verdicts_agree_after_transfers_and_losses_of_load(nodes, count):
    grid = feeder(nodes)
    found = Counter(compared(grid, opened) for opened in samples(grid, count))
    assert found["unsettled"] + found["collapsed"] <= found.total() / 8
    assert found["beyond"]
    assert found["regulated"]


def test_a_regulator_that_is_normally_fed_from_behind_stays_reversed_without_its_load():
    grid = feeder(9500)
    assert compared(grid, grid.ties | {"2002200004991174_sw"}) == "regulated"
