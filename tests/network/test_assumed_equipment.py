"""Switches and data that a scenario supplies by rule or by side table."""

import pandas as pd
import pytest

import gridheal

from support.networks import billinton4, from_text, table

BARE = "NO"  # of billinton4's switches, only the tie


def test_the_rules_rebuild_the_protection_of_the_textbook_feeder():
    rules = {"feeder_breakers": True, "lateral_fuses": True, "switches": "every_line"}
    field = {"model": "textbook", "switching_h": 0.5}
    scenario = gridheal.Scenario(
        billinton4(BARE), assume=rules, field=field, control={"policy": "manual"}
    )
    result = gridheal.reliability(scenario)
    assert result.indices["mean"][["saifi", "saidi_h"]].tolist() == pytest.approx(
        [1.1533, 1.7950], abs=1e-4
    )
    assert any(note.startswith("4 lateral(s): a fuse on") for note in result.assumptions)


def substation(switches):
    return from_text(
        buses="id,vn_kv H,110 M,20 R,20 A,20 A2,20 A3,20 B,20 L,0.4",
        sources="id,bus G,H",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent
            T,H,M,9000,9,1 D,A,L,400,4,1""",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm link,M,R,0,0 a,A,R,1,1 a2,A,A2,1,1 a3,A,A3,1,1
            b,R,B,1,1""",
        switches=f"id,branch,bus,kind,assumed {switches}",
        loads="id,bus,p_kw A2,A2,100 A3,A3,300 L,L,350 B,B,10",
    )


def placed(network, **rules):
    switches = gridheal.Scenario(network, assume=rules).network.switches
    return {row.id: (row.bus, row.kind) for row in switches.itertuples()}


def test_breakers_go_where_unprotected_feeders_leave_the_substation():
    assert placed(substation("K,T,M,breaker,0 Q,b,R,recloser,0"), feeder_breakers=True) == {
        "K": ("M", "breaker"),
        "Q": ("R", "recloser"),
        "CB_a": ("R", "breaker"),
        "FU_D": ("A", "fuse"),
    }
    assert placed(substation("S,a,R,switch,0"), feeder_breakers=True)["S"] == ("R", "breaker")


def test_fuses_go_on_what_leaves_the_heaviest_line_and_replace_only_invented_switches():
    fuses = {"FU_D": ("A", "fuse"), "S": ("A", "fuse")}
    assert placed(substation("S,a2,A,switch,1"), lateral_fuses=True) == fuses
    assert placed(substation("S,a2,A,switch,0"), lateral_fuses=True)["S"] == ("A", "switch")


def test_given_drops_the_switches_that_a_reader_invented():
    assert list(placed(substation("S,a2,A,switch,1 K,a,R,switch,0"), switches="given")) == ["K"]


def test_other_keys_may_name_a_switch_that_a_rule_adds(tmp_path):
    text = 'network = "ieee13"\nassume.switches = "every_line"\nswitches.remote = ["S_632-633"]\n'
    (tmp_path / "s.toml").write_text(text)
    switches = gridheal.load_scenario(tmp_path / "s.toml").network.switches
    assert switches.query("control == 'remote'")["id"].tolist() == ["S_632-633"]
    (tmp_path / "s.toml").write_text(text.replace("633", "634"))
    with pytest.raises(gridheal.InputError, match=r"row 3, switches.remote: unknown switch"):
        gridheal.load_scenario(tmp_path / "s.toml")


def test_side_tables_fill_cells_and_add_rows_and_are_stored_with_the_results(tmp_path):
    (tmp_path / "c.csv").write_text("Clientes\nID;Customers;P (kW)\n634A;12;\n645;;99,5\n")
    pd.DataFrame([["F", "632-645", 632, "fuse"]], columns=["id", "branch", "bus", "kind"]).to_excel(
        tmp_path / "s.xlsx", index=False
    )
    (tmp_path / "s.toml").write_text(
        'network = "ieee13"\nfaults = [{at_s = 0, branch = "645-646"}]\n'
        '[tables]\nloads = "c.csv"\nswitches = "s.xlsx"'
    )
    result = gridheal.run(tmp_path / "s.toml")
    assert set(result.outages["load"]) == {"645", "646"}
    result.save(tmp_path / "out")
    (tmp_path / "c.csv").unlink()
    loads = gridheal.load_scenario(tmp_path / "out").network.loads.set_index("id")
    assert loads.loc[["634a", "645"], "p_kw"].tolist() == [160, 99.5]
    assert loads["customers"].dropna().to_dict() == {"634a": 12}


def test_a_side_table_replaces_what_the_network_says_in_another_column():
    side = table("id,length_km,failures_per_km_year 1,2,0.5")
    before, after = (
        gridheal.reliability(gridheal.Scenario(billinton4(BARE), tables=tables)).indices["mean"]
        for tables in ({}, {"lines": side})
    )
    assert after["saifi"] - before["saifi"] == pytest.approx(1.0 - 0.2)

    side = pd.DataFrame({"id": ["684-611"], "r_matrix_ohm": "0.5", "x_matrix_ohm": "0.25"})
    lines = gridheal.Scenario("ieee13", tables={"lines": side}).network.lines.set_index("id")
    assert lines.loc["684-611", ["r_ohm", "x_ohm"]].tolist() == [0.5, 0.25]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": "id,customers 999,3"}, "row 1, id: the network has no '999' in loads"),
        ({"loads": "id,customers 645,3 645,4"}, "row 2, id: duplicate ID"),
        ({"lines": "id,repair_h 632-645,-1"}, "row 1, repair_h: must not be negative"),
        ({"switches": "id,branch,bus F,632-645,675"}, "'F', bus: branch '632-645' joins"),
        ({"load": "id 645"}, "did you mean 'loads'"),
    ],
)
def test_a_bad_side_table_is_refused_with_its_place(tables, message):
    with pytest.raises(gridheal.InputError, match=message):
        gridheal.Scenario("ieee13", tables={name: table(text) for name, text in tables.items()})


def test_check_says_what_a_study_would_lack_until_it_is_supplied():
    lacks = "\n".join(gridheal.check("baran33")["lacks"])
    assert "37 of 37 lines have no failure rate: assume.line_failures_per_year" in lacks
    assert "32 of 32 loads have no customers" in lacks
    assert gridheal.check("baran33-study")["lacks"] == []
