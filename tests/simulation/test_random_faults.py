from itertools import islice

import numpy as np
import pytest
from scipy import stats

import gridheal
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.state.randomness import Purpose, Randomness

from support.networks import two_feeders


def years_of_faults(years, **field):
    assume = {"line_failures_per_year": 1, "bus_failures_per_year": 0.5, "repair_h": 2}
    simulation = Simulation(gridheal.Scenario(two_feeders(), assume=assume, field=field))
    return [simulation.year(year).faults for year in range(years)]


def test_faults_are_a_poisson_process_shared_out_by_rate():
    years = years_of_faults(2000)
    counts, faults = np.array([len(year) for year in years]), [f for year in years for f in year]
    assert counts.mean() == pytest.approx(10.5, abs=0.25)
    assert counts.var() == pytest.approx(10.5, rel=0.1)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.07
    assert np.mean([f.component.kind == "bus" for f in faults]) == pytest.approx(1 / 3, abs=0.01)
    assert stats.kstest([f.at_s / 3600 / 8760 for f in faults], "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("kind", "law"),
    [
        ("exponential", stats.expon(scale=2)),
        ("lognormal", stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)),
    ],
)
def test_repair_times_follow_their_law_and_do_not_move_the_faults(kind, law):
    faults = [f for year in years_of_faults(500, repair_times=kind) for f in year]
    fixed = [f for year in years_of_faults(500) for f in year]
    assert law.mean() == pytest.approx(2)
    assert stats.kstest([f.repair_s / 3600 for f in faults], law.cdf).pvalue > 0.001
    assert [f[:2] for f in faults] == [f[:2] for f in fixed]
    assert {f.repair_s for f in fixed} == {7200}


def test_a_stream_is_philox_from_its_own_counter_however_streams_interleave():
    randomness = Randomness(7)
    streams = [randomness.uniforms(year, Purpose.FAULTS) for year in (3, 4)]
    drawn = np.array(list(islice(zip(*streams, strict=True), 100))).T
    for year, numbers in zip((3, 4), drawn, strict=True):
        expected = np.random.Generator(np.random.Philox(7, counter=[0, 0, 0, year])).random(100)
        assert numbers.tolist() == expected.tolist()
