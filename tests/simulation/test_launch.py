"""A launched generator starts at once, and is then a SimPy process like any other."""

import pytest
import simpy

from gridheal.simulator.state.processes import follow, launch


def test_a_story_that_never_waits_runs_at_once_and_needs_no_process():
    seen = []

    def story():
        seen.append("ran")
        yield from ()

    assert launch(simpy.Environment(), story()) is None
    assert seen == ["ran"]


@pytest.mark.parametrize("at_s", [0, 3, 13])
def test_an_interrupt_reaches_the_story_which_can_go_on(at_s):
    env = simpy.Environment()

    def story():
        try:
            yield env.timeout(10)
            yield env.timeout(10)
        except simpy.Interrupt as interrupt:
            cause = interrupt.cause
        value = yield env.timeout(1, "resumed")
        return cause, value, env.now

    process = launch(env, story())
    if at_s:
        env.run(at_s)
    process.interrupt("called away")
    assert env.run(process) == ("called away", "resumed", at_s + 1)


def test_a_failed_event_raises_in_the_story():
    env = simpy.Environment()

    def story():
        try:
            yield env.event().fail(ValueError("broken"))
        except ValueError as error:
            return str(error)

    assert env.run(launch(env, story())) == "broken"


def test_an_interrupt_that_the_story_does_not_catch_ends_the_run():
    env = simpy.Environment()

    def story():
        yield env.timeout(10)

    launch(env, story()).interrupt()
    with pytest.raises(simpy.Interrupt):
        env.run()


def test_a_followed_story_gets_each_events_value_also_of_one_that_is_over():
    env = simpy.Environment()
    early = env.timeout(1, "early")
    seen = []

    def story():
        seen.append((yield env.timeout(5, "late")))
        seen.append((yield early))

    follow(story())
    env.run()
    assert (seen, env.now) == (["late", "early"], 5)
