import gc
import weakref

import pytest

import gridheal
from gridheal.analysis.execution.collector import collecting_rarely
from gridheal.scenarios.setup.simulation import Simulation


def test_the_collector_is_tuned_and_restored_whatever_is_frozen():
    """Python 3.12 starts with frozen objects, and a user may freeze their own."""
    before = gc.get_threshold()
    gc.freeze()
    try:
        with collecting_rarely():
            assert gc.get_threshold()[0] > before[0]
        assert gc.get_threshold() == before
        assert gc.get_freeze_count() > 0
    finally:
        gc.unfreeze()


@pytest.mark.parametrize("policy", ["none", "manual", "central", "agents"])
def test_a_finished_run_is_freed_without_the_collector(policy):
    scenario = gridheal.load_scenario("mantovani136-study", {"control.policy": policy})
    simulation = Simulation(scenario, for_study=True)
    gc.disable()
    try:
        grid = weakref.ref(simulation.run(simulation.year(0), keep_events=False))
        assert grid() is None
    finally:
        gc.enable()
