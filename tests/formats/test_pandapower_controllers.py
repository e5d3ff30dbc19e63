"""Tap and shunt controllers, judged by pandapower's own, and the columns on their way back."""

import numpy as np
import pytest

import gridheal

from support.formats import assert_same
from support.networks import regulated_feeder
from support.pandapower_nets import QUIET, assert_agrees, pp

pytestmark = QUIET
control = pytest.importorskip("pandapower.control")

TAP = {"tap_neutral": 1, "tap_pos": 2, "tap_min": -3, "tap_max": 7, "tap_changer_type": "Ratio"}


def net_with(side="hv", step=1.5, three_windings=False, **more):
    net = pp.create_empty_network()
    hv, mv, lv = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_ext_grid(net, hv)
    tap = TAP | {"tap_side": side, "tap_step_percent": step} | more
    if three_windings:
        sizes = (110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0)
        pp.create_transformer3w_from_parameters(net, hv, mv, lv, *sizes, **tap)
    else:
        pp.create_transformer_from_parameters(net, hv, mv, 25, 110, 20, 0.4, 12, 14, 0.1, **tap)
    pp.create_load(net, mv, 12, 5)
    return net


def fixed(network, **cells):
    """The network without its regulators, and with these cells in the row that had one."""
    table = network.transformers
    for column, value in cells.items():
        table.loc[table["set_pu"] != "", column] = value
    return network.replace(transformers=table.assign(set_pu=""))


def regulator(network):
    (row,) = network.transformers.query("set_pu != ''").itertuples()
    return row


def said(network, words):
    return any(words in warning for warning in network.warnings)


@pytest.mark.parametrize(
    "options",
    [
        {"side": "hv"},
        {"side": "lv"},
        {"side": "hv", "step": -1.5},
        {"side": "hv", "three_windings": True},
        {"side": "mv", "three_windings": True},
    ],
)
def test_the_end_of_the_range_gives_the_flow_at_which_pandapower_runs_out_of_taps(options):
    net = net_with(**options)
    element, side = ("trafo3w", "mv") if len(net.trafo3w) else ("trafo", "lv")
    control.DiscreteTapControl(net, 0, 1.2, 1.24, side=side, element=element)
    network = gridheal.load_network(net)
    row = regulator(network)
    assert (row.set_pu, row.band_pu, row.tap_step_percent) == ("1.22", "0.04", 1.5)
    assert (row.sensed_bus or row.lv_bus, row.reverse) == ("1", "ignore")
    assert_agrees(gridheal.flow(fixed(network)), net)

    pp.runpp(net, run_control=True, numba=False)
    end = {"tap_percent": row.tap_min_percent}
    if row.tap_side == "lv":
        end = {"lv_taps_percent": str(row.tap_max_percent)}
    assert_agrees(gridheal.flow(fixed(network, **end)), net)


def test_a_tap_at_the_star_point_moves_the_other_end_of_its_arm():
    net = net_with("mv", three_windings=True, tap_at_star_point=True, tap_step_degree=0)
    control.DiscreteTapControl(net, 0, 1.2, 1.24, side="mv", element="trafo3w")
    network = gridheal.load_network(net)
    row = regulator(network)
    assert (row.id, row.tap_side) == ("trafo3w_0_mv", "hv")
    pp.runpp(net, run_control=True, numba=False)
    assert_agrees(gridheal.flow(fixed(network, tap_percent=row.tap_min_percent)), net)


def test_controllers_read_from_json_as_they_do_live(tmp_path):
    net = net_with()
    pp.create_transformer_from_parameters(
        net, 0, 2, 25, 110, 10, 0.4, 12, 0, 0, tap_side="lv", tap_step_percent=2, **TAP
    )
    control.ContinuousTapControl(net, np.array([0, 1]), np.array([1.01, 1.03]))
    pp.create_shunt(net, 1, q_mvar=-2, step=0)
    control.DiscreteShuntController(net, 0, 1.0, bus_index=2, tol=0.02)
    pp.to_json(net, str(tmp_path / "net.json"))
    network = gridheal.load_network(tmp_path / "net.json")
    assert_same(network, gridheal.load_network(net))
    assert network.transformers["set_pu"].tolist() == ["1.01", "1.03"]
    assert network.transformers["band_pu"].tolist() == ["0.00202", "0.00206"]
    assert network.transformers["tap_step_percent"].tolist() == [0.0505, 0.0515]
    bank = network.capacitors.iloc[0]
    assert (bank.q_kvar, bank.closed, bank.sensed_bus) == (2000, False, "2")
    assert (bank.on_pu, bank.off_pu) == (0.98, 1.02)


@pytest.mark.parametrize(
    ("options", "side", "note"),
    [
        ({"tap_changer_type": None}, "lv", "no tap changer with a range"),
        ({"tap_changer_type": "Ideal"}, "lv", "no tap changer with a range"),
        ({"side": "mv", "three_windings": True}, "lv", "not on the way"),
    ],
)
def test_a_tap_that_cannot_hold_its_side_stays_fixed(options, side, note):
    net = net_with(**options)
    control.DiscreteTapControl(net, 0, 1, 1.02, side, "trafo3w" if len(net.trafo3w) else "trafo")
    network = gridheal.load_network(net)
    assert not any(network.transformers["set_pu"])
    assert said(network, note)


def test_other_controllers_are_named_and_change_nothing():
    net = net_with()
    pp.create_shunt(net, 1, q_mvar=-2, step=2, max_step=3)
    without = gridheal.load_network(net)
    control.DiscreteTapControl(net, 0, 1, 1.02, in_service=False)
    control.ConstControl(net, "load", "p_mw", 0)
    control.DiscreteShuntController(net, 0, 1.0)
    network = gridheal.load_network(net)
    assert_same(network, without)
    for words in ("out of service", "controller 1 (ConstControl)", "stay at their step"):
        assert said(network, words)


def test_a_set_point_in_a_column_uses_the_range_of_the_tap_changer():
    net = net_with()
    net.trafo["set_pu"] = 1.02
    row = regulator(gridheal.load_network(net))
    assert (row.tap_side, row.tap_percent, row.reverse) == ("hv", 1.5, "regulate")
    assert (row.tap_min_percent, row.tap_step_percent, row.tap_max_percent) == (-6, 1.5, 9)


def test_the_settings_come_back_from_a_net_in_which_a_bank_that_is_off_is_out_of_service():
    network = regulated_feeder()
    with pytest.warns(gridheal.DataWarning, match="keeps them in their normal positions: T, C"):
        net = gridheal.to_pandapower(network)
    assert net.shunt["in_service"].tolist() == [False]
    back = gridheal.load_network(net)
    assert back.capacitors.equals(network.capacitors)
    settings = ["tap_percent", "lv_taps_percent", *network.transformers.loc[:, "set_pu":]]
    assert back.transformers[settings].equals(network.transformers[settings])

    still = fixed(network).replace(capacitors=network.capacitors[["id", "bus", "q_kvar", "closed"]])
    assert_agrees(gridheal.flow(still), net, ids=net.bus["name"])
