import pytest

import gridheal

from support.formats import write_book

LINES = [[name, "S", "A", 1, 1, 200] for name in "ab"]
SHEETS = {
    "Buses": [["Survey"], ["Name", "kV"], ["S", 11], ["A", 11]],
    "Sources": [["Name", "Bus"], ["grid", "S"]],
    "Lines": [["Name", "From", "To", "R (ohm)", "X (ohm)", "Rating (A)"], *LINES],
    "Loads": [["ID", "Name", "Bus", "kW", "No. of customers"], ["1", "Mill", "A", 50, 7]],
}


def book(folder, states=("NC", "NO"), heading="Status", **sheets):
    switches = [[f"S{line}", line, "S", state] for line, state in zip("ab", states, strict=True)]
    sheets = SHEETS | {"Switches": [["ID", "Line", "Bus", heading], *switches]} | sheets
    pages = {title: rows for title, rows in sheets.items() if rows}
    return write_book(folder / "town.xlsx", Empty=[], **pages)


@pytest.mark.parametrize("heading", ["Status", "Closed"])
def test_everyday_headings_are_read(tmp_path, heading):
    network = gridheal.load_network(book(tmp_path, heading=heading))
    assert network.switches["closed"].tolist() == [True, False]
    assert network.lines["max_i_a"].tolist() == [200, 200]
    assert network.loads[["id", "Name", "customers"]].to_numpy().tolist() == [["1", "Mill", 7]]
    assert not network.warnings


def test_a_status_in_doubt_is_not_read_and_the_loop_that_follows_points_to_it(tmp_path):
    warnings = gridheal.check(book(tmp_path, states=("yes", "no")))["warnings"]
    assert "did you mean 'closed'" in warnings[0]
    assert "run in parallel" in warnings[1]

    two_sources = [["Name", "Bus"], ["grid", "S"], ["other", "A"]]
    with pytest.raises(gridheal.InputError, match="has a loop") as raised:
        gridheal.check(book(tmp_path, states=("yes", "no"), Sources=two_sources))
    assert "did you mean 'closed'" in raised.value.__notes__[0]


def test_a_power_factor_is_not_to_be_renamed_to_kvar(tmp_path):
    path = book(tmp_path, Loads=[["ID", "Bus", "kW", "PF"], ["1", "A", 5, 0.9]])
    assert gridheal.load_network(path).warnings[0].endswith("work out 'q_kvar' from it")


@pytest.mark.parametrize(
    ("sheets", "remedy"),
    [
        ({"Sources": None, "Source": SHEETS["Sources"]}, "if it is 'Source', rename that"),
        ({"Loads": [*SHEETS["Loads"], ["Total", None, None, 50]]}, "row of totals"),
        ({"Loads": [["ID", "Bus", "kVA"], ["1", "A", 5]]}, "by the power factor"),
        ({"Lines": [["ID", "From", "To", "R (ohm/km)"], ["a", "S", "A", 1]]}, "by the length"),
        ({"Buses": [["Survey"], ["Node", "Volts"], ["S", 11]]}, "columns are Node, Volts"),
    ],
)
def test_a_problem_comes_with_its_remedy(tmp_path, sheets, remedy):
    with pytest.raises(gridheal.InputError, match=remedy):
        gridheal.load_network(book(tmp_path, **sheets))
