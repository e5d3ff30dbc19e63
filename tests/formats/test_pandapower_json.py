"""The reader of pandapower's JSON. None of this needs pandapower."""

import copy
import json
import random
import sys
from contextlib import suppress
from math import sqrt

import pytest

import gridheal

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
    assert said(load(tables), "tap_pos has no effect", "trafo 0")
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


def test_parallel_lines_become_one_with_the_rating_that_binds_first(tables, load):
    tables["line"].append({"from_bus": 2, "to_bus": 1, **LINE, "max_i_ka": 0.1})
    tables["switch"].append({"bus": 1, "element": 1, "et": "l", "type": "CB"})
    network = load(tables)
    line = network.lines.set_index("id").loc["0"]
    assert (line["r_ohm"], line["max_i_a"]) == pytest.approx((0.8 / 3, 300))
    assert said(network, "merged", "0 + 1")
    assert said(network, "switch 2 with 0")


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
    assert said(network, "controller table is left out")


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
