import gc

from gridheal.analysis.execution.collector import collecting_rarely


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
