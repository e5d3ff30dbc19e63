"""OpenDSS scripts, against the engine itself."""

import numpy as np
import pytest

import gridheal

from support.networks import OUTSIDE
from support.opendss import FEEDER, judge, largest_difference, losses_kw, script

REGULATOR = "phases=1 xhl=1 kvas=[2000 2000] %loadloss=0.1"
DELTA_LOADS = """
new load.p bus1=x.1.2 phases=1 conn=delta kv={0} kw=90 kvar=30
new load.q bus1=x conn=delta kv={0} kw=120 kvar=50 model=2"""
WYE_LOADS = """
new load.p bus1=x.2 phases=1 kv=0.277 kw=90 kvar=30
new load.q bus1=x kv=0.48 kw=120 kvar=50 model=5"""
BANK = "new transformer.t buses=[{}] conns=[{}] kvs=[12.47 0.48] kvas=[500 500] xhl=4 %rs=[.6 .7] "
THREE = """
new transformer.t windings=3 buses=[{}] conns=[{}] kvs=[12.47 4.16 0.48] kvas=[2000 1500 500]
~ xhl=6 xht=8 xlt=4 %rs=[.3 .4 .9] taps=[0.975 1 1.01] %noloadloss=0.2 %imag=0.4 """
THREE_LOADS = WYE_LOADS + "\nnew load.r bus1=y.1.2 phases=1 conn=delta kv=4.16 kw=300"
PARTS = {
    "delta-wye": BANK.format("b x", "delta wye") + "taps=[0.975 1]" + WYE_LOADS,
    "delta-wye, leading": BANK.format("b x", "delta wye") + "leadlag=lead" + WYE_LOADS,
    "delta-wye, rotated": BANK.format("b.2.3.1 x", "delta wye") + WYE_LOADS,
    "wye-wye": BANK.format("b x", "wye wye") + "taps=[1 1.025]" + WYE_LOADS,
    "wye-delta": BANK.format("b x", "wye delta") + DELTA_LOADS.format(0.48),
    "unearthed wye-delta": BANK.format("b.1.2.3.4 x", "wye delta") + DELTA_LOADS.format(0.48),
    "three units in unearthed wye-delta": "".join(
        f"new transformer.t{n} phases=1 buses=[b.{n}.4 x.{n}.{n % 3 + 1}] kvs=[7.2 0.48] xhl=2\n"
        for n in (1, 2, 3)
    )
    + DELTA_LOADS.format(0.48),
    "delta-delta": BANK.format("b x", "delta delta") + DELTA_LOADS.format(0.48),
    "parallel transformers": BANK.format("b x", "delta wye")
    + "\nnew transformer.u like=t buses=[b x] kvas=[300 300]"
    + WYE_LOADS,
    "written from its LV side": "new transformer.t buses=[x b] conns=[wye delta] "
    "kvs=[0.48 12.47] kvas=[500 500] xhl=4 taps=[1.02 1]" + WYE_LOADS,
    "open wye, open delta": """
        new transformer.t phases=1 buses=[b.1 x.1.2] kvs=[7.2 0.48] kvas=[200 200] xhl=2
        new transformer.u like=t buses=[b.2 x.2.3]"""
    + DELTA_LOADS.format(0.48),
    "open-delta regulator": f"""
        new transformer.t {REGULATOR} buses=[b.1.2 x.1.2] conns=[delta delta] kvs=[12.47 12.47]
        new transformer.u like=t buses=[b.3.2 x.3.2]
        transformer.t.taps=[1 1.04375]
        transformer.u.taps=[1 1.025]
        new line.jumper phases=1 bus1=b.2 bus2=x.2 r0=1e-3 r1=1e-3 x0=0 x1=0 c0=0 c1=0"""
    + DELTA_LOADS.format(12.47),
    "a controlled regulator": f"""
        new transformer.t {REGULATOR} buses=[b.3 x.3] kvs=[7.2 7.2]
        new regcontrol.t transformer=t winding=2 vreg=124 band=1 ptratio=60
        new load.p bus1=x.3 phases=1 kv=7.2 kw=200""",
    "a service transformer": """
        new transformer.t phases=1 windings=3 buses=[b.2 x.1.0 x.0.2] kvs=[7.2 .12 .12]
        ~ kvas=[50 50 50] %rs=[.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
        new load.p bus1=x.1 phases=1 kv=0.12 kw=11
        new load.q bus1=x.2 phases=1 kv=0.12 kw=10
        new load.r bus1=x.1.2 phases=1 kv=0.24 kw=15 model=2""",
    "a service transformer with unequal legs": """
        new transformer.t phases=1 windings=3 buses=[b.2 x.2.0 x.0.1] kvs=[7.2 .12 .125]
        ~ kvas=[50 25 25] %rs=[.6 1 1.7] xhl=2 xht=4.5 xlt=2 taps=[1 1.01 0.99]
        new load.p bus1=x.1 phases=1 kv=0.12 kw=14
        new load.q bus1=x.2 phases=1 kv=0.12 kw=6""",
    "unequal units on separate phases": """
        new transformer.t phases=1 buses=[b.1 x.1] kvs=[7.2 .277] kvas=[50 50] xhl=2
        new transformer.u phases=1 buses=[b.2 x.2] kvs=[7.2 .277] kvas=[150 150] xhl=3
        new load.p bus1=x.1.2 phases=2 kv=0.48 kw=80""",
    "a standby transformer": BANK.format("b x", "delta wye")
    + "\nnew transformer.u like=t buses=[b x] %noloadloss=0.3\nopen transformer.u 2"
    + WYE_LOADS,
    "a disabled transformer": BANK.format("b x", "delta wye")
    + "\nnew transformer.u like=t buses=[b x] %noloadloss=0.3 enabled=no"
    + WYE_LOADS,
    "three windings": THREE.format("b y x", "delta wye wye") + THREE_LOADS,
    "three windings, leading": THREE.format("b y x", "delta wye wye")
    + "leadlag=lead"
    + THREE_LOADS,
    "three windings, a delta tertiary": THREE.format("b y x", "wye delta wye") + THREE_LOADS,
    "three windings, a negative arm": THREE.format("b y x", "wye delta wye")
    + "xhl=6 xht=11 xlt=4"
    + THREE_LOADS,
    "three windings, a tertiary without impedance": THREE.format("b y x", "wye delta wye")
    + "xhl=4 xht=8 xlt=4 %rs=[.3 0 .9]"
    + THREE_LOADS,
    "three windings, a negative primary": THREE.format("b y x", "delta wye wye")
    + "xhl=4 xht=5 xlt=11 %imag=0 %noloadloss=0"
    + THREE_LOADS,
    "three windings, from the LV side": THREE.format("x y b", "wye wye delta")
    + "kvs=[0.48 4.16 12.47]"
    + THREE_LOADS,
    "a buried tertiary": THREE.format("b x y", "wye wye delta")
    + "kvs=[12.47 .48 4.16]"
    + WYE_LOADS,
    "an open tertiary": THREE.format("b x y", "delta wye wye")
    + "kvs=[12.47 .48 4.16]\nnew line.l bus1=y bus2=z\nopen transformer.t 3"
    + WYE_LOADS,
    "three units of three windings": "".join(
        f"new transformer.t{n} phases=1 windings=3 buses=[b.{n} x.{n} y.{n}.{n % 3 + 1}] "
        "kvs=[7.2 .277 4.16] kvas=[300 200 100] xhl=5 xht=9 xlt=3\n"
        for n in (1, 2, 3)
    )
    + THREE_LOADS,
    "a lateral that renumbers its phase": """
        new line.l phases=1 bus1=b.3 bus2=x r1=1 x1=1 r0=1 x0=1 length=2
        new load.p bus1=x phases=1 kv=7.2 kw=400""",
    "a line from its geometry": """
        new wiredata.w gmrac=0.0244 rac=0.306 diam=0.721 gmrunits=ft runits=mi radunits=in
        new linegeometry.g nconds=4 nphases=3 reduce=y cond=1 wire=w x=0 h=29 units=ft
        ~ cond=2 wire=w x=2.5 h=29 cond=3 wire=w x=7 h=29 cond=4 wire=w x=4 h=25
        new line.l bus1=b bus2=x geometry=g length=2 units=mi"""
    + DELTA_LOADS.format(12.47),
    "parallel lines": "new line.l bus1=b bus2=a r1=1 x1=1 r0=3 x0=2",
    "a loop": "new line.l bus1=head bus2=b r1=1 x1=1 r0=3 x0=2",
    "series and shunt elements": """
        new reactor.r bus1=b bus2=w r=0.1 x=2
        new capacitor.c bus1=w bus2=x kv=1 kvar=1500
        new capacitor.d bus1=x conn=delta kv=13.2 kvar=[300 300] numsteps=2 states=[1 0]
        new capacitor.e bus1=x.2 phases=1 kv=7.2 kvar=100
        new reactor.s bus1=x kv=12.47 kvar=200""",
    "generation": """
        new generator.g bus1=b kv=12.47 kw=900 pf=0.9
        new pvsystem.p bus1=a.2 phases=1 kv=7.2 kva=300 pmpp=250 irradiance=0.8
        new storage.s bus1=a kv=12.47 kwrated=100 kwhstored=10 state=charging""",
    "load models, sagging": "set loadmult=1.4\n"
    + "\n".join(
        f"new load.m{model} bus1=b.{model % 3 + 1} phases=1 kv=7.2 kw=500 kvar=150 model={model}"
        for model in (1, 2, 5)
    ),
    "load growth": "set %growth=4 year=6",
    "all loads as admittances": "set loadmodel=admittance",
    "a delta load with a leg to earth": "new load.d bus1=b.1.2 phases=2 conn=delta kv=12.47 "
    "kw=900 model=2",
    "mixed loads": """
        new load.z bus1=b kv=13.2 kw=300 model=8 zipv=[.2 .3 .5 .6 .4 0 0] vminpu=0.7
        new load.c bus1=b kv=12.47 kw=300 model=4 vminpu=0.7
        new load.m bus1=b kv=12.47 kw=300 model=3 vminpu=0.7 status=fixed
        batchedit load..* vminpu=0.7
        set loadmult=0.8""",
}


