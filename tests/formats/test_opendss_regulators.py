"""RegControls, judged by where OpenDSS's own controls leave the taps and the voltages."""

from math import sqrt

import numpy as np
import pytest

import gridheal

from support.opendss import judge, script

SOURCE = "new circuit.c bus1=head basekv=12.47 pu=1.0 mvasc3=200 mvasc1=210\n"
LINE = "new line.out bus1=r bus2=far r1=0.9 x1=1.5 r0=0.9 x0=1.5 c1=0 c0=0 length=1\n"
EVEN = "new load.even bus1=far kv=12.47 kw=2000 kvar=900 conn=delta vminpu=0.7\n"
ODD = "new load.odd bus1=far.2.3 phases=1 kv=12.47 kw=500 kvar=100 conn=delta vminpu=0.7\n"
FINE = "wdg=1 numtaps=2000 wdg=2 numtaps=2000"  # so that a control ends very near its set point
WYE = "vreg=122 band=0.04 ptratio=60 ctprim=200 maxtapchange=999"
DELTA = "vreg=122 band=0.04 ptratio=104 ctprim=200 maxtapchange=999"
PU_PER_VOLT = 60 * sqrt(3) / 12470


def whole(control, conns="wye wye", more=FINE):
    return f"""new transformer.t buses=[head r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=1
        ~ conns=[{conns}] {more}
        new regcontrol.t transformer=t winding=2 {control}
        """


def unit(name, nodes, control, more=FINE):
    kv, conn = (7.2, "wye") if len(nodes) == 1 else (12.47, "delta")
    text = f"""new transformer.{name} phases=1 buses=[head.{nodes} r.{nodes}] kvs=[{kv} {kv}]
        ~ kvas=[3000 3000] xhl=1 conns=[{conn} {conn}] {more}
        """
    return text + f"new regcontrol.{name} transformer={name} winding=2 {control}\n" * bool(control)


def read(folder, text, loads=LINE + EVEN + ODD):
    path = script(folder, SOURCE + text + loads)
    network = gridheal.load_network(path)
    return network.transformers.iloc[0], "\n".join(network.warnings), path


def numbers(cell):
    return [float(item) for item in cell.split()]


def held(dss, bus, pair, ohms=0j):
    """V - Z I in pu of 12.47 kV, as the manual defines it, from the engine's solution."""
    dss.Circuit.SetActiveBus(bus)
    volts = dict(zip(dss.Bus.Nodes(), np.array(dss.Bus.Voltages()).view(complex), strict=True))
    dss.Circuit.SetActiveElement("line.out")
    amperes = np.array(dss.CktElement.Currents()).view(complex)
    first, *other = ("abc".index(phase) + 1 for phase in pair)
    v = (volts[first] - volts[other[0]]) / sqrt(3) if other else volts[first]
    return abs(v - ohms * amperes[first - 1]) * sqrt(3) / 12470


def assert_held(row, path, pairs):
    dss = judge(path)
    r = numbers(row.ldc_r_ohm) or [0] * len(pairs)
    x = numbers(row.ldc_x_ohm) or [0] * len(pairs)
    settings = zip(pairs, numbers(row.set_pu), numbers(row.band_pu), r, x, strict=True)
    for pair, set_pu, band_pu, *ohms in settings:
        measured = held(dss, row.sensed_bus or row.lv_bus, pair, complex(*ohms))
        assert measured == pytest.approx(set_pu, abs=band_pu / 2)


@pytest.mark.parametrize(("ptphase", "phase"), [(1, "a"), (2, "b"), (3, "c")])
def test_a_shared_tap_holds_its_phase_with_compensation(ptphase, phase, tmp_path):
    row, _, path = read(tmp_path, whole(f"{WYE} r=2 x=5 ptphase={ptphase}"))
    assert row.sensed_phase == phase
    assert (row.ldc_r_ohm, row.ldc_x_ohm) == ("0.6", "1.5")
    assert_held(row, path, [phase])


@pytest.mark.parametrize(("ptphase", "phase"), [("max", "highest"), ("min", "lowest")])
def test_a_shared_tap_can_hold_the_highest_or_lowest_phase(ptphase, phase, tmp_path):
    assert read(tmp_path, whole(f"{WYE} ptphase={ptphase}"))[0].sensed_phase == phase


