"""The data and devices of an OpenDSS script's branches, against figures worked out by hand."""

from math import nan

import pandas as pd
import pytest

import gridheal

from support.networks import OUTSIDE
from support.opendss import judge, largest_difference, losses_kw, script

HEAD = "new circuit.f bus1=sub basekv=12.47\n"
MAIN = f"""{HEAD}new line.a bus1=sub bus2=a r1=0.3 x1=0.6 r0=0.8 x0=1.9 length=2 units=km
new load.homes bus1=a kv=12.47 kw=300 numcust=100
"""
WORKS = "\nnew load.works bus1=b kv=12.47 kw=600 numcust=100\n"
TWINS = """
new transformer.t1 buses=[a b] kvs=[12.47 4.16] kvas=[1000 1000] xhl=6 conns=[delta wye]
new transformer.t2 buses=[a b] kvs=[12.47 4.16] kvas=[1000 1000] xhl=6 conns=[delta wye]
new load.works bus1=b kv=4.16 kw=600 numcust=100
"""
THREE_WINDINGS = """
new transformer.t windings=3 buses=[a b c] kvs=[12.47 4.16 0.48] kvas=[2000 1500 500]
~ xhl=6 xht=8 xlt=4 conns=[delta wye wye] faultrate=0.02 pctperm=100 repair=10
new fuse.f monitoredobj=transformer.t ratedcurrent=150
new load.mv bus1=b kv=4.16 kw=1000 numcust=50
new load.lv bus1=c kv=0.48 kw=400 numcust=50
"""
WIRE = """
new wiredata.w gmrac=0.0244 rac=0.306 diam=0.721 gmrunits=ft runits=mi radunits=in normamps=300
new wiredata.n like=w normamps=100 emergamps=110
new linegeometry.g nconds=4 nphases=3 reduce=y cond=1 wire=w x=0 h=29 units=ft
~ cond=2 wire=w x=2.5 h=29 cond=3 wire=w x=7 h=29 cond=4 wire=n x=4 h=25
"""
FAILURES = ["failures_per_year", "temporary_faults_per_year", "repair_h"]


@pytest.fixture
def read(tmp_path):
    return lambda text: gridheal.load_network(script(tmp_path, text))


def cells(table, id_, *columns):
    return pytest.approx(table.set_index("id").loc[id_, list(columns)].tolist(), nan_ok=True)


def places(network):
    columns = ["id", "branch", "bus", "kind", "closed"]
    return list(network.switches[columns].itertuples(index=False, name=None))


def said(network, words):
    return [warning for warning in network.warnings if words in warning]


def saifi(path):
    return gridheal.reliability(path).summary()["indices"]["saifi"]["mean"]


def test_the_legs_of_a_centre_tap_have_their_own_voltages(read):
    network = read("""new circuit.c bus1=s basekv=13.8
        new transformer.t phases=1 windings=3 buses=[s.1 lv.1.0 lv.0.2] kvs=[7.967 0.12 0.12]
        ~ kvas=[10 10 10] %loadloss=1.6
        new load.a bus1=lv.1 phases=1 kv=0.12 kw=3 pf=0.92 vminpu=0.7
        new load.b bus1=lv.2 phases=1 kv=0.12 kw=3 pf=0.92 vminpu=0.7""")
    legs = gridheal.flow(network).buses.loc["lv", ["vm_a_pu", "vm_b_pu"]]
    assert legs.tolist() == pytest.approx([0.9768, 0.9439], abs=1e-4)
    assert said(network, "XHL, XHT, XLT of transformer.t")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"windings_r_percent": ""}, "give both"),
        ({"windings_x_percent": "1 2"}, "has 2 numbers"),
        ({"windings_r_percent": "2 -1 -1"}, "cannot be negative"),
        ({"windings_x_percent": "3 -2 -2"}, "less than 0"),
        ({"vk_percent": 5}, "is 5, but .* make 2.5"),
        ({"vkr_percent": 1}, "is 1, but .* make 1.5"),
        ({"lv_connection": "wye", "lv_phases": "a"}, "is for a centre_tap"),
        ({"lv_taps_percent": "1 2 3"}, "one for each of 2"),
    ],
)
def test_the_windings_of_a_centre_tap_are_checked(changes, message, tmp_path):
    row = {"id": "t", "hv_bus": "s", "lv_bus": "x", "sn_kva": 25, "phases": "a"}
    row |= {"lv_connection": "centre_tap", "vk_percent": 2.5, "vkr_percent": 1.5}
    row |= {"windings_r_percent": "1 1 1", "windings_x_percent": "1.5 -0.5 2.5"}
    (tmp_path / "buses.csv").write_text("id,vn_kv\ns,12.47\nx,0.208\n")
    (tmp_path / "sources.csv").write_text("id,bus\ngrid,s\n")
    (tmp_path / "lines.csv").write_text("id,from_bus,to_bus,r_ohm,x_ohm\n")
    (tmp_path / "loads.csv").write_text("id,bus,p_kw,phases\nhome,x,5,ab\n")
    pd.DataFrame([row]).to_csv(tmp_path / "transformers.csv", index=False)
    gridheal.load_network(tmp_path)
    pd.DataFrame([row | changes]).to_csv(tmp_path / "transformers.csv", index=False)
    with pytest.raises(gridheal.InputError, match=message):
        gridheal.load_network(tmp_path)


