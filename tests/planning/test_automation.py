"""What to automate first, against brute force."""

import pytest

import gridheal
from gridheal.analysis.planning import automate

from support.automation import every_plan
from support.networks import two_feeders


def rbts2():
    return gridheal.load_scenario("rbts2-textbook", {"control.policy": "central"})


@pytest.mark.slow
def test_up_to_three_devices_on_rbts2_equal_brute_force(monkeypatch):
    monkeypatch.setattr(automate, "_MOST_ASKS", 12)  # or it would try every plan itself
    switches = rbts2().network.switches
    only = switches.query("kind != 'fuse'")["id"].tolist()
    plans = list(every_plan(rbts2(), {"remote": 1}, only, 3))
    for objective in ("saidi_h", "ens_kwh"):
        for budget in (1, 2, 3):
            found = gridheal.automate(rbts2(), budget, remote_cost=1, objective=objective, years=0)
            best = min(indices[objective] for cost, _, indices in plans if cost <= budget)
            assert found.after[objective] == pytest.approx(best, rel=1e-9)


def small(**keys):
    assume = {"line_failures_per_year": 1.0}
    return gridheal.Scenario(
        two_feeders("manual"), assume=assume, field={"model": "textbook"}, **keys
    )


def test_devices_of_several_kinds_and_prices_equal_brute_force(monkeypatch):
    monkeypatch.setattr(automate, "_MOST_ASKS", 12)
    costs, only = {"remote": 2, "switch": 1, "recloser": 3}, ["CA", "SA2", "TIE", "a1"]
    scenario = small(costs={"default": {"per_kwh": 3, "per_kw": 1}})
    plans = list(every_plan(scenario, costs, only, 3))
    prices = {f"{name}_cost": cost for name, cost in costs.items()}
    for budget, objective in ((4, "saidi_h"), (6, "cost")):
        found = gridheal.automate(
            scenario, budget, **prices, only=only, max_devices=3, objective=objective, years=0
        )
        best = min(indices[objective] for cost, _, indices in plans if cost <= budget)
        assert found.after[objective] == pytest.approx(best, rel=1e-9)
        assert found.spent <= budget


def test_a_tie_that_cannot_carry_the_load_is_not_automated():
    def bought(amperes):
        lines = small().network.lines.assign(max_i_a=lambda t: t["id"].map({"tie": amperes}))
        scenario = gridheal.Scenario(small().network.replace(lines=lines), **small().settings)
        found = gridheal.automate(scenario, 3, remote_cost=1, only="CA,SA2,TIE", years=0)
        return set(found.devices["switch"])

    assert "TIE" in bought(100) - bought(1)


def test_monte_carlo_confirms_the_gain_and_the_folder_can_be_studied(tmp_path):
    result = gridheal.automate(small(), 3, remote_cost=1, years=200)
    change = result.confirmation.set_index("index").loc["saidi_h"]
    assert change["low"] < result.after["saidi_h"] - result.before["saidi_h"] < change["high"] < 0
    assert result.devices["spent"].tolist() == [1, 2, 3]
    assert result.devices["saidi_h"].iloc[-1] == result.after["saidi_h"]
    assert "Benefit against money spent" in result.save(tmp_path).read_text(encoding="utf-8")
    assert gridheal.reliability(tmp_path).indices["mean"]["saidi_h"] == result.after["saidi_h"]


@pytest.mark.parametrize(
    ("scenario", "arguments", "message"),
    [
        ("rbts2-textbook", {"remote_cost": 9, "switch_cost": 7}, "5 buys nothing; .* costs 7"),
        ("rbts2-textbook", {}, "give remote_cost, switch_cost or recloser_cost"),
        ("rbts2-textbook", {"remote_cost": 1, "objective": "cost"}, r"needs \[costs\]"),
        ("baran33-study", {"remote_cost": 1, "only": "5"}, "only: none of the devices"),
        ("rbts2-textbook", {"remote_cost": 1, "years": None}, "years: must be a whole number"),
        ("baran33-study", {"remote_cost": 1}, "every switch is remote"),
    ],
)
def test_an_impossible_request_says_so(scenario, arguments, message):
    with pytest.raises(gridheal.InputError, match=message):
        gridheal.automate(scenario, 5, **arguments)


def test_without_customers_energy_is_the_only_index(tmp_path):
    network = gridheal.load_network("billinton4")
    scenario = gridheal.Scenario(network.replace(loads=network.loads.assign(customers=0)))
    result = gridheal.automate(scenario, 1, recloser_cost=1, objective="ens_kwh", only="3", years=2)
    assert list(result.after) == ["ens_kwh"]
    result.save(tmp_path)