@pytest.mark.parametrize("ptphase", [1, 2])
@pytest.mark.parametrize(
    ("conns", "more"), [("delta delta", ""), ("wye delta", ""), ("wye delta", "leadlag=lead")]
)
def test_a_delta_winding_is_held_between_phases(conns, more, ptphase, tmp_path):
    text = whole(f"{DELTA} r=2 x=5 ptphase={ptphase}", conns, f"{more} {FINE}")
    row, _, path = read(tmp_path, text, LINE + EVEN)
    assert_held(row, path, [{"a": "ab", "b": "bc", "c": "ca"}[row.sensed_phase]])


def test_each_unit_of_a_bank_keeps_its_own_settings_in_the_order_of_the_phases(tmp_path):
    text = unit("c", "3", f"{WYE} vreg=124 r=1 delay=30") + unit("a", "1", f"{WYE} x=4")
    row, _, path = read(tmp_path, text + unit("b", "2", f"{WYE} vreg=119 delay=20"))
    assert numbers(row.set_pu) == pytest.approx(np.array([122, 119, 124]) * PU_PER_VOLT)
    assert numbers(row.delay_s) == [15, 20, 30]
    assert_held(row, path, "abc")


@pytest.mark.parametrize("nodes", ["3.2", "2.3"])
def test_an_open_delta_is_compensated_with_the_currents_of_its_outer_phases(nodes, tmp_path):
    text = unit("a", "1.2", f"{DELTA} r=1 x=4") + unit("c", nodes, f"{DELTA} r=3 x=2")
    text += "new line.jumper phases=1 bus1=head.2 bus2=r.2 r1=1e-4 x1=0 r0=1e-4 x0=0\n"
    row, _, path = read(tmp_path, text)
    first, common, last = row.phases
    assert_held(row, path, [first + common, last + common])


def test_a_closed_delta_of_units_is_compensated_for_balanced_currents(tmp_path):
    text = "".join(unit(f"u{n[0]}", n, f"{DELTA} r=2 x=5 band=0.2") for n in ("1.2", "2.3", "3.1"))
    row, notes, path = read(tmp_path, text.replace("xhl=1", "xhl=6"), LINE + EVEN)
    assert "exact only for balanced currents" in notes
    ring = row.phases + row.phases[0]
    assert_held(row, path, [ring[n : n + 2] for n in range(3)])


def test_a_remote_bus_is_held_at_its_node_without_compensation(tmp_path):
    row, _, path = read(tmp_path, whole(f"{WYE} bus=far.2 r=3 remoteptratio=59 reversible=yes"))
    assert (row.sensed_bus, row.sensed_phase, row.reverse) == ("far", "b", "ignore")
    assert not row.ldc_r_ohm
    assert_held(row, path, "b")


def test_a_step_up_transformer_holds_and_moves_its_hv_side(tmp_path):
    text = f"""edit vsource.source basekv=4.16
        new transformer.t buses=[head r] kvs=[4.16 12] kvas=[9000 9000] xhl=1 {FINE}
        new regcontrol.t transformer=t winding=2 {WYE} r=2 x=5
        """
    row, _, path = read(tmp_path, text)
    assert (row.hv_bus, row.sensed_bus, row.tap_side) == ("r", "r", "hv")
    assert_held(row, path, "a")


@pytest.mark.parametrize(
    ("control", "side", "end"),
    [("vreg=150", "lv", 7.5), ("vreg=90", "lv", -5), ("tapwinding=1 vreg=150", "hv", -8)],
)
def test_a_tap_that_runs_out_is_at_the_end_of_its_range(control, side, end, tmp_path):
    ranges = "wdg=1 mintap=0.92 maxtap=1.08 numtaps=8 wdg=2 mintap=0.95 maxtap=1.075 numtaps=10"
    row, notes, _ = read(tmp_path, whole(control, more=ranges))
    normal = row.tap_percent if side == "hv" else numbers(row.lv_taps_percent)[0]
    assert (row.tap_side, row.tap_step_percent) == (side, {"lv": 1.25, "hv": 2}[side])
    assert normal == pytest.approx(end)
    assert end in (row.tap_min_percent, row.tap_max_percent)
    assert "outside the range" not in notes


