"""CapControls, judged by the point at which OpenDSS's own controls switch."""

from math import sqrt

import numpy as np
import pytest

import gridheal

from support.networks import OUTSIDE
from support.opendss import FEEDER, judge, script

BANK = "new capacitor.k bus1=b kv=12.47 kvar=30 states=[0] {}\n"
CONTROL = "new capcontrol.k capacitor=k element=line.ab {}\n"


def read(folder, text):
    network = gridheal.load_network(script(folder, FEEDER + text))
    return network.capacitors, "\n".join(network.warnings)


def at_the_end_of_the_line(folder):
    """The volts, amperes and kvar that flow into it at bus b, without any bank."""
    dss = judge(script(folder, FEEDER))
    dss.Circuit.SetActiveElement("line.ab")
    element = dss.CktElement
    volts, amperes, kva = (
        np.array(values).view(complex)[3:]
        for values in (element.Voltages(), element.Currents(), element.Powers())
    )
    return volts, abs(amperes), kva.imag.sum()


@pytest.mark.parametrize("margin", [0.999, 1.001])
@pytest.mark.parametrize("conn", ["wye", "delta"])
def test_a_bank_switches_on_below_its_voltage(conn, margin, tmp_path):
    volts, _, _ = at_the_end_of_the_line(tmp_path)
    sensed = abs(volts[1] - volts[2]) if conn == "delta" else abs(volts[1])
    pu = sensed / 12470 * (1 if conn == "delta" else sqrt(3))
    on = margin * sensed / 50
    control = f"terminal=2 type=voltage ptratio=50 ptphase=2 on={on} off={1.1 * on} delay=40"
    banks, notes = read(tmp_path, BANK.format(f"conn={conn}") + CONTROL.format(control))
    bank = banks.iloc[0]
    assert (bank.on_pu, bank.off_pu) == pytest.approx((margin * pu, 1.1 * margin * pu))
    assert bank.closed == (pu < bank.on_pu)
    assert (bank.sensed_bus, bank.sensed_phase) == ("", "b")
    assert bank.delay_s == (15 if bank.closed else 40)  # 15 is the engine's usual DelayOff
    assert bank.q_kvar == pytest.approx(30)
    assert "differ" not in notes


@pytest.mark.parametrize("margin", [0.99, 1.01])
def test_a_bank_switches_on_above_its_current(margin, tmp_path):
    _, amperes, _ = at_the_end_of_the_line(tmp_path)
    control = f"type=current ctratio=20 ctphase=3 on={margin * amperes[2] / 20} off=0.1"
    bank = read(tmp_path, BANK.format("") + CONTROL.format(control))[0].iloc[0]
    assert (bank.on_a, bank.off_a) == pytest.approx((margin * amperes[2], 2))
    assert bank.closed == (amperes[2] > bank.on_a)
    assert (bank.sensed_bus, bank.sensed_branch, bank.sensed_phase) == ("a", "ab", "c")


@pytest.mark.parametrize("margin", [-1, 1])
def test_a_bank_switches_on_above_the_kvar_into_its_branch(margin, tmp_path):
    _, _, kvar = at_the_end_of_the_line(tmp_path)
    control = f"terminal=2 type=kvar on={kvar + margin} off=-900 voltoverride=y vmin=100 vmax=140"
    bank = read(tmp_path, BANK.format("") + CONTROL.format(control))[0].iloc[0]
    assert bank.closed == (kvar > bank.on_kvar)
    assert (bank.on_pu, bank.off_pu) == pytest.approx(np.array([100, 140]) * 60 * sqrt(3) / 12470)


def test_a_bank_that_its_control_has_switched_off_keeps_its_size(tmp_path):
    text = "new capacitor.k bus1=b kv=12.47 kvar=600\n" + CONTROL.format("type=volt on=100 off=110")
    banks, notes = read(tmp_path, text)
    assert banks[["q_kvar", "closed"]].to_numpy().tolist() == [[600, False]]
    assert "differ" not in notes


def test_banks_on_single_phase_lines_measure_the_row_that_those_become(tmp_path):
    text = "".join(
        f"""new line.s{n} phases=1 bus1=b.{n} bus2=k.{n} r1=0.01 x1=0.01
        new capacitor.k{n} phases=1 bus1=k.{n} kv=7.2 kvar=100
        new capcontrol.k{n} capacitor=k{n} element=line.s{n} type=kvar on=150 off=-225
        """
        for n in "123"
    )
    banks, notes = read(tmp_path, text)
    assert banks["sensed_branch"].tolist() == ["s1"] * 3
    assert banks["phases"].tolist() == ["a", "b", "c"]
    assert "phases of their bank" not in notes


@pytest.mark.parametrize(
    ("bank", "control", "note"),
    [
        ("", "type=time on=0 off=23", "go by neither voltage, kvar nor current"),
        ("", "type=pf on=0.99 off=-0.8", "go by neither voltage, kvar nor current"),
        ("numsteps=2 states=[1 1]", "type=kvar on=100 off=-500", "in several steps"),
        ("", "type=kvar on=100 off=-500 element=load.even", "what is no branch"),
        ("states=[1]", "type=voltage on=140 off=135", "in the wrong order"),
        ("states=[1]", "type=kvar\nset controlmode=off", "ControlMode is off"),
    ],
)
def test_a_bank_whose_control_no_column_holds_stays_as_solved(bank, control, note, tmp_path):
    banks, notes = read(tmp_path, BANK.format(bank) + CONTROL.format(control))
    assert banks["closed"].tolist() == [True]
    assert banks[["on_pu", "on_kvar", "on_a"]].isna().all(axis=None)
    assert note in notes


def test_a_bank_that_is_off_without_a_control_is_left_out(tmp_path):
    banks, notes = read(tmp_path, BANK.format("") + CONTROL.format("enabled=no"))
    assert banks.empty
    assert "switched off, and left out" in notes


@pytest.mark.outside
def test_the_controls_of_the_ieee_9500_feeder_are_read_whole():
    network = gridheal.load_network(OUTSIDE / "ieee9500" / "Master-unbal-initial-config.dss")
    assert len(" ".join(network.transformers["set_pu"]).split()) == 18
    assert network.capacitors["on_kvar"].count() == 9
    assert not any("control." in warning for warning in network.warnings)
