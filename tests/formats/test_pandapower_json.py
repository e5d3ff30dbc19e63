"""The reader of pandapower's JSON. None of this needs pandapower."""

import copy
import json
import random
import sys
from contextlib import suppress
from math import sqrt

import pytest

import gridheal

from support.formats import assert_same
from support.networks import DATA

LINE = {"length_km": 2.0, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3, "max_i_ka": 0.3}
TRAFO = {"sn_mva": 25, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 12, "vkr_percent": 0.4}
TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": -2, "tap_step_percent": 1.5}


@pytest.fixture
def tables():
    """A transformer, a breaker, a double line, a bus-bus switch and a load, in a row."""
    return {
        "bus": [{"vn_kv": 110}, {"vn_kv": 20}, {"vn_kv": 20}, {"vn_kv": 20, "name": "Süd"}],
        "ext_grid": [{"bus": 0, "vm_pu": 1.0}],
        "trafo": [{"hv_bus": 0, "lv_bus": 1, **TRAFO, **TAP, "tap_changer_type": "Ratio"}],
        "line": [{"from_bus": 1, "to_bus": 2, **LINE, "parallel": 2}],
        "switch": [
            {"bus": 1, "element": 0, "et": "l", "type": "CB", "closed": True},
            {"bus": 2, "element": 3, "et": "b", "type": "LBS", "closed": True},
        ],
        "load": [{"bus": 3, "p_mw": 8.0, "q_mvar": 2.0, "scaling": 0.5}],
    }


