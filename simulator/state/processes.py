"""Starts a story without waiting for SimPy's next step."""

from functools import partial

import simpy
from simpy.events import ProcessGenerator


def launch(env: simpy.Environment, story: ProcessGenerator) -> simpy.Process | None:
    """Run a generator now, up to its first wait, and return the process that runs the rest.

    There is no process if the generator never waits. What takes no time thus happens within the
    event that caused it. An interrupt, or the exception of a failed event, is raised in the
    generator as it is in any process.
    """
    first = next(story, None)
    if first is None:
        return None
    return env.process(_rest(first, story))


def follow(story: ProcessGenerator, event: simpy.Event | None = None) -> None:
    """Run a generator now, and again at the end of each of its waits.

    It costs two events less than a process, but nobody can wait for it or interrupt it. SimPy
    passes `event`, the one that has been waited for.
    """
    while True:
        try:
            event = story.send(event.value if event else None)
        except StopIteration:
            return
        if event.callbacks is not None:  # else it is over already
            event.callbacks.append(partial(follow, story))
            return


def _rest(event: simpy.Event, story: ProcessGenerator) -> ProcessGenerator:
    """What `yield from story` would do, for a story that already waits for `event`."""
    try:
        while True:
            try:
                value = yield event
            except BaseException as error:
                event = story.throw(error)
            else:
                event = story.send(value)
    except StopIteration as end:
        return end.value
