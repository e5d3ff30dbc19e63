"""A power flow says where its regulators and switched capacitors have ended."""

import pandas as pd
import pytest

import gridheal
from gridheal.cli import views
from gridheal.cli.terminal import console

from support.networks import regulated_feeder


def with_regulator(**columns):
    network = regulated_feeder()
    return network.replace(transformers=network.transformers.assign(**columns))


def printed(result, capsys):
    views.flow(result.summary(), console())
    return " ".join(capsys.readouterr().out.split())


def test_the_positions_give_the_same_flow_when_they_are_fixed():
    result = gridheal.flow(regulated_feeder())
    tap, bank = result.controls.to_dict("records")
    assert (tap["element"], tap["kind"], tap["normal_position"]) == ("T", "regulator", 2.5)
    assert (bank["element"], bank["kind"], bank["normal_position"]) == ("C", "capacitor", 0)
    assert tap["position"] > 2.5
    assert not tap["at_limit"]
    assert result.summary()["controls"] == [tap, bank]

    network = with_regulator(lv_taps_percent=str(tap["position"]))
    network = network.replace(capacitors=network.capacitors.assign(closed=bool(bank["position"])))
    fixed = gridheal.flow(network, fixed_taps=True)
    assert fixed.controls.empty
    pd.testing.assert_frame_equal(fixed.buses, result.buses, atol=1e-6)


def test_a_regulator_at_the_end_of_its_range_is_marked(capsys):
    result = gridheal.flow(with_regulator(tap_max_percent=3.75))
    assert result.controls.loc[0, ["position", "at_limit"]].tolist() == [3.75, True]
    assert "regulator T abc +2.500% +3.750% at the end of its range" in printed(result, capsys)


def test_each_unit_of_a_bank_has_its_row():
    controls = gridheal.flow(with_regulator(set_pu="1.0 1.02 1.04", sensed_bus="")).controls[:3]
    assert controls["phases"].tolist() == ["a", "b", "c"]
    assert controls["position"][0] < controls["position"][2]


def test_a_bank_that_switches_on_at_the_source_counts_in_what_that_supplies(capsys):
    network = regulated_feeder()
    bank = pd.DataFrame([{"id": "C", "bus": "S", "q_kvar": 600, "closed": False}])
    off = gridheal.flow(network.replace(capacitors=bank))
    on = gridheal.flow(network.replace(capacitors=bank.assign(on_pu=1.01, off_pu=1.04)))
    assert "capacitor C abc off on" in printed(on, capsys)
    assert on.sources["q_kvar"].sum() == pytest.approx(off.sources["q_kvar"].sum() - 600)


def test_a_network_without_controls_shows_none(capsys):
    result = gridheal.flow("baran33")
    assert result.summary()["controls"] == []
    assert "Control" not in printed(result, capsys)