def test_a_copy_of_a_line_fails_at_the_rate_of_its_code(tmp_path):
    text = f"""{HEAD}
        new linecode.k r1=0.3 x1=0.6 r0=0.8 x0=1.9 units=km faultrate=0.1 pctperm=100 repair=5
        new line.a bus1=sub bus2=a linecode=k length=2 units=km
        new line.b like=a bus1=a bus2=b length=3 units=km{WORKS}"""
    assert saifi(script(tmp_path, text)) == pytest.approx(0.1 * (2 + 3))


def test_like_gives_the_tables_that_writing_everything_out_gives(read):
    kinds = {
        "linecode.k": "r1=.1 x1=.2 units=kft faultrate=.1 pctperm=30 repair=5 normamps=200",
        "xfmrcode.x": "kvs=[12.47 .48] kvas=[500 500] xhl=4 %imag=1 emerghkva=600",
        "line.l": "linecode=k2 length=600 units=m emergamps=250",
        "line.g": "geometry=g length=2 units=mi faultrate=(1 4 /)",
        "line.s": "switch=yes normamps=630",
        "transformer.t": "xfmrcode=x2 conns=[delta wye] leadlag=lead faultrate=.01 repair=9",
        "recloser.r": "phasetrip=200 shots=2 tdphfast=2 tdphdelayed=3 delay=.1",
        "fuse.f": "ratedcurrent=20 delay=.2",
    }

    def text(copied):
        lines = [MAIN, WIRE]
        for name, data in kinds.items():
            kind, _, own = name.partition(".")
            for number, body in ((1, data), (2, f"like={own}1" if copied else data)):
                place = {
                    "line": f"bus1=a bus2={own}{number}",
                    "transformer": f"buses=[a {own}{number}]",
                    "recloser": f"monitoredobj=line.l{number}",
                    "fuse": f"monitoredobj=line.g{number}",
                }
                lines.append(f"new {name}{number} {body} {place.get(kind, '')}")
        return "\n".join(lines)

    copied = read(text(copied=True))
    plain = read(text(copied=False))
    for table in ("lines", "transformers", "switches"):
        pd.testing.assert_frame_equal(getattr(copied, table), getattr(plain, table))
    assert cells(copied.lines, "l2", "length_km", "r_ohm") == [0.6, 0.1 * 0.6 / 0.3048]
    assert cells(copied.lines, "g2", "failures_per_year") == [0.5]
    assert said(copied, "OpenDSS forgets")


@pytest.mark.parametrize(
    ("standby", "open_at"),
    [
        ("open transformer.t2 2", ["b"]),
        ("open transformer.t2 1\nopen transformer.t2 2", ["a", "b"]),
        ("disable transformer.t2", ["a", "b"]),
    ],
)
def test_a_standby_transformer_is_a_tie(standby, open_at, read):
    network = read(MAIN + TWINS + standby)
    flow = gridheal.flow(network)
    assert flow.served_kw == pytest.approx(900, abs=0.1)
    assert flow.losses_kw == pytest.approx(6.21, abs=0.005)
    assert network.transformers["sn_kva"].tolist() == [1000, 1000]
    assert [place[1:] for place in places(network)] == [
        ("t2", bus, "switch", False) for bus in open_at
    ]


def test_a_disabled_transformer_takes_over_from_one_that_fails(read):
    fuses = "new fuse.hv transformer.t1 1\nnew fuse.lv transformer.t1 2\n"
    network = read(MAIN + TWINS + fuses + "disable transformer.t2")
    assert gridheal.restore(network, fault="t1").served_kw == pytest.approx(900, abs=0.1)