@pytest.mark.parametrize("part", PARTS)
def test_each_kind_of_equipment_gives_the_voltages_and_losses_of_opendss(part, tmp_path):
    path = script(tmp_path, FEEDER + PARTS[part])
    network, dss = gridheal.load_network(path), judge(path)
    flow = gridheal.flow(network)
    assert not [warning for warning in network.warnings if "differ" in warning]
    assert flow.losses_kw == pytest.approx(losses_kw(dss), rel=1e-3)
    if "renumbers" in part:
        flow.buses.loc["x", "vm_a_pu"] = flow.buses.loc["x", "vm_c_pu"]
    floating = ["x"] * part.endswith(("-delta", "open delta"))  # the reader checks those
    if "tertiary" in part or part.endswith(("negative arm", "of three windings")):
        floating = ["y"]
    assert largest_difference(flow, dss, but=floating) < 1e-4


@pytest.mark.outside
@pytest.mark.parametrize(
    ("file", "kw", "lowest_pu", "within_pu", "within_kw"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 112.391, 0.96084, 3e-8, 0.001),
        ("123Bus/IEEE123Switches.dss", 95.978, 0.97921, 3e-8, 0.001),
        ("8500-Node/Master.dss", 1210.259, 0.92565, 9e-5, 0.007 / 100 * 1210.259),
    ],
)
def test_the_ieee_feeders_agree_at_every_node(file, kw, lowest_pu, within_pu, within_kw):
    """The tolerances are the figures that docs/validation.md publishes."""
    path = OUTSIDE / "opendss" / file
    flow = gridheal.flow(path)
    dss = judge(path)
    assert losses_kw(dss) == pytest.approx(kw, abs=0.001)
    assert flow.losses_kw == pytest.approx(losses_kw(dss), abs=within_kw)
    assert flow.v_min_pu == pytest.approx(lowest_pu, abs=within_pu + 5e-6)  # given to five places
    assert largest_difference(flow, dss) < within_pu


