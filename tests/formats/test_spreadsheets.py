import zipfile
from contextlib import suppress
from datetime import time

import openpyxl
import pandas as pd
import pytest

import gridheal
from gridheal.scenarios.records.outages import read_records
from gridheal.scenarios.setup.profile_table import read_profiles
from gridheal.scenarios.tables.sizes import LIMITS

from support.formats import assert_same, fuzz, mutants, write_book

PAGES = {
    "Buses": [["Feeder 7"], [], ["ID", "Vn (kV)"], [1, 11], [], [2.0, 11], [3, 0.4]],
    "Sources": [["id", "bus"], ["S", 1]],
    "Lines": [["id", "From Bus", "To Bus", "R (ohm)", "X (ohm)"], ["L", 1, "2.0", 1.234, "0,5"]],
    "Transformers": [
        ["id", "hv_bus", "lv_bus", "sn_kva", "vk_percent", "vkr_percent"],
        ["T", 2, 3, 100, 4, 1],
    ],
    "Switches": [["id", "branch", "bus", "kind", "closed"], ["A", "L", 1, "Religador", "Não"]],
    "Loads": [["id", "bus", "p_kw", "q_kvar", "z_share"], ["a", 3, 5, 2, 0.07], ["b", 3, 6]],
}
PROFILE = "hour,homes\n" + "".join(f"{hour},0.{hour + 10}5\n" for hour in range(24))
OUTAGES = "start_s,duration_min,customers\n10,12.5,40\n9000,3.25,7\n"
READERS = {
    PROFILE: read_profiles,
    OUTAGES: lambda path: read_records(path, None).table.to_numpy().tolist(),
}
each_reader = pytest.mark.parametrize("text", READERS, ids=["profiles", "outages"])


@pytest.fixture
def book(tmp_path):
    return write_book(tmp_path / "grid.xlsx", **PAGES)


def edited(path, change):
    workbook = openpyxl.load_workbook(path)
    change(workbook)
    workbook.save(path)
    return gridheal.load_network(path)


def repack(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, change(data) if name.endswith("sheet6.xml") else data)


def test_a_workbook_reads_as_it_was_typed(book):
    network = gridheal.load_network(book)
    assert network.lines.iloc[0, :5].tolist() == ["L", "1", "2", 1.234, 0.5]
    assert network.switches.loc[0, ["kind", "closed"]].tolist() == ["recloser", False]
    assert not network.warnings


def test_a_percentage_reads_as_it_is_shown(book):
    def show_percentages(workbook):
        workbook["Transformers"]["E2"] = 0.04
        for cell in (workbook["Transformers"]["E2"], workbook["Loads"]["E2"]):
            cell.number_format = "0%"

    assert_same(gridheal.load_network(book), edited(book, show_percentages))


def test_a_formula_gives_its_stored_result_and_is_refused_without_one(book):
    with pytest.raises(gridheal.InputError, match=r"\[Loads\], row 2, q_kvar: the formula has no"):
        edited(book, lambda workbook: workbook["Loads"].cell(2, 4, "=1+2"))
    repack(book, lambda xml: xml.replace(b"</f>", b"</f><v>3</v>"))
    assert gridheal.load_network(book).loads["q_kvar"][0] == 3


def test_a_cell_merged_over_rows_is_not_taken_as_empty(book):
    with pytest.raises(gridheal.InputError, match="row 2, q_kvar: is merged down to row 3"):
        edited(book, lambda workbook: workbook["Loads"].merge_cells("D2:D3"))


def test_a_row_of_totals_is_not_counted_silently(book, tmp_path):
    network = edited(book, lambda workbook: workbook["Loads"].append(["Total", 3, 11]))
    assert "row 4: is read as data" in network.warnings[0]
    (tmp_path / "a.csv").write_text("cause,start_s,end_s,customers\nwind,1,9,5\nTotal,1,9,5\n")
    assert "row of totals" in read_records(tmp_path / "a.csv", None).warnings[0]