def as_json(tables, **entries):
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        data = [[row.get(column) for column in columns] for row in rows]
        split = {"columns": columns, "index": list(range(len(rows))), "data": data}
        entries[name] = {"_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}
    return json.dumps({"_class": "pandapowerNet", "_object": {"f_hz": 50, **entries}})


@pytest.fixture
def load(tmp_path):
    def load(tables, **entries):
        text = tables if isinstance(tables, str) else as_json(tables, **entries)
        (tmp_path / "net.json").write_text(text, encoding="utf-8")
        return gridheal.load_network(tmp_path / "net.json")

    return load


def said(network, *words):
    return any(all(word in warning for word in words) for warning in network.warnings)


def test_the_voltage_is_that_of_the_two_bus_formula(tables, load):
    z = complex(0.004, sqrt(0.12**2 - 0.004**2)) * 20**2 / 25 + complex(0.4, 0.3)
    s, kv = complex(4, 1), 20 / 0.97
    half = kv**2 / 2 - (z * s.conjugate()).real
    expected = sqrt(half + sqrt(half**2 - abs(z * s) ** 2)) / 20
    assert gridheal.flow(load(tables)).buses["vm_pu"]["3"] == pytest.approx(expected, abs=1e-9)


def test_a_tap_from_before_pandapower_3_is_read(tables, load):
    del tables["trafo"][0]["tap_changer_type"]
    assert said(load(tables), "tap_pos has no effect without a tap_changer_type", "trafo 0")
    tables["trafo"][0]["tap_phase_shifter"] = False
    assert load(tables).transformers["tap_percent"].tolist() == [-3]


@pytest.mark.parametrize(
    ("given", "kind"),
    [("CB", "breaker"), ("CB_DTOC", "breaker"), ("fuse", "fuse"), ("DS", "switch")],
)
def test_a_switch_has_the_kind_of_its_type(tables, load, given, kind):
    tables["switch"][0]["type"] = given
    assert load(tables).switches["kind"][0] == kind


def test_columns_with_our_names_are_read_but_never_override_pandapowers(tables, load):
    tables["load"][0] |= {"customers": 40, "gridheal_id": "mill", "gridheal_p_kw": 1}
    tables["switch"][1]["control"] = "remote"
    network = load(tables)
    assert network.loads[["id", "p_kw", "customers"]].to_numpy().tolist() == [["mill", 4000, 40]]
    assert network.switches["control"].tolist() == ["remote", "remote"]


def test_every_load_that_is_left_out_is_named(tables, load):
    tables["bus"].append({"vn_kv": 20, "in_service": False})
    tables["load"] += [{"bus": 4, "p_mw": 1, "q_mvar": 0}, {"bus": 2, "in_service": False}]
    tables["heat_pump"] = [{"bus": 2, "in_service": True}]
    network = load(tables)
    assert network.loads["id"].tolist() == ["0"]
    assert all(said(network, "left out", name) for name in ("load 1", "load 2", "heat_pump"))


def test_parallel_lines_each_keep_their_row_and_their_switch(tables, load):
    tables["line"].append({"from_bus": 2, "to_bus": 1, **LINE, "max_i_ka": 0.1})
    tables["switch"].append({"bus": 1, "element": 1, "et": "l", "type": "CB"})
    network = load(tables)
    lines = network.lines.set_index("id").loc[["0", "1"], ["r_ohm", "max_i_a", "circuits"]]
    assert lines.to_numpy().tolist() == [[0.4, 600, 2], [0.8, 100, 1]]
    assert network.switches["branch"].tolist() == ["0", "switch_1", "1"]
    amperes = gridheal.flow(network).branches["i_from_a"]
    assert amperes["0"] == pytest.approx(2 * amperes["1"])


def saifi(network, **assume):
    scenario = gridheal.Scenario(network, assume=assume, control={"policy": "manual"})
    return gridheal.reliability(scenario).indices["mean"]["saifi"]


@pytest.mark.parametrize("as_one_row", [True, False])
@pytest.mark.parametrize("is_assumed", [True, False])
def test_both_circuits_of_a_double_line_fail(tables, load, as_one_row, is_assumed):
    """Nothing parts the two, so each fault cuts the load: 2 circuits x 2 km x 0.1."""
    del tables["switch"][0]
    if not as_one_row:
        tables["line"] = [{"from_bus": 1, "to_bus": 2, **LINE} for _ in range(2)]
    for line in [] if is_assumed else tables["line"]:
        line["failures_per_km_year"] = 0.1
    assumed = {"line_failures_per_km_year": 0.1} if is_assumed else {}
    assert saifi(load(tables), **assumed) == pytest.approx(0.4)


@pytest.mark.parametrize("couplers", [[], [(1, 4)], [(1, 4), (4, 5), (5, 6), (6, 1)]])
def test_two_transformers_feed_one_bus_coupled_buses_or_a_ring_bus(tables, load, couplers):
    """Only the one line fails, and it feeds everyone."""
    tables["line"][0]["parallel"] = 1
    tables["bus"] += [{"vn_kv": 20}] * (max(map(max, couplers), default=3) - 3)
    tables["trafo"].append(tables["trafo"][0] | {"lv_bus": 4 if couplers else 1})
    tables["switch"] += [{"bus": a, "element": b, "et": "b"} for a, b in couplers]
    network = load(tables)
    assert network.transformers["id"].tolist() == ["trafo_0", "trafo_1"]
    assert saifi(network, line_failures_per_year=0.2) == pytest.approx(0.2)


def test_switches_at_one_end_stay_on_their_line_in_their_order(tables, load):
    tables["switch"].append({"bus": 1, "element": 0, "et": "l", "type": "DS"})
    network = load(tables)
    on_the_line = network.switches.query("branch == '0'")[["id", "bus", "kind"]]
    assert on_the_line.to_numpy().tolist() == [["0", "1", "breaker"], ["2", "1", "switch"]]
    assert (len(network.buses), len(network.lines)) == (4, 2)
    assert gridheal.flow(network, open="2").served_kw == 0


def test_sources_and_switches_have_their_failure_data_and_a_coupler_has_it_once(tables, load):
    tables["ext_grid"][0] |= {"failures_per_year": 0.05, "repair_h": 2}
    tables["switch"][0] |= {"failures_per_year": 0.006, "repair_h": 4}
    tables["switch"][1] |= {"failures_per_year": 0.01, "repair_h": 3, "switching_h": 0.25}
    network = load(tables)
    failure_data = ["failures_per_year", "repair_h"]
    assert network.sources[failure_data].to_numpy().tolist() == [[0.05, 2]]
    assert network.switches[failure_data].to_numpy().tolist() == [[0.006, 4], [0.01, 3]]
    assert network.switches["switching_h"][1] == 0.25
    assert network.lines.set_index("id")["failures_per_year"]["switch_1"] == 0


def test_a_line_from_a_bus_to_itself_is_left_out_with_its_switch(tables, load):
    without = load(tables)
    tables["line"].append({"from_bus": 2, "to_bus": 2, **LINE})
    tables["switch"].append({"bus": 2, "element": 1, "et": "l", "type": "LBS"})
    network = load(tables)
    assert_same(network, without)
    assert said(network, "[lines]", "to itself is left out: 1")
    assert said(network, "[switches]", "to itself is left out: 2")


def test_a_net_that_the_first_release_exported_reads_as_it_did_then():
    network = gridheal.load_network(DATA / "exported-0.1.0" / "net.json")
    then = gridheal.load_network(DATA / "exported-0.1.0" / "as-read")
    assert_same(network, then)


def test_every_problem_is_named_with_its_element_and_column(tables, load):
    tables["load"][0]["p_mw"] = None
    tables["line"][0]["to_bus"] = 9
    tables["xward"] = [{"bus": 2}]
    with pytest.raises(gridheal.InputError) as raised:
        load(tables)
    assert [str(problem).partition("net.json ")[2][:42] for problem in raised.value.problems] == [
        "[line 0], to_bus: there is no bus 9",
        "[load 0], p_mw: a value is required",
        "[xward 0]: gridheal has no model for this ",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"bus":\n', "row 2: is not valid JSON"),
        ('{"type": "FeatureCollection"}', "is not a pandapower net"),
        ('{"bus": 3}', r"\[bus\]: is not a table"),
        ('{"bus": {}, "version": "1.6.1"}', "before 2.0"),
        pytest.param("[" * 100_000, "too deep", id="nested"),
    ],
)
def test_another_kind_of_file_is_refused(load, text, cause):
    with pytest.raises(gridheal.InputError, match=cause):
        load(text)


