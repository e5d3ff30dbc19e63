"""Regulators and switched capacitors after switching, judged by OpenDSS and by pandapower."""

import numpy as np
import pandas as pd
import pytest

import gridheal
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import build_graph

from support.networks import regulated_feeder, table
from support.opendss import (
    bank_states,
    judge,
    largest_difference,
    our_positions,
    script,
    settles,
    taps_percent,
)

WIRE = "r1=0.3 x1=0.6 r0=0.7 x0=1.7 c1=0 c0=0"
DELTA = "conn=delta kv=12.47 vminpu=0.6 vmaxpu=1.4"
# head -feed- m -in- p -REGULATOR- r -out- a -on- far, and a tie from head to a. Load hangs on p, a
# and far, and a tie from far can take over the load of next.
CIRCUIT = f"""new circuit.c bus1=head basekv=12.47 pu=1.0 mvasc3=900 mvasc1=950
new line.feed bus1=head bus2=m switch=yes
new line.in bus1=m bus2=p {WIRE} length=4
new line.out bus1=r bus2=a {WIRE} length=2
new line.on bus1=a bus2=far switch=yes
new line.round bus1=head bus2=t {WIRE} length=5
new line.tie bus1=t bus2=a switch=yes
new line.other bus1=head bus2=next switch=yes
new line.over bus1=far bus2=next switch=yes
new load.p bus1=p kw=700 kvar=300 {DELTA}
new load.a bus1=a kw=400 kvar=150 {DELTA}
new load.odd bus1=a.2.3 phases=1 kw=300 kvar=100 {DELTA}
new load.far bus1=far kw=1500 kvar=800 {DELTA}
new load.next bus1=next kw=1600 kvar=900 {DELTA}
open line.tie 1
open line.over 1
"""
SWITCHING = {"less load": ("on", None), "more load": ("other", "over"), "reversed": ("feed", "tie")}
WYE_CONTROL = "vreg=122 band=2 ptratio=60 ctprim=200"
DELTA_CONTROL = "vreg=122 band=2 ptratio=104 ctprim=200"
BOTH_WAYS = "reversible=yes revvreg=121 revband=2 revthreshold=50 revdelay=5"


def ganged(control):
    return f"""new transformer.t buses=[p r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.5
        new regcontrol.t transformer=t winding=2 {WYE_CONTROL} {control}
        """


def unit(nodes, control):
    name = f"u{nodes[0]}"
    kv, conn, usual = (
        (7.2, "wye", WYE_CONTROL) if len(nodes) == 1 else (12.47, "delta", DELTA_CONTROL)
    )
    return f"""new transformer.{name} phases=1 buses=[p.{nodes} r.{nodes}] kvs=[{kv} {kv}]
        ~ kvas=[3000 3000] xhl=0.5 conns=[{conn} {conn}]
        new regcontrol.{name} transformer={name} winding=2 {usual} {control}
        """


def by_phase(control):
    return unit("1", control) + unit("2", f"{control} vreg=124") + unit("3", f"{control} delay=30")


def open_delta(control):
    jumper = "new line.jumper phases=1 bus1=p.2 bus2=r.2 r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0\n"
    return unit("1.2", control) + unit("3.2", control) + jumper


def switched_in_both(folder, text, switching):
    """Asserts that positions and voltages agree. Returns the positions before and after."""
    path = script(folder, CIRCUIT + text)
    network, dss = gridheal.load_network(path), judge(path)
    before = taps_percent(dss) | bank_states(dss)
    opening, closing = SWITCHING[switching]
    dss(f"open line.{opening} 1" + f"\nclose line.{closing} 1" * bool(closing))
    assert settles(dss)
    after = taps_percent(dss) | bank_states(dss)

    graph = build_graph(network)
    closed = graph.normally_closed.copy()
    closed[[graph.switches[switch] for switch in (opening, closing) if switch]] ^= True
    solver = Solver(network, graph, controlled=True)
    positions = solver.solve_all(closed).positions
    taps, banks = our_positions(network, solver.circuit.controls, positions)
    assert taps | banks == pytest.approx(after, abs=1e-9)
    flow = gridheal.flow(network, open=opening, close=closing or ())
    assert largest_difference(flow, dss, but=["far"] * (opening == "on")) < 2e-5
    return before, after


@pytest.mark.parametrize("switching", ["less load", "more load"])
@pytest.mark.parametrize("control", ["", "r=2 x=4"])
@pytest.mark.parametrize("regulator", [ganged, by_phase, open_delta])
def test_taps_follow_the_load_as_in_opendss(regulator, control, switching, tmp_path):
    before, after = switched_in_both(tmp_path, regulator(control), switching)
    rise = sum(after.values()) - sum(before.values())
    assert rise > 1 if switching == "more load" else rise < -1


@pytest.mark.parametrize("sensor", ["ptphase=2", "ptphase=max", "ptphase=min", "bus=a.3"])
def test_a_shared_tap_follows_the_voltage_that_it_senses(sensor, tmp_path):
    before, after = switched_in_both(tmp_path, ganged(sensor), "less load")
    assert before != after


@pytest.mark.parametrize("regulator", [ganged, by_phase])
@pytest.mark.parametrize(
    ("control", "ends"),
    [("", {10}), (f"{BOTH_WAYS} revneutral=yes", {0}), (BOTH_WAYS, None)],
    ids=["ignore", "neutral", "regulate"],
)
def test_a_regulator_that_is_fed_from_behind_acts_as_in_opendss(regulator, control, ends, tmp_path):
    _, after = switched_in_both(tmp_path, regulator(control), "reversed")
    taps = {round(tap, 6) for tap in after.values()}
    assert taps == ends if ends else all(-10 < tap < 0 for tap in taps)


