"""Keeps Python's garbage collector from slowing a simulation down."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python's own figure is 700 or 2,000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """A block in which the collector runs less often, and after which it is as it was.

    Each simulated year leaves reference cycles behind. If collections are rare, the year is over
    before one comes, so its objects die young, and the collector seldom has to look through the
    old ones. The setting belongs to the whole process, so only the main thread changes it.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.collect(generation=1)  # the young objects only
        gc.set_threshold(*thresholds)