def test_a_disabled_transformer_for_other_voltages_is_left_out(read):
    network = read(MAIN + TWINS + "edit transformer.t2 kvs=[34.5 4.16] enabled=no")
    assert network.transformers["id"].tolist() == ["t1"]
    assert said(network, "do not fit their buses")


@pytest.mark.parametrize(
    ("device", "closed", "differs"),
    [
        ("swtcontrol.s switchedobj=line.s normal=closed state=open", True, True),
        ("swtcontrol.s switchedobj=line.s state=open normal=closed", True, True),
        ("swtcontrol.s switchedobj=line.s normal=open state=closed", False, True),
        ("swtcontrol.s switchedobj=line.s normal=c action=o lock=yes", True, True),
        ("swtcontrol.s switchedobj=line.s normal=closed\nsolve\nopen line.s 1", True, True),
        ("swtcontrol.s switchedobj=line.s normal=open", False, False),
        ("swtcontrol.s switchedobj=line.s state=open", False, False),
        ("recloser.s line.s normal=closed state=open", True, True),
        ("relay.s line.s normal=open state=closed", False, True),
        ("fuse.s line.s normal=[open open open]", False, True),
    ],
)
def test_normal_is_the_normal_state(device, closed, differs, read):
    network = read(f"{MAIN}new line.s bus1=a bus2=b switch=yes{WORKS}new {device}")
    assert network.switches["closed"].tolist() == [closed]
    assert gridheal.flow(network).served_kw == pytest.approx(900 if closed else 300, abs=0.1)
    assert bool(said(network, "Normal and State differ")) == differs
    assert not said(network, "differ from")


@pytest.mark.parametrize("more", ["", "transformer.t.xht=11"], ids=["plain", "a negative arm"])
def test_three_windings_fail_once_and_together(more, tmp_path):
    path = script(tmp_path, MAIN + THREE_WINDINGS + more)
    assert saifi(path) == pytest.approx(0.02 * 100 / 200)
    scenario = tmp_path / "fault.toml"
    scenario.write_text(
        'network = "feeder.dss"\nduration_h = 24\nfaults = [{ at_s = 0, branch = "t" }]'
    )
    assert set(gridheal.run(scenario).outages["load"]) == {"mv", "lv"}


def test_each_of_three_windings_has_its_own_rating_and_devices(read):
    more = "transformer.t.emerghkva=2600\nnew relay.k transformer.t 3\nopen transformer.t 2"
    network = read(MAIN + THREE_WINDINGS + more)
    ratings = network.transformers.set_index("id")
    assert ratings["sn_kva"].to_dict() == {"t": 2000, "t_2": 1500, "t_3": 500}
    assert ratings["emergency_percent"].tolist() == [130] * 3
    assert places(network) == [
        ("k", "t_3", "c", "breaker", True),
        ("f", "t", "a", "fuse", True),
        ("t", "t_2", "b", "switch", False),
    ]


def test_faults_are_all_permanent_unless_pctperm_is_stated(read):
    network = read(f"""{HEAD}
        new linecode.oh r1=0.3 x1=0.6 units=km faultrate=0.1
        new line.a bus1=sub bus2=a linecode=oh length=10 units=km
        new line.b bus1=a bus2=b linecode=oh length=10 units=km pctperm=20 repair=3
        new line.c bus1=a bus2=c linecode=oh length=10 units=km
        new reactor.r bus1=c bus2=d x=1 faultrate=0.01
        batchedit line.^c repair=8{WORKS}""")
    assert cells(network.lines, "a", *FAILURES) == [1, nan, nan]
    assert cells(network.lines, "b", *FAILURES) == [0.2, 0.8, 3]
    assert cells(network.lines, "c", *FAILURES) == [1, nan, 8]
    assert cells(network.lines, "r", *FAILURES) == [0.01, nan, nan]


@pytest.mark.parametrize(
    ("data", "rating", "percent"),
    [
        ("r1=1", nan, nan),
        ("linecode=bare", nan, nan),
        ("linecode=normal", 200, nan),
        ("linecode=both", 400, 150),  # they equal OpenDSS's defaults, and yet are stated
        ("linecode=normal emergamps=250", 200, 125),
        ("normamps=77 linecode=bare", 77, nan),
        ("normamps=77 linecode=normal", 200, nan),
        ("linecode=both normamps=700", 700, nan),
        ("emergamps=250", 250, 100),
        ("geometry=g", 300, nan),
        ("geometry=g\nwiredata.w.emergamps=360", 300, 120),
    ],
)
def test_a_line_has_only_the_ratings_that_are_stated(data, rating, percent, read):
    network = read(f"""{MAIN}{WIRE}
        new linecode.bare r1=1
        new linecode.normal r1=1 normamps=200
        new linecode.both r1=1 normamps=400 emergamps=600
        new line.b bus1=a bus2=b {data}""")
    assert cells(network.lines, "b", "max_i_a", "emergency_percent") == [rating, percent]


