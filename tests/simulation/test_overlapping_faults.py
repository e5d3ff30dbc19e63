"""Storms of random faults on random networks, under every policy."""

import numpy as np
import pytest

import gridheal
from gridheal.scenarios.setup.simulation import Simulation

from support.audit import SLACK, Audit
from support.networks import random_network
from support.replay import assert_consistent

POLICIES = ("none", "manual", "central")


def storm(seed, policy, rich):
    """Faults close enough together to strike during each other's remote switching."""
    network = random_network(seed, buses=14, ties=4, rich=rich, stress=0.7)
    rng = np.random.default_rng(seed)
    places = [{"branch": id_} for id_ in (*network.lines["id"], *network.transformers["id"])]
    places += [{"bus": id_} for id_ in network.buses["id"][::3]]
    times = rng.choice([0, 5, 20, 600, 3600, 9000], 14).cumsum()
    faults = [
        rng.choice(places) | {"at_s": int(at_s), "repair_h": float(rng.choice([0.005, 0.5, 2, 6]))}
        for at_s in times
    ]
    control = {
        "policy": policy,
        "level": ["auto", 1, "all"][seed % 3],
        "transition": ["closed", "open"][seed % 2],
    }
    return gridheal.Scenario(network, control=control, field={"model": "textbook"}, faults=faults)


def check_storm(seed, policy, rich):
    scenario = storm(seed, policy, rich)
    audit = Audit(scenario)
    result = audit.result
    assert_consistent(scenario.network, result)
    counts = audit.check()
    assert counts["forced return"] == counts["hastened"] == 0

    manual = set(scenario.network.switches.query("control == 'manual' or kind == 'fuse'")["id"])
    # A crew waits for a device that is reclosing.
    crews_at = result.events.query("kind in ('located', 'repair') or detail == 'auto-reclose'")
    for event, _, after, _ in audit.changes:
        if event.customers_out < result.customers:
            assert event.v_min_pu == pytest.approx(np.nanmin(audit.vm[after]), abs=1e-6)
        # With generators and capacitors, losing part of a feeder can itself break a limit.
        assert rich or audit.beyond[after].max() <= SLACK
        if event.element in manual and event.detail != "protection":
            assert event.time_s in set(crews_at["time_s"]), "a manual switch moved without a crew"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(12))
def test_the_logs_agree_with_a_replay_and_every_state_is_safe(seed, policy):
    check_storm(seed, policy, rich=seed % 4 == 3)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_caches_change_nothing(seed, policy):
    def logs(cache_size):
        simulation = Simulation(storm(seed, policy, rich=seed == 3), cache_size=cache_size)
        year = simulation.year(0)
        half = year._replace(faults=year.faults[::2])
        grids = [simulation.run(some, keep_events=True) for some in (half, year, year)]
        return [(repr(grid.events), grid.outages.ended) for grid in grids]

    assert logs(0) == logs(3) == logs(10_000)


@pytest.mark.parametrize("name", ["baran33", "tpc84", "rbts2"])
def test_a_day_of_random_faults_on_a_bundled_network(name):
    network = gridheal.load_network(name)
    lines = network.lines
    network = network.replace(lines=lines.assign(failures_per_year=5000 / len(lines)))
    scenario = gridheal.Scenario(network, duration_h=24, field={"repair_times": "exponential"})
    result = gridheal.run(scenario)
    assert result.faults > 5
    assert_consistent(network, result)
