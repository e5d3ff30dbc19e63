"""A straight feeder to the east, with a bus at each kilometre. Crews drive one in two minutes."""

from math import cos, radians

import numpy as np
import pytest

import gridheal
from gridheal.scenarios.setup.simulation import Simulation

from support.rows_of_feeders import feeders, storm, work
from support.timelines import H

LATITUDE = 60
KM_PER_DEGREE = 6371.009 * np.pi / 180  # on a sphere of the earth's mean radius


def in_unit(unit, east_km, north_km=0):
    if unit == "degrees":
        east = east_km / KM_PER_DEGREE / cos(radians(LATITUDE))
        return {"x": 10 + east, "y": LATITUDE + north_km / KM_PER_DEGREE}
    per_km = {"metres": 1000, "kilometres": 1}[unit]
    return {"x": per_km * (500 + east_km), "y": per_km * (6000 + north_km)}


def eastwards(unit="metres", controls="rmf"):
    network = feeders(A=controls)
    buses = network.buses
    east_km = buses["id"].str[1:].replace("", "0").astype(int)
    return network.replace(buses=buses.assign(**in_unit(unit, east_km)))


def journeys(result):
    return [round(end - start, 1) for what, _, start, end in work(result) if what == "travel"]


@pytest.mark.parametrize("unit", ["metres", "kilometres", "degrees"])
def test_travel_follows_the_distance_in_any_unit(unit):
    """The depot is 5 km from the fuse, and the damage half a kilometre beyond that."""
    result = storm(eastwards(unit), (0, "LA3"), depots=[in_unit(unit, -1, 4)])
    assert journeys(result) == [10, 1]
    assert f"the coordinates are in {unit}" in result.assumptions
    assert not result.warnings


def test_the_nearest_depot_sends_its_crew():
    depots = [in_unit("metres", 30), {"bus": "S"}]
    assert journeys(storm(eastwards(), (0, "LA3"), depots=depots))[0] == 4


@pytest.mark.parametrize(("idle_min", "minutes"), [(6, 6), (100, 20)])
def test_a_free_crew_is_called_from_wherever_it_is_on_its_way_home(idle_min, minutes):
    done_min = 20 + 3 + 240 + 1 + 10
    faults = (0, "LA3"), (60 * (done_min + idle_min), "LA3")
    result = storm(eastwards(), *faults, crews=1, depots=[in_unit("metres", 12)])
    assert journeys(result) == [20, 1, minutes, 1]


def test_a_depot_may_have_crews_of_its_own():
    network = feeders(**dict.fromkeys("ABCDE", "f"))
    network = network.replace(buses=network.buses.assign(x=np.arange(6) * 100.0, y=0.0))
    faults = [(0, f"L{name}1") for name in "ABCDE"]
    depots = [{"bus": "S", "crews": 3}, {"bus": "A1"}]
    keys = {"depots": depots, "assume": {"coordinates": "metres"}}
    assert storm(network, *faults, crews=1, **keys).crews["crew"].nunique() == 4


def test_a_bus_without_coordinates_lies_at_its_neighbour():
    network = eastwards()
    buses = network.buses
    buses.loc[buses["id"] == "A3", ["x", "y"]] = np.nan
    result = storm(network.replace(buses=buses), (0, "LA3"), depots=[{"bus": "S"}])
    assert journeys(result) == [4]
    assert "1 of 4 buses: the place of the nearest bus" in result.assumptions


def test_without_coordinates_travel_takes_the_set_time_and_says_so():
    with pytest.warns(gridheal.DataWarning, match="the buses have no coordinates"):
        assert journeys(storm(feeders(A="rf"), (0, "LA2"), depots=[{"bus": "S"}])) == [30]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"assume": {"coordinates": "kilometres"}}, "1,000 times as far apart"),
        ({"depots": [{"x": 10, "y": 60}]}, "depot 1 lies 6,0.. km from the nearest bus"),
        ({"field": {"travel_min": 5}}, "travel_min has no effect"),
        ({"depots": [{"bus": "S", "crews": 1}], "crews": 7}, "field.crews has no effect"),
        ({"storms": [{"at_s": 0, "x": 0, "y": 0, "radius_km": 5}]}, "covers no bus"),
    ],
)
def test_a_map_that_is_in_doubt_draws_a_warning(keys, words):
    with pytest.warns(gridheal.DataWarning, match=words):
        storm(eastwards(), (0, "LA3"), **{"depots": [{"bus": "S"}]} | keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"depots": [{"x": 1}]}, "either a bus, or both x and y"),
        ({"depots": [{}]}, "a depot needs"),
        ({"depots": [{"bus": "A9"}]}, "unknown bus 'A9'"),
        ({"storms": [{"at_s": 0, "bus": "S"}]}, "a footprint needs radius_km"),
        ({"storms": [{"at_s": 0, "radius_km": 1}]}, "a footprint needs radius_km"),
        ({"depots": [{"bus": "S"}], "assume": {"coordinates": "degrees"}}, "too large"),
    ],
)
def test_a_bad_place_says_why(keys, words):
    with pytest.raises(gridheal.InputError, match=words):
        storm(eastwards(), (0, "LA3"), **keys)


def test_a_footprint_needs_coordinates():
    with pytest.raises(gridheal.InputError, match="footprint needs coordinates"):
        storm(feeders(A="r"), storms=[{"at_s": 0, "bus": "S", "radius_km": 1}])


@pytest.mark.parametrize("unit", ["metres", "degrees"])
def test_a_storm_strikes_the_lines_that_touch_its_footprint(unit):
    weather = {"at_s": 0, "failure_factor": 1e5, "radius_km": 1.2} | in_unit(unit, 4.5, 0.5)
    keys = {"storms": [weather], "assume": {"line_failures_per_year": 1}, "duration_h": 6}
    faults = Simulation(gridheal.Scenario(eastwards(unit, "rmmmmmmm"), **keys)).year(0).faults
    assert {fault.component.id for fault in faults if fault.in_storm} == {"LA4", "LA5", "LA6"}
    assert all(fault.at_s < 6 * H for fault in faults)


def test_a_generated_network_is_to_scale_and_its_ties_are_short():
    network = gridheal.generate(3000, seed=2)
    lines = network.lines
    places = network.buses.set_index("id")[["x", "y"]]
    spans = places.loc[lines["to_bus"]].to_numpy() - places.loc[lines["from_bus"]].to_numpy()
    assert np.hypot(*spans.T) / 1000 == pytest.approx(lines["length_km"], abs=0.05)
    ties = lines["id"].isin(network.switches.query("~closed")["branch"])
    assert lines["length_km"][ties].max() < 4
    assert not gridheal.check(network)["warnings"]