@pytest.mark.parametrize(
    ("data", "percent"),
    [
        ("kvas=[500 500]", nan),
        ("emerghkva=900 kvas=[500 500]", 180),
        ("xfmrcode=x", 140),
        ("xfmrcode=x kvas=[300 300]", nan),
        ("like=t", 120),
        ("like=t kvas=[300 300]", nan),
    ],
)
def test_a_transformer_has_only_the_emergency_rating_that_is_stated(data, percent, read):
    network = read(f"""{MAIN}
        new xfmrcode.x kvas=[500 500] emerghkva=700
        new transformer.t buses=[a b] kvas=[500 500] emerghkva=600
        new transformer.u {data} buses=[a c]""")
    assert cells(network.transformers, "u", "emergency_percent") == [percent]


def test_the_defaults_that_a_flow_needs_are_listed(read):
    network = read("""new circuit.f bus1=sub basekv=12.47 mvasc3=100 mvasc1=105
        new line.a bus1=sub bus2=a r1=1 x1=1 r0=2 x0=2 c1=0 c0=0 length=1 units=km
        new line.b bus1=a bus2=b r1=1 x1=1 length=1 units=km
        new transformer.t buses=[b c] kvs=[12.47 4.16] xhl=5 %loadloss=1
        new load.l bus1=c kv=4.16 kw=10 vminpu=0.9 vmaxpu=1.1""")
    (note,) = said(network, "defaults of OpenDSS")
    assert note.endswith("for R0, X0, charging of line.b; kVA of transformer.t")


def test_reclosing_that_is_not_stated_stays_empty(read):
    network = read(f"""{MAIN}
        new recloser.bare line.a 1 phasetrip=200
        new recloser.full line.a 2 shots=3 recloseintervals=[1 5] numfast=2 reset=40""")
    columns = ("reclosures", "fast_trips", "reset_s", "dead_times_s")
    assert cells(network.switches, "bare", *columns) == [nan, nan, nan, ""]
    assert cells(network.switches, "full", *columns) == [2, 2, 40, "1.0 5.0"]
    assert said(network, "keys apply")[0].endswith(": recloser.bare")
    assert said(network, "default curves")[0].endswith(": recloser.bare")


def test_only_a_stated_length_with_units_is_known_and_switches_and_jumpers_have_none(read):
    network = read(f"""{MAIN}
        new line.unitless bus1=a bus2=b r1=0.3 x1=0.4 length=0.05
        new line.unstated bus1=a bus2=c r1=0.3 x1=0.4 units=km
        new line.switch bus1=a bus2=d switch=yes length=1 units=km faultrate=0.01
        new line.jumper bus1=a bus2=e r1=1e-3 r0=1e-3 x1=0 x0=0""")
    assert network.lines["length_km"].tolist() == pytest.approx([2, nan, nan, 0, 0], nan_ok=True)
    assert said(network, "no units")[0].endswith(": unitless")
    assert said(network, "no Length")[0].endswith(": unstated")


def test_x_is_the_longitude_and_a_star_point_lies_at_its_primary(read, tmp_path):
    (tmp_path / "places.csv").write_text("a, 46.7, -119.1\n")
    network = read(MAIN + THREE_WINDINGS + "latlongcoords places.csv")
    for bus in ("a", "t.star"):
        assert cells(network.buses, bus, "x", "y") == [-119.1, 46.7]


@pytest.mark.outside
def test_the_9500_node_feeder_has_every_length_and_lies_in_washington():
    network = gridheal.load_network(OUTSIDE / "ieee9500/Master-unbal-initial-config.dss")
    assert network.lines["length_km"].notna().all()
    assert network.buses["x"].between(-120, -118).all()
    assert network.buses["y"].between(46, 47).all()


