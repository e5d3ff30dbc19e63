"""Starts a story without waiting for SimPy's next step."""

import simpy
from simpy.events import ProcessGenerator


def launch(env: simpy.Environment, story: ProcessGenerator) -> simpy.Process | None:
    """Run it now, up to its first wait. The rest, if there is any, becomes a process.

    What takes no time thus happens within the event that caused it, and costs no process.
    """
    first = next(story, None)
    return None if first is None else env.process(_rest(first, story))


def _rest(event: simpy.Event, story: ProcessGenerator) -> ProcessGenerator:
    try:
        while True:
            event = story.send((yield event))
    except StopIteration:
        return
