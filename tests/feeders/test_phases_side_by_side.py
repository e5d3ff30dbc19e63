"""Loops on three phases, against OpenDSS: branches in parallel, and phases that run apart."""

import pytest

import gridheal

from support.opendss import FEEDER, judge, largest_difference, losses_kw, script
from support.timelines import H, play, spans

BEYOND = """
new line.on bus1=out bus2=end r1=0.3 x1=0.6 r0=0.6 x0=1.5 c1=10 c0=5 length=2 units=km
new load.three bus1=end kv=12.47 kw=900 pf=0.95 conn=delta
new load.one bus1=end.2 phases=1 kv=7.2 kw=300 pf=0.9
"""
REGULATOR = "phases=1 kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.5"
BANKS = "".join(
    f"""new line.in{p} bus1=b.{p} bus2=r{p}.{p} phases=1 switch=yes
    new transformer.reg{p} buses=[r{p}.{p} o{p}.{p}] {REGULATOR} taps=[1 1.0{p}]
    new line.out{p} bus1=o{p}.{p} bus2=out.{p} phases=1 switch=yes
    """
    for p in (1, 2, 3)
)
TWINS = """new transformer.t1 buses=[b low] kvs=[12.47 0.48] kvas=[500 500] xhl=5 conns=[{0}]
    new transformer.t2 buses=[b low] kvs=[12.47 0.48] kvas=[300 300] xhl=4 conns=[{0}] taps=[1 1.01]
    new load.three bus1=low kv=0.48 kw=300 pf=0.9 conn=delta
    new load.one bus1=low.1.2 phases=1 kv=0.48 kw=90 pf=0.9"""
SHAPES = {
    "a regulator and its jumpers": f"""
        new transformer.reg buses=[b.1 out.1] {REGULATOR} taps=[1 1.03]
        new line.jb bus1=b.2 bus2=out.2 phases=1 switch=yes
        new line.jc bus1=b.3 bus2=out.3 phases=1 switch=yes {BEYOND}""",
    "regulators on buses of their own": BANKS + BEYOND,
    "a short way on one phase, and a long one on two": f"""
        new line.short bus1=b.3 bus2=out.3 phases=1 r1=0.5 x1=0.7 length=1 units=km
        new line.l1 bus1=b.1.2 bus2=p.1.2 phases=2 r1=0.3 x1=0.6 r0=0.6 x0=1.5 length=1 units=km
        new line.l2 bus1=p.1.2 bus2=q.1.2 phases=2 r1=0.3 x1=0.6 r0=0.6 x0=1.5 length=1 units=km
        new line.l3 bus1=q.1.2 bus2=r.1.2 phases=2 r1=0.3 x1=0.6 r0=0.6 x0=1.5 length=1 units=km
        new line.l4 bus1=r.1.2 bus2=out.1.2 phases=2 r1=0.3 x1=0.6 r0=0.6 x0=1.5 length=1 units=km
        new load.p bus1=p.1 phases=1 kv=7.2 kw=50
        new load.r bus1=r.2 phases=1 kv=7.2 kw=70 {BEYOND}""",
    "twin circuits": f"""new line.one bus1=b bus2=out r1=0.3 x1=0.6 r0=0.6 x0=1.5 length=2 units=km
        new line.two bus1=out bus2=b r1=0.5 x1=0.2 r0=0.9 x0=0.4 c1=200 c0=200 length=2 units=km
        {BEYOND}""",
    **{f"twin transformers, {c}": TWINS.format(c) for c in ("wye wye", "delta wye", "delta delta")},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_flow_is_radial_and_agrees_with_opendss(shape, tmp_path):
    path = script(tmp_path, FEEDER + SHAPES[shape])
    network, dss = gridheal.load_network(path), judge(path)
    flow = gridheal.flow(network)
    assert flow.radial
    floating = ["low"] if "delta delta" in shape else []  # its neutral is anywhere
    assert largest_difference(flow, dss, but=floating) < 1e-6
    assert flow.losses_kw == pytest.approx(losses_kw(dss), rel=1e-4)
    assert gridheal.check(network)["losses_kw"] == pytest.approx(flow.losses_kw)


def test_a_plan_feeds_backwards_through_phases_that_run_apart(tmp_path):
    tie = """new line.cut bus1=head bus2=x switch=yes
        new line.second bus1=x bus2=y r1=0.1 x1=0.2 length=1 units=km
        new line.tie bus1=y bus2=end switch=yes
        open line.tie 1
        new relay.first monitoredobj=line.ha
        new swtcontrol.s switchedobj=line.ab switchedterm=2"""
    path = script(tmp_path, FEEDER + BANKS + BEYOND + tie)
    plan = gridheal.restore(path, fault="ha", v_max_pu=1.1)
    assert plan.unrestored_kw == 0
    dss = judge(path)
    dss("open line.ha 1\nopen line.ab 2\nclose line.tie 1\nsolve")
    assert largest_difference(plan.flow, dss, but=["a"]) < 1e-6


def test_the_loss_of_one_phase_of_a_bank_interrupts_all_beyond_it(tmp_path):
    network = gridheal.load_network(script(tmp_path, FEEDER + BANKS + BEYOND))
    result = gridheal.run(
        gridheal.Scenario(
            network,
            control={"policy": "manual"},
            field={"model": "textbook"},
            faults=[{"at_s": 0, "branch": "reg2", "repair_h": 5}],
        )
    )
    waits, switched = [(0, 5 * H)], [(0, H)]
    assert spans(result) == {"three": waits, "one": waits, "even": switched, "odd": switched}


def test_a_fault_beyond_a_one_phase_regulator_is_simulated(tmp_path):
    path = script(tmp_path, FEEDER + SHAPES["a regulator and its jumpers"])
    scenario = gridheal.Scenario(path, assume={"feeder_breakers": True, "switches": "every_line"})
    result = play(scenario.network, (0, "on", 5), policy="manual")
    assert spans(result)["three"] == [(0, 5 * H)]
    assert spans(result)["even"] == [(0, H)]
