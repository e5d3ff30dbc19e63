from itertools import zip_longest

import pytest

import gridheal

from support.formats import assert_same, fuzz, write_book

CLEAN = """12.66 kV
from,to,r_ohm,x_ohm,p_kw,q_kvar,status
1,2,0.5,0.25,100,60,closed
2,3,0.4,0.2,90,40,closed
2,4,0.3,0.1,1200,80,closed
3,4,2,2,,,open
"""
HEADER = CLEAN.split("\n")[1]
NO_STATUS = CLEAN.replace(",status", "").replace(",closed", "").replace(",open", "")
BRAZILIAN = CLEAN.replace(",", ";").replace(".", ",")
PORTUGUESE = (
    BRAZILIAN.replace(
        BRAZILIAN.split("\n")[1], "De;Para;Resistência;Reatância;Carga (kW);Q;Situação"
    )
    .replace("closed", "NF")
    .replace("open", "NA")
)


def states(heading, closed, opened):
    return (
        CLEAN.replace("status", heading)
        .replace(",closed\n", f",{closed}\n")
        .replace(",open\n", f",{opened}\n")
    )


FORMS = {
    "utf-16": CLEAN.encode("utf-16"),
    "code page": PORTUGUESE.encode("cp1252"),
    "decimal commas": BRAZILIAN.replace("1200", "1.200,00"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,,", ",-,-,").replace(",", " "),
    "aligned": CLEAN.replace(HEADER, "From bus,To bus,R (ohm),X (ohm),P (kW),Q (kvar),State")
    .replace(",,,", ",0,0,")
    .replace(",", "   "),
    "long headings": CLEAN.replace(
        HEADER,
        "Sending End,Receiving End,R [Ω],X [Ω],Real load at receiving bus (kW),QL kVAr,Switch",
    ),
    "units below": CLEAN.replace(HEADER, "From,To,R,X,P,Q,Status\n,,(ohm),(ohm),(kW),(kvar),"),
    "comma in the title": CLEAN.replace("12.66 kV", "Tensão base: 12,66 kV"),
    "title in cells": CLEAN.replace("12.66 kV", "Base voltage (kV),12.66,,,,,"),
    "volts": CLEAN.replace("12.66 kV", "Table 2, a feeder of 12660 V and 1390 kVA"),
    "voltage column": CLEAN[9:].replace("\n", ",12.66\n").replace("status,12.66", "status,vn_kv"),
    "ids as floats": CLEAN.replace("\n2,", "\n2.0,"),
    "ones and zeros": states("Closed", 1, 0),
    "open or closed": states("Open/closed", 1, 0),
    "yes for open": states("Normally open", "no", "yes"),
    "sim e não": states("Fechada", "Sim", "Não"),
    "only ties marked": states("Remarks", "", "tie"),
    "ties last": NO_STATUS,
    "ties in the title": "Open branches: 4\nSource bus: 1\n" + NO_STATUS,
    "ties below a subheading": NO_STATUS.replace("3,4,2,2,,", "Tie lines\n3,4,2,2"),
    "a tie repeats a load": CLEAN.replace(",,,", ",1200,80,"),
    "page break": CLEAN.replace("2,4,", f"\ncontinued\n{HEADER}\n2,4,") + "Total,,,,1390,180,\n",
}


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return gridheal.load_network(tmp_path / "table.csv")

    return loaded


def test_each_row_is_a_line_a_switch_and_a_load_at_its_receiving_bus(load):
    network = load(CLEAN)
    assert network.loads.set_index("bus")["p_kw"].to_dict() == {"2": 100, "3": 90, "4": 1200}
    assert network.sources["bus"].tolist() == ["1"]
    assert network.switches["bus"].tolist() == ["1", "2", "2", "3"]
    assert network.switches["closed"].tolist() == [True, True, True, False]
    assert network.switches["assumed"].equals(network.switches["closed"])


@pytest.mark.parametrize("form", FORMS)
def test_a_printed_form_reads_as_the_clean_table(load, form):
    assert_same(load(FORMS[form]), load(CLEAN))


def test_a_workbook_of_one_table_reads_as_the_text(load, tmp_path):
    rows = [[float(c) if c[:1].isdigit() else c for c in r.split(",")] for r in CLEAN.split()[2:]]
    book = write_book(tmp_path / "t.xlsx", lines=[["Vbase", 12.66, "kV"], [], *rows])
    assert_same(gridheal.load_network(book), load(CLEAN))


def test_das_feeder_with_its_two_sources_gives_the_published_losses(load):
    das = gridheal.load_network("das70")
    closed = das.switches.set_index("branch")["closed"]
    table = das.lines.iloc[:, :5].assign(closed=das.lines["id"].map(closed))
    table = table.join(das.loads.set_index("bus")[["p_kw", "q_kvar"]] / 1000, on="to_bus")
    table = table.rename(columns={"p_kw": "P (MW)", "q_kvar": "Q (Mvar)"})
    flow = gridheal.flow(load("11 kV\n" + table.to_csv(index=False)))
    assert flow.losses_kw == pytest.approx(341.4271, abs=1e-4)


def test_an_annex_with_percentages_and_a_list_of_buses_gives_the_published_losses(load):
    network = gridheal.load_network("civanlar14")
    lines, loads = network.lines.to_numpy(), network.loads.to_numpy()
    left = ([*line[:3], f"{line[3] / 0.0529:.4f}", f"{line[4] / 0.0529:.4f}"] for line in lines)
    right = ([load[1], f"{load[2]:.2f}", f"{load[3]:.2f}"] for load in loads)
    rows = ("\t".join(a + b) for a, b in zip_longest(left, right, fillvalue=[]))
    head = (
        "Barra de referência: 14 (subestação)\nTensão base: 23,00 kV\nPotência base: 100.000 kVA\n"
        "Ramo\tRamos\t\t\t\tBarras\n\tBarra inicial\tBarra final\tR [%]\tX [%]\tBarra\t"
        "Demanda ativa [kW]\tDemanda reativa [kVAr]\n"
    )
    flow = gridheal.flow(load(head + "\n".join(rows).replace(".", ",")))
    assert flow.losses_kw == pytest.approx(511.4356, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("R (p.u.),X (pu),P (pu),Q (pu)", "0.1,0.2,0.3,0.4", [5, 10, 600, 800]),
        ("R (Ω/km),X (ohm/km),L (m),P (kW)", "2,4,500,7", [1, 2, 7, 0]),
        ("R,X,Load (kVA),pf", "1,2,100,0.8", [1, 2, 80, 60]),
    ],
)
def test_units_in_the_headings_are_converted(load, header, row, expected):
    base = "Base: 2 MVA\n" * ("pu" in header)
    network = load(f"10 kV\n{base}From,To,{header}\nA,B,{row}\n")
    found = [*network.lines.loc[0, ["r_ohm", "x_ohm"]], *network.loads.loc[0, ["p_kw", "q_kvar"]]]
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN[9:], "no nominal voltage is given; add a title row"),
        ("Fed at 69 kV\n" + CLEAN, "more than one voltage"),
        (CLEAN.replace("12.66", "69/13.8"), "one of a pair"),
        (CLEAN.replace("12.66", "Feeder 1,11"), "one number or two cells"),
        (CLEAN.replace("r_ohm", "r_pu"), "r_pu: needs the base power"),
        ("Base 10 MVA\n" + CLEAN.replace("r_ohm", "R"), "R: its unit is unclear"),
        (CLEAN.replace("q_kvar", "Peak (kW)"), "may be a load"),
        (CLEAN.replace("q_kvar", "P (MW)"), "means the same as 'p_kw'"),
        (CLEAN.replace(",,,", ",5,5,"), "row 6, p_kw: bus '4' has a load in row 5"),
        (CLEAN.replace("0.4", "O.4"), "row 4, r_ohm: 'O.4' is not"),
        (CLEAN.replace("2,3,0.4,0.2,90,40,closed", "2 3 0.4 0.2 90 40 closed"), "row 4, to"),
        (CLEAN.replace("2,3,0.4,0.2", "Source,3,,"), "row 4, r_ohm: a value is required"),
        (CLEAN.replace("2,3,0.4,0.2,90,40", "3,2,0.4,0.2,,"), "source is unclear, as 1, 3"),
        (CLEAN.replace(",,,", ",0,").replace(",", " "), "row 6: has 6 cells"),
        ("Source bus: 9\n" + CLEAN, "row 1: '9' is no bus"),
        ("Open branches: 2\n" + CLEAN, "row 5: is marked closed"),
        (states("status", 0, 1), "most branches read as open"),
        (NO_STATUS + "4,5,1,1,10,5\n", "row 6: this branch closes a loop"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_unclear_is_refused_with_its_cause(load, text, message):
    with pytest.raises(gridheal.InputError, match=message):
        load(text)


def test_whatever_was_inferred_is_reported(load):
    said = " ".join(load(NO_STATUS.replace("_ohm", "")).warnings)
    for words in ("12.66 kV", "r in ohm", "close loops, are: 4", "as a source", "no switches"):
        assert words in said


@pytest.mark.parametrize("out", ["folder", "book.xlsx"])
def test_a_table_passes_through_convert(load, tmp_path, out):
    network = load(CLEAN.replace("closed\n", "closed,007\n").replace("status", "status,Cable"))
    gridheal.convert(tmp_path / "table.csv", tmp_path / out)
    assert_same(gridheal.load_network(tmp_path / out), network)


@pytest.mark.parametrize("form", ["decimal commas", "ties in the title", "aligned"])
def test_a_damaged_table_raises_only_input_errors(tmp_path, form):
    (tmp_path / "table.txt").write_text(FORMS[form], encoding="utf-8")
    fuzz(tmp_path / "table.txt", 50)
