"""The load of an OpenDSS script: at the hour that it solves, and in every other hour."""

import struct

import numpy as np
import opendssdirect
import pytest

import gridheal

from support.networks import OUTSIDE
from support.opendss import losses_kw, script
from support.shapes import hourly_kva

# The voltage stays so near to 1 pu that every load draws its nominal power.
STIFF = """new circuit.c bus1=s basekv=12.47 mvasc3=5000 mvasc1=5000
new line.a bus1=s bus2=a r1=0.03 x1=0.06 length=1 units=km
set voltagebases=[12.47]
calcv
new loadshape.day npts=4 interval=6 mult=[0.1 1 0.2 0.4]
new loadshape.eve npts=24 mult=[3 3 3 3 4 5 6 7 6 5 5 5 6 5 5 6 7 9 10 9 8 6 5 4] action=normalize
new loadshape.sun npts=12 interval=2 mult=[0 0 .05 .25 .7 1 .9 .5 .15 0 0 0]
new loadshape.odd npts=5 interval=7 mult=[.5 .9 .3 1.2 .7]
"""
LOAD = "new load.l bus1=a kv=12.47 kw=900 pf=0.9 "
GENERATOR = "new generator.g bus1=a kv=12.47 kw=300 pf=0.95 "
PV = "new pvsystem.p bus1=a kv=12.47 kva=400 pmpp=450 "
ALL = f"""{LOAD} daily=day yearly=odd duty=eve
new load.m bus1=a.1 phases=1 kv=7.2 kw=200 kvar=50 daily=eve status=exempt
new load.n bus1=a kv=12.47 kw=100 daily=day status=fixed
new load.o bus1=a kv=12.47 kw=70
{GENERATOR} daily=eve
{PV} daily=sun
set loadmult=0.8 genmult=0.5
"""
AT_SIX = "\nsolve mode=daily hour=17 number=1"
AT_NIGHT = "\nsolve mode=daily hour=1 number=1"


def engine(path):
    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss(f'redirect "{path}"')
    return dss


def engine_kva(dss):
    """What each load draws and each generator gives, once the present hour is solved closely."""
    dss.Solution.Convergence(1e-10)
    dss.Solution.SolveSnap()
    powers = {}
    for name in map(str.lower, dss.Circuit.AllElementNames()):
        dss.Circuit.SetActiveElement(name)
        drawn = np.array(dss.CktElement.Powers()).view(complex).sum()
        if name.startswith("load."):
            powers[name.removeprefix("load.")] = drawn
        elif name.startswith(("generator.", "pvsystem.", "storage.")):
            powers[name] = -drawn
    return powers


def by_element(rows, elements):
    """The sum of each element's rows. A generator's row among the loads counts negatively."""
    totals = dict.fromkeys(elements, 0j)
    for (table, id_), kva in rows.items():
        element = next(name for name in elements if f"{id_}.".startswith(f"{name}."))
        totals[element] += -kva if table == "loads" and "." in element else kva
    return totals


def solved_kva(network):
    return {
        (table, row.id): complex(row.p_kw, row.q_kvar)
        for table in ("loads", "generators")
        for row in getattr(network, table).itertuples()
    }


def notes(network):
    return "\n".join(network.warnings)


def test_a_daily_script_has_the_flow_of_the_hour_that_it_solves(tmp_path):
    text = """new circuit.c bus1=s basekv=13.8
        new loadshape.day npts=4 interval=6 mult=[0.1 1 0.2 0.1]
        new loadshape.eve npts=4 interval=6 mult=[0.1 0.2 1 0.3]
        new line.a bus1=s bus2=a r1=0.6 x1=0.5 length=10 units=km
        new load.shop bus1=a kv=13.8 kw=1500 pf=0.92 daily=day vminpu=0.8
        new load.home bus1=a kv=13.8 kw=1500 pf=0.92 daily=eve vminpu=0.8
        set voltagebases=[13.8]
        calcv
        solve mode=daily hour=17 number=1 stepsize=1h"""
    path = script(tmp_path, text, finish=False)
    network = gridheal.load_network(path)
    dss = engine(path)
    assert losses_kw(dss) == pytest.approx(143.79, abs=0.005)  # at its usual tolerance
    assert min(dss.Circuit.AllBusMagPu()) == pytest.approx(0.9152, abs=5e-5)
    engine_kva(dss)
    flow = gridheal.flow(network)
    assert flow.served_kw == pytest.approx(1800)
    assert flow.losses_kw == pytest.approx(losses_kw(dss), rel=1e-6)
    assert flow.v_min_pu == pytest.approx(min(dss.Circuit.AllBusMagPu()), abs=1e-6)
    assert "at hour 18, the last that it solves in daily mode" in notes(network)


