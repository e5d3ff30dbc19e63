"""A branch from a bus to itself is left out, with its switches and a note."""

import pandas as pd
import pytest

import gridheal

from support.formats import assert_same
from support.networks import from_text, table

FEEDER = {"sources": "id,bus grid,S", "loads": "id,bus,p_kw homes,B,100"}
LINES = "id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 {} b,A,B,1,1"


def insert_row(path, row):
    heading, *rows = path.read_text(encoding="utf-8").splitlines()
    row += "," * (heading.count(",") - row.count(","))
    path.write_text("\n".join([heading, row, *rows]), encoding="utf-8")


def test_a_folder_reads_as_it_does_without_the_line_and_its_switch(folder):
    insert_row(folder / "lines.csv", "ring,N2,N2,1,1")
    insert_row(folder / "switches.csv", "SR,ring,N2")
    network = gridheal.load_network(folder)
    assert_same(network, gridheal.load_network("billinton4"))
    assert network.warnings == (
        f"{folder / 'lines.csv'}: a branch from a bus to itself is left out: ring",
        f"{folder / 'switches.csv'}: a switch on a branch from a bus to itself is left out: SR",
    )


def test_a_problem_below_it_still_names_its_own_row(folder):
    insert_row(folder / "lines.csv", "step,N2,LV,1,1")
    insert_row(folder / "lines.csv", "ring,N2,N2,1,1")
    insert_row(folder / "buses.csv", "LV,0.4")
    with pytest.raises(gridheal.InputError, match=r"lines\.csv, row 3, to_bus: .*a transformer"):
        gridheal.load_network(folder)


def test_frames_read_as_they_do_without_the_line_and_the_transformer():
    network = from_text(
        lines=LINES.format("ring,A,A,1,1"),
        transformers="id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent T,B,B,100,4,1",
        **FEEDER,
    )
    assert_same(network, from_text(lines=LINES.format(""), **FEEDER))
    assert [note.rpartition(": ")[2] for note in network.warnings] == ["ring", "T"]


def test_the_users_own_columns_stay_with_their_rows_and_replace_gives_the_note():
    lines = table(LINES.format("ring,A,A,1,1")).assign(built=[1970, 1980, 1990])
    network = from_text(lines=LINES.format(""), **FEEDER).replace(lines=lines)
    pd.testing.assert_series_equal(network.lines["built"], pd.Series([1970, 1990], name="built"))
    assert network.warnings == ("lines: a branch from a bus to itself is left out: ring",)