def test_a_regulator_that_is_normally_reversed_stays_so_when_little_power_flows(tmp_path):
    text = f"""new transformer.t buses=[r p] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.5
        new regcontrol.t transformer=t winding=2 {WYE_CONTROL} {BOTH_WAYS} revthreshold=1000
        """
    before, after = switched_in_both(tmp_path, text, "less load")
    assert all(before[key] < tap < 0 for key, tap in after.items())


@pytest.mark.parametrize("switching", ["less load", "more load"])
@pytest.mark.parametrize("regulator", ["", ganged("")], ids=["alone", "regulated"])
@pytest.mark.parametrize(
    "controls",
    [
        ("type=kvar on=900 off=500", "type=kvar on=2000 off=1400"),
        ("type=current ctratio=1 on=120 off=90", "type=current ctratio=1 on=200 off=160"),
        ("type=voltage ptratio=60 on=116 off=118", "type=voltage ptratio=60 on=112 off=114"),
        (
            "type=kvar on=9000 off=-9000 voltoverride=yes ptratio=60 vmin=116 vmax=118",
            "type=kvar on=9000 off=-9000 voltoverride=yes ptratio=60 vmin=112 vmax=114",
        ),
    ],
    ids=["kvar", "current", "voltage", "override"],
)
def test_a_bank_switches_as_in_opendss(controls, regulator, switching, tmp_path):
    sensed = "element=line.in terminal=2" if "ptratio" in controls[0] else "element=line.in"
    # It starts on, as OpenDSS has no override of low voltage for a bank with `states=[0]`.
    text = f"""new capacitor.k bus1=a kv=12.47 kvar=300
        new capcontrol.k capacitor=k {sensed} delay=60 delayoff=60
        ~ {controls[switching == "more load"]}
        """
    plain = f"new line.through bus1=p bus2=r {WIRE} length=0.01\n"
    before, after = switched_in_both(tmp_path, (regulator or plain) + text, switching)
    assert (before["a", "a"], after["a", "a"]) == (
        switching == "less load",
        switching == "more load",
    )


def fed_from_either_end(**cells):
    """S -a- A -T- R -b- B, with a tie from S to B."""
    network = regulated_feeder()
    lines = [*network.lines.to_dict("records"), {"id": "tie", "from_bus": "S", "to_bus": "B"}]
    return network.replace(
        lines=pd.DataFrame(lines).assign(r_ohm=[1, 1, 2], x_ohm=[1, 1, 2]),
        switches=table("id,branch,bus,closed HEAD,a,S,1 TIE,tie,S,0"),
        loads=table("id,bus,p_kw,q_kvar near,A,500,100 homes,B,1000,300"),
        transformers=network.transformers.assign(sensed_bus="", **cells),
        capacitors=network.capacitors[:0],
    )


@pytest.mark.parametrize("reverse", ["hold", "neutral", "ignore", "regulate"])
def test_a_balanced_flow_in_reverse_is_that_with_its_last_tap_typed_in(reverse):
    own = {"reverse_set_pu": 0.99} if reverse == "regulate" else {}
    network = fed_from_either_end(reverse=reverse, lv_taps_percent="3.75", **own)
    transfer = {"open": "HEAD", "close": "TIE"}
    voltages = gridheal.flow(network, **transfer).buses["vm_pu"]

    def typed_in(tap):
        fixed = network.transformers.assign(set_pu="", lv_taps_percent=str(tap))
        return gridheal.flow(network.replace(transformers=fixed), **transfer).buses["vm_pu"]

    tap = {"hold": 3.75, "neutral": 0, "ignore": 10}.get(reverse)
    if tap is None:  # the first, on its way down, that brings the far side into the band
        tap = next(t for t in np.arange(3.75, -5, -1.25) if typed_in(t)["A"] > 0.99 - 0.015)
    assert voltages.to_numpy() == pytest.approx(typed_in(tap).to_numpy(), abs=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("p_mw", [0, 5, 22, 40])
def test_a_balanced_tap_changer_ends_where_pandapowers_does(p_mw, side):
    pp, control = (pytest.importorskip(name) for name in ("pandapower", "pandapower.control"))
    net = pp.create_empty_network()
    hv, mv, far = (pp.create_bus(net, kv) for kv in (110, 20, 20))
    pp.create_ext_grid(net, hv, vm_pu=1.04)
    tap = {"tap_neutral": 0, "tap_pos": 0, "tap_min": -5, "tap_max": 5, "tap_step_percent": 1.5}
    tap |= {"tap_side": side, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, hv, mv, 25, 110, 20, 0.4, 12, 0, 0, **tap)
    pp.create_line_from_parameters(net, mv, far, 1, 0.05, 0.05, 0, 2)
    pp.create_load(net, far, p_mw, p_mw / 2)
    # A band of little more than a step leaves one tap to end on, whatever the size of the moves.
    control.DiscreteTapControl(net, 0, 0.992, 1.008)
    flow = gridheal.flow(gridheal.load_network(net))
    pp.runpp(net, run_control=True, numba=False)
    assert net.trafo["tap_pos"][0] != 0
    assert flow.buses["vm_pu"].to_numpy() == pytest.approx(net.res_bus["vm_pu"], abs=1e-6)
