"""Picks a fault that is worth a plan, and checks the plan's steps."""

from support.connectivity import Wiring


def line_that_darkens_most(network):
    """Of those with a tie to the dark area, as the others leave nothing to decide."""
    wiring = Wiring(network)

    def restorable(line):
        zone = wiring.zone["branch", line]
        locked = {switch for switch, sides in wiring.sides.items() if zone in sides}
        return len(wiring.live_loads(locked) - wiring.live_loads(locked | wiring.normally_open))

    return max(network.lines["id"], key=restorable)


def assert_steps_are_safe(truth, plan):
    wiring, states = truth.wiring, [truth.start]
    assert wiring.normally_open | set(plan.isolation) == truth.start
    for action, switch in plan.steps.to_numpy():
        assert (switch in states[-1]) == (action == "close")
        states.append(states[-1] ^ {switch})
        assert wiring.is_radial(states[-1], truth.off)
        assert truth.faulted.isdisjoint(wiring.live_zones(states[-1], truth.off))
    assert states[-1] == set(plan.flow.open)
    truth.judge.tolerate(truth.start, truth.off)
    assert truth.judge.feasible(truth.judge.solve(states, truth.off)).all()