SOLVED = {
    "snapshot": "solve",
    "a whole day": "solve mode=daily",
    "set, then solve": "set mode=daily stepsize=15m number=45\nsolve",
    "the mode resets the clock": "set hour=7 number=3\nset mode=daily number=11\nsolve",
    "two runs": "set mode=daily number=5\nsolve\nsolve",
    "time of day": "set mode=daily number=1 stepsize=60 time=(13, 1800)\nsolve",
    "a whole year": "solve mode=y",
    "some of a year": "solve mode=yearly number=4001",
    "duty": "solve mode=duty hour=9 number=30",
    "peak day": "solve mode=peakday number=12",
    "back to a snapshot": "solve mode=daily\nsolve mode=snap",
    "growth": "new growthshape.g npts=2 year=[1 4] mult=[1.1 1.02]\nload.l.growth=g\n"
    "set year=6\nsolve mode=daily number=12",
    "allocation": "new load.x bus1=a kv=12.47 xfkva=500 daily=day\nset allocationfactors=0.7\n"
    "new load.y bus1=a kv=12.47 kwh=9000 cfactor=3 daily=eve\nsolve mode=daily number=17",
    "a battery that runs empty": "new storage.b bus1=a kv=12.47 kwrated=50 kva=50 kwhrated=200 "
    "state=discharging\nsolve mode=daily number=12",
    "a source with a shape": "new loadshape.v npts=2 interval=12 mult=[1.02 0.99]\n"
    "vsource.source.daily=v\nsolve mode=daily number=12",
}


@pytest.mark.parametrize("case", SOLVED)
def test_each_load_and_generator_has_the_power_that_the_script_solves(case, tmp_path):
    path = script(tmp_path, STIFF + ALL + SOLVED[case], finish=False)
    network = gridheal.load_network(path)
    expected = engine_kva(engine(path))
    assert by_element(solved_kva(network), expected) == pytest.approx(expected, abs=1e-3)
    assert "differ" not in notes(network)


@pytest.mark.parametrize(
    ("ending", "kw"),
    [
        ("set mode=daily", 0.4 * 900),  # as one `solve` would leave it
        ("solve\nset mode=daily", 900),
        ("solve mode=daily number=12\nset mode=yearly hour=3", 900),
        ("solve mode=daily number=18\nset mode=faultstudy", 0.2 * 900),
        ("solve mode=daily number=18\nsolve mode=harmonics", 900),
        ("solve mode=time loadshapeclass=daily hour=20 stepsize=2h", 0.2 * 900),
        ("solve mode=yearly number=240000006", 0.1 * 900),
    ],
)
def test_the_last_solution_is_the_one_that_counts(ending, kw, tmp_path):
    path = script(tmp_path, f"{STIFF}{LOAD} daily=day\n{ending}", finish=False)
    assert gridheal.load_network(path).loads["p_kw"].tolist() == pytest.approx([kw])


def test_a_run_that_is_cut_short_says_so(tmp_path):
    battery = "new storage.b bus1=a kv=12.47\nsolve mode=yearly number=20000"
    network = gridheal.load_network(script(tmp_path, STIFF + battery, finish=False))
    assert "only its last 8,784 time steps were solved" in notes(network)