@pytest.mark.outside
@pytest.mark.parametrize(
    ("file", "kw", "within_pu", "within_percent"),
    [
        ("opendss/ckt5/Master_ckt5.dss", 266.02, 1.3e-3, 0.21),
        ("opendss/J1/Master_withPV.dss", 335.57, 2.8e-3, 0.07),
        ("ieee9500/Master-unbal-initial-config.dss", 498.92, 9e-5, 0.03),
    ],
)
def test_the_utilities_feeders_agree_at_every_node(file, kw, within_pu, within_percent):
    """The tolerances are the figures that docs/validation.md publishes."""
    flow = gridheal.flow(OUTSIDE / file)
    assert flow.losses_kw == pytest.approx(kw, rel=within_percent / 100)
    assert largest_difference(flow, judge(OUTSIDE / file)) < within_pu


def test_a_bank_that_the_tables_cannot_hold_has_its_loads_lumped(tmp_path):
    odd = """
        new transformer.t phases=1 windings=3 buses=[b.1 x.1.0 x.0.2] kvs=[7.2 .12 .12]
        ~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4
        new transformer.u phases=1 buses=[b.2 x.2.3] kvs=[7.2 .24] kvas=[25 25] xhl=2
        new load.p bus1=x conn=delta kv=0.24 kw=30 numcust=4"""
    network = gridheal.load_network(script(tmp_path, FEEDER + odd))
    lumped = network.loads.set_index("id").loc["p", ["bus", "phases", "p_kw", "customers"]]
    assert lumped.tolist() == ["b", "ab", 30, 4]
    assert any("lumped" in warning for warning in network.warnings)