def test_a_misnamed_worksheet_is_reported(book):
    network = edited(book, lambda workbook: setattr(workbook["Switches"], "title", "Switchs"))
    assert "not read; did you mean 'switches'" in network.warnings[0]
    with pytest.raises(gridheal.InputError, match="'loads' is missing"):
        edited(book, lambda workbook: workbook.remove(workbook["Loads"]))


def test_a_folder_may_mix_workbooks_and_text(folder):
    clean = gridheal.load_network(folder)
    pd.read_csv(folder / "loads.csv").to_excel(folder / "Loads.xlsx", index=False)
    with pytest.raises(gridheal.InputError, match="second loads table"):
        gridheal.load_network(folder)
    (folder / "loads.csv").unlink()
    (folder / "lines.csv").rename(folder / "lines.txt")
    assert_same(gridheal.load_network(folder), clean)


@each_reader
def test_profiles_and_outages_read_the_same_however_they_are_saved(tmp_path, text):
    read, path = READERS[text], tmp_path / "table.csv"
    path.write_text(text)
    clean = read(path)
    for saved in (
        text.encode("utf-8-sig"),
        text.replace(",", "\t").encode("utf-16"),
        ("Relatório\r\n\r\n" + text.replace(",", ";").replace(".", ",")).encode("cp1252"),
        text.replace("\n", "\n,\n").encode(),
    ):
        path.write_bytes(saved)
        assert read(path) == clean
    header, *rows = (line.split(",") for line in text.split())
    rows = [[*map(float, row)] for row in rows]
    pages = {"Notes": [["By me"]], "Data": [["Title"], [], header, *rows]}
    assert read(write_book(tmp_path / "table.xlsx", **pages)) == clean


def test_a_profile_may_have_times_of_day_and_percentages(tmp_path):
    rows = ([time(hour), "85%"] for hour in range(24))
    book = write_book(tmp_path / "day.xlsx", Day=[["Hora", "homes"], *rows])
    assert read_profiles(book) == {"homes": [0.85] * 24}


@pytest.mark.parametrize("name", ["a.csv", "a.m", "a.json", "a.xlsx"])
def test_a_file_of_too_many_bytes_is_refused_unread(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(LIMITS["bytes"] + 1)
    with pytest.raises(gridheal.InputError, match="limit is 250,000,000 bytes"):
        gridheal.load_network(tmp_path / name)


@pytest.mark.parametrize(
    ("unit", "columns", "rows"), [("rows", 0, 1_100_000), ("cells", 10_000, 3_000)]
)
def test_a_table_of_too_many_rows_or_cells_is_refused(folder, unit, columns, rows):
    (folder / "loads.csv").write_text("id,bus,p_kw" + ",a" * columns + "\n1" * rows)
    with pytest.raises(gridheal.InputError, match=f"loads.csv: is too large.*{unit}"):
        gridheal.load_network(folder)


def test_a_small_workbook_cannot_unpack_beyond_the_limit(book, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 1_000_000)
    repack(book, lambda xml: xml + b" " * 1_000_000)
    with pytest.raises(gridheal.InputError, match="when unpacked"):
        gridheal.load_network(book)


def test_a_small_workbook_cannot_ask_for_endless_rows(book, monkeypatch):
    monkeypatch.setitem(LIMITS, "rows", 1000)
    repack(book, lambda xml: xml.replace(b'<row r="3"', b'<row r="99999999999"'))
    with pytest.raises(gridheal.InputError, match="1,000 rows"):
        gridheal.load_network(book)


def test_a_damaged_workbook_raises_only_input_errors(book):
    sound = book.read_bytes()
    for count in range(1, 30):
        book.write_bytes(sound)
        repack(book, lambda xml, count=count: next(mutants(xml, count)))
        with suppress(gridheal.InputError):
            gridheal.load_network(book)
    book.write_bytes(sound)
    fuzz(book, 30)


def test_a_damaged_folder_raises_only_input_errors(folder):
    fuzz(folder / "switches.csv", 50, lambda _: gridheal.load_network(folder))


@each_reader
def test_damaged_profiles_and_outages_raise_only_input_errors(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    fuzz(tmp_path / "table.csv", 60, READERS[text])