SHAPED = {
    "a snapshot": f"{LOAD} yearly=odd\nnew load.m like=l bus1=a yearly=eve\n{PV} daily=sun",
    "everything, daily": ALL + AT_SIX,
    "everything, yearly": ALL + "solve mode=yearly number=1000",
    "everything, duty": ALL + "solve mode=duty number=1",
    "zero when solved": f"{LOAD} daily=sun\n{GENERATOR} daily=sun\n{PV} daily=sun pf=0.98"
    + AT_NIGHT,
    "tiny when solved": "new loadshape.t npts=2 interval=12 mult=[1 1e-12]\n"
    f"{LOAD} daily=t{AT_NIGHT}",
    "quarter hours": "new loadshape.q npts=7 minterval=15 mult=[1 2 3 4 5 6 7] action=normalize\n"
    f"{LOAD} daily=q{AT_SIX}",
    "uneven hours": "new loadshape.u npts=4 interval=0 hour=[0 7.5 19 24] mult=[.2 .9 .5 .2]\n"
    f"{LOAD} daily=u{AT_SIX}",
    "its own kvar": "new loadshape.q npts=3 interval=8 mult=[0 1 .2] qmult=[1 -.5 2]\n"
    f"{LOAD} daily=q\n{GENERATOR} daily=q\nsolve mode=daily number=8",
    "actual kW": "new loadshape.k npts=3 interval=8 mult=[120 700 40] useactual=yes\n"
    f"{LOAD} daily=k\nnew load.m bus1=a kv=12.47 daily=k\n{GENERATOR} daily=k\n"
    f"set loadmult=2{AT_SIX}",
    "actual kW and kvar": "new loadshape.k npts=2 interval=12 mult=[120 700] qmult=[400 10] "
    f"useactual=yes\n{LOAD} yearly=k",
    "both signs": "new loadshape.n npts=3 interval=8 mult=[.5 -.4 1]\n"
    f"{LOAD} daily=n\n{GENERATOR} daily=n{AT_SIX}",
    "files": "new loadshape.f npts=30 mult=(file=shape.csv, col=2, header=yes)\n"
    "new loadshape.b npts=3 memorymapping=yes mult=(sngfile=shape.sng)\n"
    f"{LOAD} yearly=f\n{GENERATOR} yearly=b",
    "an inverter": "new xycurve.e npts=3 xarray=[.1 .4 1] yarray=[.86 .93 .97]\n"
    "new xycurve.t npts=2 xarray=[25 75] yarray=[1 .8]\n"
    "new tshape.t npts=4 interval=6 temp=[10 60 40 15]\n"
    f"{PV} daily=sun tdaily=t effcurve=e p-tcurve=t irradiance=1.1 %cutin=30 %cutout=10 pf=-0.9\n"
    f"new pvsystem.q bus1=a kv=12.47 kva=400 pmpp=450 daily=sun kvar=150 wattpriority=yes\n"
    f"new pvsystem.r bus1=a kv=12.47 kva=400 pmpp=450 daily=sun pf=0.9 pfpriority=yes\n"
    "solve mode=daily number=12",
    "names that are alike": "new loadshape.a-1 npts=2 mult=[1 .5]\n"
    "new loadshape.a_1 npts=2 mult=[.3 1]\nnew loadshape.constant npts=2 mult=[.6 .7]\n"
    f"{LOAD} daily=a-1\nnew load.m like=l bus1=a yearly=a_1\n{GENERATOR} yearly=constant",
}


@pytest.mark.parametrize("case", SHAPED)
def test_a_scenario_has_the_power_of_opendss_in_every_hour(case, tmp_path):
    rows = "".join(f"{n},{(n * 7 % 11 + 1) / 10}\n" for n in range(30))
    (tmp_path / "shape.csv").write_text(f"hour,factor\n{rows}")
    (tmp_path / "shape.sng").write_bytes(struct.pack("3f", 0.25, 1, 0.5))
    path = script(tmp_path, STIFF + SHAPED[case], finish=False)
    network = gridheal.load_network(path)
    dss = engine(path)
    expected = engine_kva(dss)
    assert by_element(solved_kva(network), expected) == pytest.approx(expected, abs=2e-3)

    if dss.Solution.ModeID() == "Snap":
        dss("set mode=yearly")
    hours = [*range(72), 1000, 5003, 8759]
    for hour, kva in zip(hours, hourly_kva(gridheal.Scenario(network), hours), strict=True):
        dss(f"solve hour={hour} sec=0 number=1 stepsize=1h")
        expected = engine_kva(dss)
        found = by_element(kva, expected)
        if "keep one power factor" in notes(network):
            found = {name: power.real for name, power in found.items()}
            expected = {name: power.real for name, power in expected.items()}
        assert found == pytest.approx(expected, abs=2e-3), hour


def test_loads_that_follow_one_shape_share_a_profile_of_its_name(tmp_path):
    loads = "".join(
        f"new load.l{n} bus1=a kv=12.47 kw={10 + n / 7} pf=0.9{n} daily=eve\n" for n in range(20)
    )
    network = gridheal.load_network(script(tmp_path, STIFF + loads + AT_SIX, finish=False))
    assert network.loads["profile"].tolist() == ["eve"] * 20
    assert network.load_shapes[["profile", "hour"]].to_numpy().tolist() == [["eve", 0]]