def test_separate_devices_at_one_end_are_all_kept(read):
    network = read(f"""{MAIN}
        new fuse.f line.a 1 ratedcurrent=100
        new recloser.r line.a 1
        new swtcontrol.operator switchedobj=line.a switchedterm=1
        new relay.undervoltage line.a 1 type=voltage
        new line.s bus1=a bus2=b switch=yes{WORKS}
        new swtcontrol.s switchedobj=line.s state=open
        new fuse.g line.s 1
        open line.s 1""")
    assert places(network) == [
        ("r", "a", "sub", "recloser", True),
        ("f", "a", "sub", "fuse", True),
        ("g", "s", "a", "fuse", True),
        ("s", "s", "a", "switch", False),
    ]


def test_branches_in_parallel_keep_their_rows_devices_and_failures(read):
    network = read(f"""{MAIN}{TWINS}
        new line.second bus1=a bus2=sub length=3 units=km faultrate=0.1
        new fuse.f line.second 2
        edit transformer.t2 faultrate=0.02 bank=station
        edit transformer.t1 bank=station
        new relay.k transformer.t2 2""")
    assert cells(network.lines, "a", "length_km", "failures_per_year") == [2, nan]
    assert cells(network.lines, "second", "length_km", "failures_per_year") == [3, 0.3]
    assert cells(network.transformers, "station", "sn_kva", "failures_per_year") == [1000, nan]
    assert cells(network.transformers, "t2", "sn_kva", "failures_per_year") == [1000, 0.02]
    assert [place[:3] for place in places(network)] == [("k", "t2", "b"), ("f", "second", "sub")]


@pytest.mark.parametrize(
    ("change", "phases", "fuses"),
    [
        ("", ["abc"], 1),
        ("line.p3.length=2", ["ab", "c"], 2),
        ("line.p3.repair=9", ["ab", "c"], 2),
        ("fuse.f3.ratedcurrent=65", ["ab", "c"], 2),
        ("disable fuse.f1", ["a", "bc"], 1),
    ],
)
def test_lines_on_different_phases_are_merged_if_nothing_is_lost(change, phases, fuses, read):
    cables = "".join(
        f"new line.p{n} phases=1 bus1=a.{n} bus2=b.{n} length=1 units=km faultrate=0.1\n"
        f"new fuse.f{n} line.p{n} ratedcurrent=40\n"
        for n in (1, 2, 3)
    )
    network = read(MAIN + cables + change + WORKS)
    lines = network.lines.iloc[1:]
    assert lines["phases"].tolist() == phases
    assert len(network.switches) == fuses
    km = (lines["length_km"] * lines["circuits"]).sum()
    assert km == (4 if "length" in change else 3)
    assert lines["failures_per_year"].sum() == pytest.approx(0.1 * km)


def test_the_units_of_a_delta_are_one_bank_with_one_fuse_and_all_their_failures(read):
    units = "".join(
        f"new transformer.t{n} phases=1 buses=[a.{n} b.{n}.{n % 3 + 1}] kvs=[7.2 .48] "
        f"faultrate=0.01\nnew fuse.f{n} transformer.t{n} ratedcurrent={20 if n < 3 else 30}\n"
        for n in (1, 2, 3)
    )
    network = read(MAIN + units)
    assert cells(network.transformers, "t1", "sn_kva", "failures_per_year") == [3000, 0.03]
    assert places(network) == [("f1", "t1", "a", "fuse", True)]
    assert said(network, "open together")[0].endswith(": fuse.f3")


def test_a_regulator_on_one_phase_with_jumpers_has_the_flow_of_opendss(tmp_path):
    text = f"""{MAIN}
        new transformer.reg phases=1 buses=[a.1 b.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.01
        new regcontrol.reg transformer=reg winding=2 vreg=123 ptratio=60 band=2
        new line.jb bus1=a.2 bus2=b.2 phases=1 switch=yes
        new line.jc bus1=a.3 bus2=b.3 phases=1 switch=yes{WORKS}"""
    path = script(tmp_path, text)
    flow = gridheal.flow(path)
    assert flow.losses_kw == pytest.approx(losses_kw(judge(path)), rel=1e-3)
    assert largest_difference(flow, judge(path)) < 1e-4


def test_an_edit_of_a_line_that_does_not_exist_changes_no_other_line(tmp_path):
    text = f"""{MAIN}new line.b bus1=a bus2=b length=1 units=km normamps=200
edit line.misspelt normamps=50{WORKS}"""
    lines = gridheal.load_network(script(tmp_path, text)).lines.set_index("id")
    assert lines.loc["b", "max_i_a"] == 200
