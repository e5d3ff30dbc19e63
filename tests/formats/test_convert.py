import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import gridheal
from gridheal.cli.commands import app

from support.formats import assert_same

TEXTS = ["=1+1", "007", "1.0", "1.10", "'=x", "-5", "'-5", "@a", "#N/A", "TRUE", 'a,"b";\nc', "1e3"]
TEXTS += ["São João", "_x0001_", "a\x01b", "12.5", "0.00001", "12345678901234567890"]
both_ways = pytest.mark.parametrize("out", ["out", "out.xlsx"])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def awkward():
    lines = {"id": ["L", "M"], "from_bus": "=A", "to_bus": "007", "r_ohm": [None, 0.1 + 0.2]}
    lines |= {"x_ohm": [None, -1e-5], "phases": ["ca", "abc"]}
    lines |= {"r_matrix_ohm": ["0.3 0.1 0.31", ""], "x_matrix_ohm": ["1.234 -0.2 1.1", ""]}
    loads = {"id": TEXTS, "bus": "007", "p_kw": 1.234, "sector": TEXTS, "=self": TEXTS, "self": ""}
    return gridheal.Network(
        buses=pd.DataFrame({"id": ["=A", "007"], "vn_kv": 13.8, "x": [1e22, 2 / 3]}),
        sources=pd.DataFrame({"id": ["S"], "bus": "=A"}),
        lines=pd.DataFrame(lines),
        loads=pd.DataFrame(loads),
        switches=pd.DataFrame(
            {"id": ["a", "b"], "branch": ["L", "M"], "bus": "=A", "indicator": [False, None]}
        ),
    )


@both_ways
def test_every_digit_and_text_reads_back(tmp_path, out):
    gridheal.convert(awkward(), tmp_path / out)
    network = gridheal.load_network(tmp_path / out)
    assert_same(network, awkward())
    assert network.loads["=self"].tolist() == TEXTS


@both_ways
@pytest.mark.parametrize("name", ["baran33", "rbts2"])
def test_a_bundled_network_reads_back(tmp_path, name, out):
    gridheal.convert(name, tmp_path / out)
    assert_same(gridheal.load_network(tmp_path / out), gridheal.load_network(name))


def test_a_spreadsheet_finds_numbers_and_no_formulas(tmp_path):
    gridheal.convert(awkward(), tmp_path / "out.xlsx")
    page = openpyxl.load_workbook(tmp_path / "out.xlsx")["loads"]
    assert [cell.value for cell in page[2]][:3] == ["=1+1", "007", 1.234]
    assert {cell.data_type for row in page for cell in row} == {"s", "n"}
    gridheal.convert(awkward(), tmp_path)
    assert (tmp_path / "buses.csv").read_text().split()[1].startswith("'=A,13.8")
    assert (tmp_path / "sources.csv").read_text().split()[0] == "id,bus"


@both_ways
def test_only_force_replaces_a_network_and_then_all_of_it(tmp_path, out):
    gridheal.convert("rbts2", tmp_path / out)
    mine = (tmp_path / out if out == "out" else tmp_path) / "summary.json"
    mine.write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(gridheal.InputError, match="--force"):
        gridheal.convert("baran33", tmp_path / out)
    assert contents(tmp_path) == before
    gridheal.convert("baran33", tmp_path / out, force=True)
    assert gridheal.load_network(tmp_path / out).transformers.empty
    assert mine.read_text() == "mine"


def test_not_even_force_touches_the_input_or_a_stranger(folder, tmp_path):
    gridheal.convert(folder, tmp_path / "book.xlsx")
    (tmp_path / "lines.csv").write_text("11 kV\nfrom,to,r,x,p\n1,2,1,1,1\n")
    (tmp_path / "curves.txt").write_text("mine")
    before = contents(tmp_path)
    for source, out, message in (
        (folder, folder / ".." / folder.name, "the input"),
        (folder, folder / "loads.xlsx", "the input"),
        (tmp_path / "book.xlsx", tmp_path / "book.xlsx", "the input"),
        (tmp_path / "lines.csv", tmp_path, "the input"),
        (folder, tmp_path, "curves.txt: would be read as a table"),
        (folder, tmp_path / "curves.txt", "must be a folder"),
    ):
        with pytest.raises(gridheal.InputError, match=message):
            gridheal.convert(source, out, force=True)
    assert contents(tmp_path) == before


def test_a_failed_write_leaves_the_earlier_network(folder, monkeypatch):
    before, replace = contents(folder), Path.replace

    def locked(path, target):
        if path.name == "loads.csv":
            raise PermissionError(13, "it is open in Excel")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(gridheal.InputError, match="open in Excel"):
        gridheal.convert("baran33", folder, force=True)
    assert contents(folder) == before


def test_the_command_takes_its_target_either_way_and_prints_the_notes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("11 kV\nfrom,to,r,x,p\n1,2,1,1,1\n")
    done = CliRunner().invoke(app, ["convert", "t.csv", "a.xlsx"])
    assert "Wrote a.xlsx: 2 buses" in done.stdout
    assert "has no switches" in done.stderr
    done = CliRunner().invoke(app, ["convert", "a.xlsx", "--out", "b", "--json"])
    assert json.loads(done.stdout)["tables"]["loads"] == 1
    assert CliRunner().invoke(app, ["convert", "a.xlsx"]).exit_code == 2