@pytest.mark.parametrize(
    "shape",
    [
        "npts=8760 interval=1 mult=(file=gone.csv)\n~ useactual=yes",
        "npts=24\n~ csvfile=gone.csv action=normalize",
        "npts=24 mult=[sngfile=gone.csv] qmult=(file=gone.csv)",
    ],
)
def test_a_shape_whose_file_is_missing_is_constant_with_a_note(shape, tmp_path):
    text = f"{STIFF}new loadshape.f {shape}\n{LOAD} daily=f{AT_SIX}"
    network = gridheal.load_network(script(tmp_path, text, finish=False))
    assert network.loads[["p_kw", "profile"]].to_numpy().tolist() == [[900, ""]]
    assert "these files are missing, so their shapes are constant: gone.csv" in notes(network)


def test_a_shape_without_points_is_left_out_of_a_snapshot(tmp_path):
    text = f"{STIFF}new loadshape.f npts=24\n{LOAD} daily=f"
    network = gridheal.load_network(script(tmp_path, text))
    assert network.load_shapes.empty
    assert "these shapes have no points, and are left out: f" in notes(network)


def test_each_default_of_the_engine_that_becomes_data_has_a_note(tmp_path):
    text = """new circuit.c bus1=s
        new transformer.t buses=[s a] kvs=[115 12.47] kvas=[9000 9000]
        new load.bare bus1=a
        new load.full bus1=a kv=12.47 kw=10 pf=0.88 vminpu=0.95 vmaxpu=1.05
        new load.copy like=full bus1=a
        new load.later bus1=a kv=12.47 xfkva=50
        batchedit load.^lat kvar=3 vminpu=0.9 vmaxpu=1.1 xfkva=50
        new generator.g bus1=a
        new pvsystem.p bus1=a pmpp=20 irradiance=0.5"""
    network = gridheal.load_network(script(tmp_path, text))
    said = [note.partition("default ")[2] for note in network.warnings if "'s default" in note]
    assert said == [
        "voltage of 115 kV is used: vsource.source",
        "short-circuit level is used: vsource.source",
        "load of 10 kW is used: load.bare",
        "power factor of 0.88 is used: load.bare",
        "rated voltage of 12.47 kV is used: load.bare",
        "voltage band of 0.95 to 1.05 pu is used: load.bare",
        "allocation factor of 0.5 is used: load.later",
        "output of 1,000 kW is used: generator.g",
        "reactive output is used: generator.g",
        "inverter of 500 kVA is used: pvsystem.p",
    ]
    assert network.loads["customers"].isna().all()


@pytest.mark.parametrize(
    ("source", "defaults"),
    [
        ("r1=0.1 x1=1 r0=0.2 x0=2", []),
        ("z1=[0.1 1]", ["zero-sequence impedance"]),
        ("mvasc3=2000 mvasc1=2100", ["X/R ratio"]),
        ("isc3=9000 isc1=8000 x1r1=5 x0r0=5", []),
    ],
)
def test_a_source_has_a_note_only_for_what_its_script_leaves_out(source, defaults, tmp_path):
    text = STIFF.replace("mvasc3=5000 mvasc1=5000", source)
    warnings = gridheal.load_network(script(tmp_path, text)).warnings
    said = [note.partition("default ")[2] for note in warnings if "vsource.source" in note]
    assert said == [f"{default} is used: vsource.source" for default in defaults]


@pytest.mark.outside
@pytest.mark.parametrize(
    ("file", "kw", "profiles"),
    [
        ("opendss/ckt5/Master_ckt5.dss", 266.02, {"residential", "commercial_sm", "commercial_md"}),
        ("opendss/J1/Master_withPV.dss", 335.57, set()),
        ("ieee9500/Master-unbal-initial-config.dss", 498.92, set()),
    ],
)
def test_the_published_feeders_have_their_losses_and_shapes(file, kw, profiles):
    network = gridheal.load_network(OUTSIDE / file)
    assert gridheal.flow(network).losses_kw == pytest.approx(kw, rel=0.005)
    assert set(network.load_shapes["profile"]) == profiles