def test_a_module_that_the_file_names_is_not_imported(tables, load, tmp_path, monkeypatch):
    (tmp_path / "named_in_the_file.py").write_text("class Controller: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_in_the_file", "_class": "Controller", "_object": "{}"}
    network = load(tables | {"controller": [{"object": thing}]}, extra=thing)
    assert "named_in_the_file" not in sys.modules
    assert said(network, "these controllers are left out", "controller 0 (Controller)")


ODD = [None, True, -1, 0, 1, 2, 3, 0.5, 1e-320, 1e29, 1e308, 10**400, float("inf"), "", "b", "t3"]
ODD += ["lv", "1,5", "\ud800", [], [1], {}, {"_object": 1}]
RARE = {
    "bus": "geo gridheal_id failures_per_year in_service",
    "ext_grid": "va_degree s_sc_max_mva rx_max x0x_max gridheal_vm_pu",
    "trafo": "df parallel pfe_kw i0_percent shift_degree vector_group tap_dependency_table "
    "gridheal_shift_degree tap_step_degree",
    "line": "df c_nf_per_km r0_ohm_per_km failures_per_year gridheal_length_km gridheal_id",
    "switch": "z_ohm in_ka kind control gridheal_line_id gridheal_line_r_ohm line_has_no_switch",
    "load": "const_z_p_percent const_i_q_percent customers gridheal_id",
}


def damaged(tables, seed):
    rng, tables = random.Random(seed), copy.deepcopy(tables)
    tables["line"].append(dict(tables["line"][0]))
    tables["trafo"].append(dict(tables["trafo"][0]))
    three = {"hv_bus": 0, "mv_bus": 1, "lv_bus": 2, "vn_hv_kv": 110, **TAP}
    for side in ("hv", "mv", "lv"):
        three = {f"vn_{side}_kv": 20, f"sn_{side}_mva": 20} | three
        three |= {f"vk_{side}_percent": 10, f"vkr_{side}_percent": 0.3}
    more = {
        "gen": {"bus": 2, "p_mw": 1, "vm_pu": 1.02, "min_q_mvar": -1},
        "shunt": {"bus": 2, "p_mw": 0.01, "q_mvar": -1, "step": 1, "vn_kv": 20},
        "motor": {"bus": 2, "pn_mech_mw": 1, "cos_phi": 0.9},
        "impedance": {"from_bus": 1, "to_bus": 2, "rft_pu": 0.1, "xft_pu": 0.1, "sn_mva": 9},
        "trafo3w": three,
    }
    tables |= {name: [row] for name, row in more.items() if rng.random() < 0.3}
    for _ in range(rng.randint(1, 2)):
        row = rng.choice(tables[name := rng.choice(list(tables))])
        row[rng.choice([*row, *RARE.get(name, "").split()])] = rng.choice(ODD)
    text = as_json(tables)
    if rng.random() < 0.2:
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", "0", "-", "[", "null"]) + text[at + rng.randint(1, 4) :]
    return text


def test_a_damaged_file_is_read_or_refused(tables, load):
    for seed in range(65):
        with suppress(gridheal.InputError):
            load(damaged(tables, seed))
