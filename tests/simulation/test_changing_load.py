"""Profiles, cold load and islands. The tie can carry 152 kW."""

import numpy as np
import pytest

import gridheal

from support.networks import table, two_feeders, with_switches
from support.timelines import H, play, spans

EVENING_PEAK = {"homes": [0.5] * 18 + [1.0] * 4 + [0.5] * 2}


def weak_tie():
    network = two_feeders()
    lines = network.lines
    return network.replace(lines=lines.assign(max_i_a=np.where(lines["id"] == "tie", 8, np.nan)))


def evening(*faults, start_h, **keys):
    return play(weak_tie(), *faults, start_h=start_h, load={"profiles": EVENING_PEAK}, **keys)


def test_a_transfer_works_at_night():
    assert spans(evening((0, "a1", 4), start_h=1))["A2"] == [(0, 20)]


def test_it_is_refused_if_the_peak_comes_before_the_repair():
    result = evening((0, "a1", 4), start_h=15)
    assert (spans(result)["A3"], spans(result)["A2"]) == ([(0, 25)], [(0, 4 * H)])
    assert result.indices["ens_kwh"] == pytest.approx(3 * (3 * 50 + 100) + 50 * 25 / H)


def test_what_was_refused_at_the_peak_is_picked_up_after_it():
    assert spans(evening((0, "a1", 4), start_h=20))["A2"] == [(0, 2 * H)]


def test_a_repair_that_overruns_into_the_peak_has_load_shed_in_time():
    fault = {"at_s": 0, "branch": "a1", "repair_h": 12, "expected_repair_h": 2}
    result = evening(fault, start_h=12.5)
    first, (shed_s, back_s) = spans(result)["A2"]
    assert first == (0, 20)
    assert (12.5 + shed_s / H, 12.5 + back_s / H) == pytest.approx((17.5, 22), abs=0.01)
    assert not any("beyond its limits" in warning for warning in result.warnings)


def test_a_plan_holds_at_each_sectors_own_peak():
    network = weak_tie()
    network = network.replace(loads=network.loads.assign(profile=["b", "a", "a", "b", "b", "b"]))
    profiles = {"a": [0.3] * 3 + [1.0] + [0.3] * 20, "b": [1.0] * 3 + [0.1] * 21}
    assert spans(play(network, (0, "a1", 4), load={"profiles": profiles}))["A2"] == [(0, 4 * H)]
    profiles["a"][3] = 0.7
    assert spans(play(network, (0, "a1", 4), load={"profiles": profiles}))["A2"] == [(0, 20)]


def test_cold_load_is_picked_up_in_stages():
    load = {"scale": 0.55, "cold_factor": 1.6}
    quick, slow = (
        play(weak_tie(), (0, "a1", 4), policy=p, load=load) for p in ("central", "manual")
    )
    assert spans(quick)["A2"] == [(0, 20)]
    assert (spans(slow)["A3"], spans(slow)["A2"]) == ([(0, H)], [(0, 2 * H)])
    picked_up = slow.events.query("kind == 'close' and element == 'TIE'")
    assert picked_up["max_loading_percent"].item() == pytest.approx(100 * 88 / 152.4, rel=0.002)


def test_ens_is_the_integral_of_each_loads_own_profile():
    network = two_feeders()
    loads = "id,bus,p_kw,sector home,AF,100,Residential shop,AF,10,commercial farm,AF,1,"
    rng = np.random.default_rng(0)
    profiles = {"residential": rng.random(168), "commercial": rng.random(168)}
    keys = {"load": {"profiles": profiles}, "start_h": 100.25}
    result = play(network.replace(loads=table(loads)), (1800, "af", 400), **keys)
    hours = (100.75 + (np.arange(1600) + 0.5) / 4).astype(int) % 168
    home, shop = (profiles[name][hours].sum() / 4 for name in profiles)
    assert result.loads["ens_kwh"].tolist() == pytest.approx([100 * home, 10 * shop, home])
    assert "1 of 3 loads: the profile 'residential'" in result.assumptions


def with_unit(columns, *others):
    header = "id,bus,p_kw,grid_forming,rating_kva,energy_kwh"
    return two_feeders().replace(generators=table(" ".join([header, f"U,A3,{columns}", *others])))


def cut_off(network, **keys):
    return spans(play(network, (0, "a1", 4), tags=[{"switch": "TIE"}], **keys))


