"""OpenDSS scripts as people keep them, and as they should not be."""

import random
from pathlib import Path

import pytest

import gridheal

from support.networks import OUTSIDE
from support.opendss import FEEDER, judge, losses_kw, script


def test_a_script_from_windows_reads_as_the_clean_one(tmp_path):
    home = tmp_path / "Alimentador São João"
    (home / "Códigos").mkdir(parents=True)
    first, lines, loads = (
        "\r\n".join(line for line in FEEDER.splitlines() if word in line)
        for word in ("circuit", "new line", "load")
    )
    (home / "Códigos" / "Linhas.DSS").write_text(f"! tensão\r\n{lines}", "cp1252", newline="")
    (home / "cargas.dss").write_text(loads.replace("kw=600", "kw=@KW"), "utf-16", newline="")
    (home / "Shape.csv").write_text("1\n0.5\n")
    master = f"""Clear
        /* a comment
        new line.no bus1=p bus2=q */
        var @kw=600
        {first}
        Redirect "códigos\\linhas.dss"  // in the wrong case
        Redirect C:\\Users\\someone\\feeder\\CARGAS.dss
        New Loadshape.day npts=2 mult=(file=shape.CSV)
        Set VoltageBases=[12.47]
        calcv"""
    (home / "Master.DSS").write_text(master, "utf-8-sig")
    clean = gridheal.flow(script(tmp_path, FEEDER))
    assert gridheal.flow(home / "Master.DSS").buses.equals(clean.buses)


def test_a_script_sets_nothing_off_and_leaves_the_working_directory_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (home := tmp_path / "feeder").mkdir()
    mark = (tmp_path / "mark").as_posix()
    more = f"""
        set editor="touch {mark}" datapath="{home}" demandinterval=true log=y
        doscmd touch "{mark}"
        new generator.g bus1=b kv=12.47 kw=1 UserM="{mark}.so" debugt=yes
        new loadshape.s npts=1 mult=[1] action=dblsave
        new energymeter.m line.ha 1 save
        solve mode=yearly number=100000000
        show voltages
        exp voltages "{mark}"
        save circuit dir="{mark}"
        cd ..
        quit"""
    path = script(home, FEEDER + more)
    warnings = "\n".join(gridheal.load_network("feeder/feeder.dss").warnings)
    assert sorted(tmp_path.rglob("*")) == [home, path]
    assert Path.cwd() == tmp_path
    assert "were not run: doscmd, show, export, save, quit" in warnings
    assert "were left out: usermodel, debugtrace, action" in warnings


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("redirect nowhere.dss", "row 6: cannot find 'nowhere.dss'"),
        ("clear\nredirect feeder.dss", "row 7: its files redirect to each other"),
        ("new line.l bus1=b bus2=c linecode=nope", "row 6: OpenDSS says: .*nope"),
        ("new load.l bus1=b kwatts=3", "row 6: 'kwatts' is no property of a load"),
        ("new isource.i bus1=b amps=5", r"\[isource.i\]: gridheal has no model"),
        ("clear", "makes no circuit"),
    ],
)
def test_a_bad_script_is_refused_with_its_place(line, message, tmp_path):
    with pytest.raises(gridheal.InputError, match=message):
        gridheal.load_network(script(tmp_path, FEEDER + line, finish=False))


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_script_loads_or_gets_a_clear_error(seed, tmp_path):
    chance, words = random.Random(seed), FEEDER.replace("=", "= ").split(" ")
    for _ in range(2):
        words[chance.randrange(len(words))] = chance.choice(["0", "-1", "1e300", "x.9", "(", ""])
    path = script(tmp_path, " ".join(words))
    try:
        outcome = "feeder" if len(gridheal.load_network(path).sources) else ""
    except gridheal.InputError as error:
        outcome = error.problems[0].file
    assert "feeder" in outcome


WEAK = """new circuit.c bus1=s basekv=12.47
new line.a bus1=s bus2=a r1=0.3 x1=0.6 length=10 units=km
new pvsystem.p bus1=a kv=12.47 kva=50 pmpp=50
new load.l bus1=a kv=12.47 pf=0.9 vminpu=0 vlowpu=0 kw="""


