"""Every function takes a network or a scenario, in any of their forms."""

import pytest

import gridheal

RATE = {"assume.line_failures_per_year": 0.1}


def test_a_scenario_stands_for_its_network_and_says_what_is_left_out():
    keys = {"switches.open": ["S7", "S9", "S14", "S32", "S37"], "limits.v_min_pu": 0.92}
    scenario = gridheal.load_scenario("baran33", keys)
    result = gridheal.flow(scenario)
    assert result.losses_kw == pytest.approx(139.5513, abs=1e-3)
    assert result.warnings == ("only the network of baran33 is used, and not its [limits]",)
    assert not scenario.network.warnings
    assert gridheal.load_network("baran33-fault").name == "baran33"


def test_compare_and_batch_take_networks():
    network = gridheal.load_network("billinton4")
    assert len(gridheal.compare([network, "billinton4"], 2).summary()["indices"]) == 2
    found = gridheal.batch(network, vary={"field.crews": 1}, seed=3, overrides=RATE)
    assert found.cases["error"].tolist() == [""]


def test_a_batch_states_its_warnings_and_assumptions():
    summary = gridheal.batch("civanlar14", vary={"seed": [1, 2]}).summary()
    assert any(warning.startswith("nothing can fail") for warning in summary["warnings"])
    assert summary["assumptions"]


@pytest.mark.parametrize("function", [gridheal.flow, gridheal.run, gridheal.compare])
def test_what_is_neither_is_refused(function):
    with pytest.raises(gridheal.InputError, match="a path or a name, not NoneType"):
        function(None)


def test_a_printed_result_gives_its_headline():
    assert "kWh not supplied" in str(gridheal.run("baran33-fault"))