def test_the_hv_taps_of_a_bank_become_lv_taps_with_the_same_ratios(tmp_path):
    text = "".join(unit(f"u{n}", n, "tapwinding=1 vreg=150", more="") for n in "123")
    row, notes, _ = read(tmp_path, text)
    assert (row.tap_side, row.tap_percent, row.tap_max_percent) == ("lv", -10, 0)
    assert row.tap_min_percent == pytest.approx(100 * (0.9 / 1.1 - 1))
    assert "its LV tap moves instead" in notes


def test_the_primary_of_three_windings_holds_the_bus_of_the_second(tmp_path):
    text = f"""edit vsource.source basekv=69
        new transformer.t windings=3 buses=[head r x] kvs=[69 12.47 4.16] kvas=[9000 9000 9000]
        ~ conns=[wye wye delta] xhl=6 xht=8 xlt=5 {FINE}
        new regcontrol.t transformer=t winding=2 tapwinding=1 {WYE} ptphase=2
        """
    row, _, path = read(tmp_path, text)
    assert (row.id, row.tap_side, row.sensed_bus, row.sensed_phase) == ("t", "hv", "r", "b")
    assert_held(row, path, "b")


def test_in_reverse_it_holds_the_other_side_in_per_unit_of_that_bus(tmp_path):
    text = f"""edit vsource.source bus1=r
        new transformer.t buses=[head r] kvs=[12.9 12.47] kvas=[90000 90000] xhl=0.01 %loadloss=0
        ~ {FINE}
        new regcontrol.t transformer=t winding=2 {WYE} reversible=yes revvreg=118 revband=0.04
        ~ revthreshold=40
        new load.back bus1=head kv=12.47 kw=900
        """
    row, _, path = read(tmp_path, text)
    assert (row.reverse, row.reverse_kw) == ("regulate", 40)
    assert held(judge(path), "head", "a") == pytest.approx(row.reverse_set_pu, abs=2e-4)


@pytest.mark.parametrize(
    ("control", "reverse"),
    [
        ("", "ignore"),
        ("revneutral=yes", "ignore"),
        ("cogen=yes reversible=yes", "ignore"),
        ("reversible=yes", "regulate"),
        ("reversible=yes revneutral=yes", "neutral"),
    ],
)
def test_what_it_does_in_reverse(control, reverse, tmp_path):
    row, _, _ = read(tmp_path, whole(control, more=""))
    assert row.reverse == reverse
    assert np.isnan(row.reverse_kw) == (reverse == "ignore")


def test_a_unit_without_a_control_gets_a_band_that_it_never_leaves(tmp_path):
    text = unit("a", "1", "") + unit("b", "2", WYE) + unit("c", "3", f"{WYE} maxtapchange=0")
    row, notes, _ = read(tmp_path, text)
    assert numbers(row.band_pu) == pytest.approx([0.5, 0.04 * PU_PER_VOLT, 0.5])
    assert "a unit without a control" in notes


@pytest.mark.parametrize(
    ("control", "note"),
    [
        ("enabled=no", ""),
        ("maxtapchange=0", ""),
        ("\nset controlmode=off", "ControlMode is off"),
        ("ptratio=20", "give a set_pu that is out of range, so their taps stay fixed"),
    ],
)
def test_a_control_that_does_not_act_leaves_the_taps_fixed(control, note, tmp_path):
    row, notes, _ = read(tmp_path, whole(control, more=""))
    assert not row.set_pu
    assert note in notes


NOTED = {
    "vlimit=126": "VLimit",
    "ldc_z=3": "LDC_Z",
    "inversetime=yes": "InverseTime",
    "maxtapchange=1": "MaxTapChange",
    "reversible=yes revband=4": "RevBand",
    "reversible=yes revband=2 revr=1": "compensation in reverse",
    "cogen=yes": "Cogen",
    "r=1": "default CTPrim of 300",
}


@pytest.mark.parametrize("setting", ["", *NOTED])
def test_a_setting_that_no_column_holds_has_a_note_only_where_it_is_used(setting, tmp_path):
    row, notes, _ = read(tmp_path, whole(f"vreg=122 band=2 ptratio=60 {setting}", more=""))
    assert row.set_pu
    assert [key for key, words in NOTED.items() if words in notes] == [setting] * bool(setting)