def test_what_the_model_misses_shows_as_a_warning_with_its_size(tmp_path):
    resistive = BANK.format("b x.1.2.3.4", "delta wye") + "wdg=2 rneut=0.05" + WYE_LOADS
    warnings = gridheal.load_network(script(tmp_path, FEEDER + resistive)).warnings
    assert "voltages differ from those of OpenDSS by up to 0.0" in warnings[0]


def test_losses_that_differ_draw_a_warning_though_the_voltages_agree(tmp_path):
    unequal = """
        new transformer.t phases=1 buses=[b.1 x.1] kvs=[7.2 7.2] %noloadloss=0
        new transformer.u phases=1 buses=[b.2 x.2] kvs=[7.2 7.2] %noloadloss=0.1"""
    path = script(tmp_path, FEEDER + unequal)
    warning = gridheal.load_network(path).warnings[0]
    assert f"kW differ from the {losses_kw(judge(path)):.2f} kW of OpenDSS" in warning


@pytest.mark.parametrize("earthing", ["new reactor.n phases=1 bus1=w.4 r=15 x=0", ""])
def test_a_neutral_that_is_earthed_once_at_most_carries_the_whole_return(earthing, tmp_path):
    four_wires = f"""
        {earthing}
        new line.l phases=4 bus1=w.1.2.3.4 bus2=x.1.2.3.4 r1=.06 x1=.03 r0=.1 x0=.1 c1=0 c0=0
        new line.drop phases=2 bus1=x.2.4 bus2=y.2.4 r1=.05 x1=.01 r0=.1 x0=.1 c1=0 c0=0
        new load.p bus1=y.2.4 phases=1 kv=0.277 kw=15 vminpu=0.8
        new load.q bus1=x.1.2.3.4 kv=0.48 kw=30"""
    path = script(tmp_path, FEEDER + BANK.format("b w.1.2.3.4", "delta wye") + four_wires)
    flow, dss = gridheal.flow(path), judge(path)
    dss.Circuit.SetActiveBus("y")
    phase, neutral = np.array(dss.Bus.Voltages()).view(complex)
    volts = flow.buses.loc["y", "vm_pu"] * 480 / np.sqrt(3)
    assert volts == pytest.approx(abs(phase - neutral), rel=1e-4)
    assert flow.losses_kw == pytest.approx(losses_kw(dss), rel=1e-3)
    assert not [warning for warning in flow.summary()["warnings"] if "differ" in warning]


def test_no_fuse_blows_while_loads_are_allocated_and_one_disabled_later_is_gone(tmp_path):
    allocated = """
        new load.p bus1=b kv=12.47 xfkva=500
        new energymeter.m line.ha 1 peakcurrent=[150 80 80]
        allocateloads
        """
    fuses = "new fuse.f line.ab 1\nnew fuse.g line.ha 1"
    expected = judge(script(tmp_path, FEEDER + allocated))
    expected.Solution.BuildYMatrix(2, False)
    expected("solve")
    path = script(tmp_path, FEEDER + fuses + allocated + "solve\ndisable fuse.g")
    network = gridheal.load_network(path)
    assert network.switches[["id", "closed"]].to_numpy().tolist() == [["f", True]]
    assert gridheal.flow(network).losses_kw == pytest.approx(losses_kw(expected), rel=1e-3)