@pytest.mark.parametrize(
    "ending",
    [
        "900\nnew generator.g bus1=a kv=0 kw=200 pf=1",
        "30000",
        "30000 daily=default\nsolve mode=daily",
    ],
    ids=["voltages that are no numbers", "beyond the nose", "in a daily run"],
)
def test_a_script_that_does_not_converge_gets_one_error_that_says_so(ending, tmp_path):
    with pytest.raises(gridheal.InputError) as error:
        gridheal.load_network(script(tmp_path, WEAK + ending))
    messages = [problem.message for problem in error.value.problems]
    assert messages == ["OpenDSS does not converge on this script"]


@pytest.mark.parametrize(
    ("ending", "note"),
    [
        ("900", None),
        ("3000\nset maxiterations=2", "limit of 2 iterations was raised, as its flow needs more"),
        ("3000\nset maxiterations=50", None),
    ],
)
def test_a_script_that_needs_more_iterations_is_read_with_a_note(ending, note, tmp_path):
    path = script(tmp_path, WEAK + ending)
    network = gridheal.load_network(path)
    said = [w.partition("the script's ")[2] for w in network.warnings if "iterations" in w]
    assert said == ([note] if note else [])
    assert gridheal.flow(network).losses_kw == pytest.approx(losses_kw(judge(path)), rel=1e-4)


@pytest.mark.parametrize(
    ("ending", "hunts"),
    [("", True), ("solve mode=daily", True), ("solve\ncapcontrol.k.offsetting=140", False)],
)
def test_a_script_whose_controls_hunt_is_read_with_a_note(ending, hunts, tmp_path):
    hunting = """3000
        new capacitor.k bus1=a kv=12.47 kvar=3000
        new capcontrol.k line.a 2 capacitor=k type=voltage ptratio=60 onsetting=112 offsetting=114
        ~ deadtime=0
        """
    warnings = "\n".join(gridheal.load_network(script(tmp_path, WEAK + hunting + ending)).warnings)
    assert ("its controls do not settle" in warnings) == hunts
    assert "differ" not in warnings


@pytest.mark.outside
def test_a_part_that_is_cut_off_and_floats_does_not_stop_the_rest(tmp_path):
    master = OUTSIDE / "ieee9500" / "Master-unbal-initial-config.dss"
    path = script(tmp_path, f'redirect "{master}"\nopen line.ln5710794-3 1', finish=False)
    warnings = "\n".join(gridheal.load_network(path).warnings)
    assert "converges only without the generation that no source reaches" in warnings
    assert "differ" not in warnings


def test_a_load_multiplier_that_is_set_after_the_last_solve_is_used_and_named(tmp_path):
    network = gridheal.load_network(script(tmp_path, FEEDER + "solve\nset loadmult=0.5"))
    assert network.loads["p_kw"].sum() == pytest.approx(550, rel=1e-3)
    assert any("LoadMult is set to 0.5 after the last solve" in w for w in network.warnings)


@pytest.mark.parametrize("row", [10, 300, 450])
def test_the_first_mistake_in_a_long_script_is_reported_at_its_own_row(tmp_path, row):
    lines = ["new circuit.c bus1=b0 basekv=12.47"]
    lines += [f"new line.l{n} bus1=b{n} bus2=b{n + 1}" for n in range(500)]
    lines[row - 1] += " linecode=absent"
    lines[row + 19] += " colour=red"
    with pytest.raises(gridheal.InputError, match=rf'row {row}: OpenDSS says: .*"absent"'):
        gridheal.load_network(script(tmp_path, "\n".join(lines)))


def test_a_code_that_is_edited_between_its_uses_gives_different_transformers(tmp_path):
    transformers = """
        new xfmrcode.c windings=2 kvs=[12.47 0.48] kvas=[100 100] xhl=2
        new transformer.small xfmrcode=c buses=[b s]
        edit xfmrcode.c kvas=[200 200]
        new transformer.large xfmrcode=c buses=[b t]"""
    network = gridheal.load_network(script(tmp_path, FEEDER + transformers))
    assert network.transformers["sn_kva"].tolist() == [100, 200]
