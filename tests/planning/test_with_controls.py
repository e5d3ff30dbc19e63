"""The searches for a lasting state keep the taps fixed and say so. Other commands let them act."""

from functools import partial

import pytest

import gridheal

from support.blocked_networks import regulated_tie

SEARCHES = [gridheal.reconfigure, gridheal.tradeoff, partial(gridheal.site, sizes_kw=[200, 900])]


def says_so(result):
    return any("keeps the regulators' taps" in warning for warning in result.warnings)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_gives_what_it_would_without_the_controls(search, tmp_path):
    network = regulated_tie()
    plain = network.replace(transformers=network.transformers.assign(set_pu=""))
    result = search(network)
    expected = search(plain)
    assert says_so(result)
    assert not says_so(expected)
    for key in result.summary().keys() - {"warnings", "search_s"}:
        assert result.summary()[key] == expected.summary()[key]
    fixed = gridheal.flow(result.network, fixed_taps=True)
    assert result.losses_kw == pytest.approx(fixed.losses_kw)
    assert result.save(tmp_path).exists()


def test_check_has_the_flow_in_which_they_act():
    network = regulated_tie()
    acting = gridheal.flow(network).v_min_pu
    assert gridheal.check(network)["v_min_pu"] == pytest.approx(acting)


def test_reliability_and_automate_count_on_the_transfer_that_a_regulator_allows():
    def scenario(fixed_taps):
        keys = {"field": {"model": "textbook"}, "limits": {"fixed_taps": fixed_taps}}
        return gridheal.Scenario(regulated_tie(), **keys)

    def saidi_h(scenario):
        return gridheal.reliability(scenario).indices["mean"]["saidi_h"]

    # Each year the town's 800 of 850 customers are back after 1 h, and not 4 h, for a fault on a1.
    before_h = saidi_h(scenario(False))
    assert saidi_h(scenario(True)) - before_h == pytest.approx(3 * 800 / 850)
    plan = gridheal.automate(scenario(False), budget=2, remote_cost=1, years=0)
    assert plan.before["saidi_h"] == pytest.approx(before_h)
    assert plan.after["saidi_h"] == pytest.approx(saidi_h(plan.planned))
    assert plan.after["saidi_h"] < before_h - 0.5