def test_an_ordinary_generator_drops_off_with_the_grid():
    assert cut_off(with_unit("500,no,,"))["A3"] == [(0, 4 * H)]


@pytest.mark.parametrize(("rating", "carried"), [(250, {"A2", "A3"}), (150, {"A3"}), (90, set())])
def test_an_island_keeps_within_its_rating_without_help_from_other_generators(rating, carried):
    found = cut_off(with_unit(f"80,yes,{rating},", "PV,A3,100,no,,"))
    assert {load for load, rows in found.items() if rows[0][1] < 60} == carried


def test_a_battery_carries_its_island_until_it_is_empty():
    found = cut_off(with_unit("0,yes,250,150"), load={"profiles": {"all": [1, 0.5] * 12}})
    (_, on_s), (off_s, back_s) = found["A3"]
    assert (off_s, back_s) == pytest.approx((H / 2 + H / 4 + on_s, 4 * H))


def test_a_battery_is_rationed_so_that_it_lasts_until_the_repair():
    found = cut_off(with_unit("0,yes,250,450"))
    assert (len(found["A3"]), found["A3"][0][1] < 60, found["A2"]) == (1, True, [(0, 4 * H)])


@pytest.mark.parametrize(("start_h", "carried"), [(0, False), (10, True)])
def test_a_solar_unit_forms_an_island_only_by_day(start_h, carried):
    network = with_unit("500,yes,,")
    network = network.replace(generators=network.generators.assign(profile="solar"))
    found = cut_off(network, start_h=start_h, load={"profiles": "typical"})
    assert (found["A3"][0][1] < 60) == carried


def test_a_crew_moves_an_island_onto_a_manual_tie_without_a_break():
    network = with_switches(with_unit("0,yes,250,300"), control={"TIE": "manual"})
    assert len(spans(play(network, (0, "a1", 4), model="crews"))["A3"]) == 1


def test_an_overload_that_nobody_can_prevent_is_logged():
    fault = {"at_s": 0, "branch": "a1", "repair_h": 12, "expected_repair_h": 1}
    outage = [{"agent": "centre", "at_s": 100}]
    with pytest.warns(gridheal.DataWarning, match="beyond its limits"):
        result = evening(fault, start_h=12, comms_outages=outage, field={"switching_h": 20})
    assert result.events.query("kind == 'overload'")["time_s"].tolist() == [6 * H]


def test_the_grid_is_preferred_to_an_island():
    result = play(with_unit("0,yes,250,300"), (0, "a1", 4))
    assert "island_on" not in set(result.events["kind"])
    assert gridheal.flow(with_unit("0,yes,250,300"), close="all").sources.index.tolist() == ["SUB"]


@pytest.mark.parametrize(
    "text",
    [
        "homes\n" + "0.5\n" * 23 + "1.125\n",
        "homes\n" + "0,5\n" * 23 + "1,125\n",
        "Measured in 2024\n\nHour;Homes\n" + "1;0,500\n" * 23 + "24;1,125\n",
        "time\thomes\r\n" + "2024-01-01 00:00\t.5\r\n" * 23 + "2024-01-01 23:00\t1.125\r\n",
    ],
)
def test_profiles_from_a_file_beside_the_scenario(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8-sig", newline="")
    (tmp_path / "s.toml").write_text('network = "baran33"\nload.profiles = "p.csv"')
    profiles = gridheal.load_scenario(tmp_path / "s.toml").settings["load"]["profiles"]
    assert list(profiles.values()) == [[0.5] * 23 + [1.125]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("homes\n" + "0.5\n" * 96, "has 96 values"),
        ("homes\n" + "0.5\n" * 23 + "85\n", "row 25, homes: a profile holds multiples"),
        ("time,homes\n" + "06:00,0.5\n" * 24, "must start at midnight"),
        ("0.5\n" * 25, "needs a name"),
    ],
)
def test_a_bad_profile_file_says_why(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(gridheal.InputError, match=cause):
        gridheal.Scenario("baran33", load={"profiles": tmp_path / "p.csv"})


def test_an_unknown_profile_is_refused():
    network = two_feeders()
    network = network.replace(loads=network.loads.assign(profile="comercial"))
    with pytest.raises(gridheal.InputError, match="did you mean 'commercial'"):
        gridheal.run(gridheal.Scenario(network, load={"profiles": "typical"}))