def test_lengths_and_failure_data_are_read_wherever_they_are_written(tmp_path):
    more = """
        new linecode.c r1=0.1 x1=0.1 units=kft faultrate=0.02 pctperm=50
        new line.coded bus1=b bus2=c linecode=c length=3000 units=ft
        new line.early bus1=b bus2=d units=mi length=2 r1=0.1 x1=0.1
        new line.copy like=ha bus1=b bus2=e length=5
        new load.p bus1=e kv=12.47 xfkva=500
        new energymeter.m line.ha 1 peakcurrent=[150 80 80]
        allocateloads"""
    network = gridheal.load_network(script(tmp_path, FEEDER + more))
    lines = network.lines.set_index("id")
    assert lines.loc[["early", "copy"], "length_km"].tolist() == pytest.approx([3.218688, 5])
    assert lines.loc["coded", "failures_per_year"] == pytest.approx(0.02 * 3 * 0.5)
    assert not [warning for warning in network.warnings if "differ" in warning]


def test_an_unused_tertiary_leaves_no_dark_bus(tmp_path):
    bank = "new transformer.t windings=3 buses=[b x idle] kvs=[12.47 0.48 0.208]"
    network = gridheal.load_network(script(tmp_path, FEEDER + bank + WYE_LOADS))
    assert set(network.buses["id"]) == {"head", "a", "b", "x"}
    assert not [warning for warning in network.warnings if "differ" in warning]


def test_devices_failure_data_customers_and_coordinates_are_read(tmp_path):
    (tmp_path / "xy.csv").write_text("HEAD, 1, 2\na 3 4\n")
    more = """
        new linecode.c r1=0.1 x1=0.1 units=kft normamps=150
        new line.coded bus1=b bus2=c linecode=c length=2 faultrate=0.05 pctperm=40 repair=6
        new line.tie bus1=c bus2=a switch=y
        open line.tie 2
        new line.spare bus1=c bus2=head enabled=no
        new tcc_curve.link npts=2 c_array=[2 100] t_array=[100 0.05]
        new fuse.f line.coded 1 fusecurve=link ratedcurrent=5
        new recloser.r line.ab 1 phasetrip=20 shots=3 recloseintervals=[1 5] numfast=2
        new relay.k line.ha 1 phasecurve=very_inv phasetrip=600 tdphase=2 shots=1 breakertime=.05
        load.even.numcust=120
        buscoords XY.CSV"""
    network = gridheal.load_network(script(tmp_path, FEEDER + more))
    switches, lines = network.switches.set_index("id"), network.lines.set_index("id")
    assert switches[["branch", "bus", "kind", "closed"]].T.to_dict("list") == {
        "r": ["ab", "a", "recloser", True],  # its pickup is below the load, and yet it holds
        "k": ["ha", "head", "breaker", True],
        "f": ["coded", "b", "fuse", True],
        "tie": ["tie", "a", "switch", False],
        "spare": ["spare", "c", "switch", False],
    }
    settings = ["pickup_a", "curve", "time_dial", "reclosures", "dead_times_s", "opening_s"]
    assert switches.loc["r", settings].tolist() == [20, "d", 1, 2, "1.0 5.0", 0]
    assert switches.loc["k", settings].tolist() == [600, "very_inv", 2, 0, "", 0.05]
    assert network.curves.query("curve == 'link'")["time_s"].tolist() == [100, 0.05]
    data = ["length_km", "failures_per_year", "temporary_faults_per_year", "repair_h", "max_i_a"]
    assert lines.loc["coded", data].tolist() == pytest.approx([0.6096, 0.04, 0.06, 6, 150])
    assert lines.loc["ab", data].isna().all()  # it has no units, and the rest are defaults
    assert network.loads["customers"].fillna(0).tolist() == [120, 0]
    assert np.array_equal(
        network.buses.set_index("id").loc[["head", "a"], ["x", "y"]], [[1, 2], [3, 4]]
    )
