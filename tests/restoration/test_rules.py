"""One small network for each rule of a plan."""

import pytest

import gridheal

from support.networks import from_text, two_feeders


def steps(plan):
    return [" ".join(step) for step in plan.steps.to_numpy()]


def backfed(loads, tie_ohm=0.1, tie_a="", **more):
    """When line f fails, X and the buses Y and Z beyond it can only be fed through the tie."""
    return from_text(
        sources="id,bus G,S",
        lines=f"""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a f,S,F,.1,.1, x,F,X,.1,.1, y,X,Y,.1,.1,
            z,X,Z,.1,.1, tie,S,X,{tie_ohm},{tie_ohm},{tie_a}""",
        switches="id,branch,bus,closed CB,f,S,1 SX,x,F,1 SY,y,X,1 SZ,z,X,1 TIE,tie,S,0",
        loads=loads,
        **more,
    )


def test_priority_outweighs_size():
    loads = "id,bus,p_kw,priority big,Y,800,1 clinic,Z,300,{}"
    for priority, shed in ((1, "open SZ"), (3, "open SY")):
        plan = gridheal.restore(backfed(loads.format(priority), tie_a=50), fault="f")
        assert steps(plan) == [shed, "close TIE"]


def test_a_source_is_not_loaded_beyond_its_capacity():
    network = from_text(
        sources="id,bus,capacity_kva G,S, H,T,250",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,0,0 b,A,B,0,0 c,B,C,0,0 t,T,C,0,0",
        switches="id,branch,bus,closed SA,a,S,1 SB,b,A,1 SC,c,B,1 TIE,t,T,0",
        loads="id,bus,p_kw B,B,100 C,C,100 T,T,100",
    )
    assert steps(gridheal.restore(network, fault="a")) == ["open SC", "close TIE"]


def test_no_plan_counts_on_a_generator_that_has_dropped_off():
    network = from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a f,S,F,.1,.1, x,F,X,.1,.1, p,F,P,.1,.1,
            link,X,P,.1,.1, tie,S,X,.1,.1,30""",
        switches="id,branch,bus,closed CB,f,S,1 SX,x,F,1 SP,p,F,1 LINK,link,X,0 TIE,tie,S,0",
        loads="id,bus,p_kw D,X,900",
        generators="id,bus,p_kw PV,P,500",
    )
    plan = gridheal.restore(network, fault="f")
    assert steps(plan) == []  # 900 kW is 47 A, and the tie carries 30
    assert plan.proven_optimal


def test_a_limit_that_the_fault_breaks_is_mended_if_switching_can():
    tables = {
        "sources": "id,bus G,S",
        "lines": "id,from_bus,to_bus,r_ohm,x_ohm a,S,A,14,0 p,A,P,.1,0 tie,S,A,1,0",
        "loads": "id,bus,p_kw D,A,1000",
        "generators": "id,bus,p_kw PV,P,800",
    }
    switches = "id,branch,bus,closed SP,p,A,1 TIE,tie,S,0"
    plan = gridheal.restore(from_text(**tables, switches=f"{switches} SA,a,S,1"), fault="p")
    assert steps(plan) == ["open SA", "close TIE"]
    with pytest.warns(gridheal.DataWarning, match="beyond its limits"):
        plan = gridheal.restore(from_text(**tables, switches=switches), fault="p")
    assert (plan.operations, plan.served_kw) == (0, 1000)


def test_a_fault_at_a_source_takes_it_out_and_the_other_source_steps_in():
    plan = gridheal.restore("billinton4", fault_bus="SUB")
    assert (steps(plan), plan.served_kw) == (["close NO"], 14_000)
    assert plan.flow.sources["p_kw"]["MAIN"] == 0
    assert plan.summary()["sources_off"] == ["MAIN"]


def test_a_tie_line_open_at_both_ends_is_level_one():
    network = two_feeders()
    switches = network.switches.iloc[:, :6]
    switches.loc[len(switches)] = ["END", "tie", "A3", "switch", "remote", False]
    plan = gridheal.restore(network.replace(switches=switches), fault="a2", level=1)
    assert sorted(steps(plan)) == ["close END", "close TIE"]


def test_closed_transition_makes_before_it_breaks():
    opened, closed = (
        steps(gridheal.restore("baran33", fault="22", transition=t)) for t in ("open", "closed")
    )
    assert opened == ["open S7", "close S35", "close S37"]
    assert closed == ["close S35", "open S7", "close S37"]


def test_a_loop_in_the_normal_state_is_solved_by_flow_and_refused_with_its_branches():
    network = two_feeders()
    network = network.replace(switches=network.switches.assign(closed=True))
    assert not gridheal.flow(network).radial
    for task in (gridheal.restore, gridheal.check, lambda n: gridheal.run(gridheal.Scenario(n))):
        with pytest.raises(gridheal.InputError, match="loop") as error:
            task(network)
        named = str(error.value).split("branches ")[1].split(";")[0].split(", ")
        assert sorted(named) == ["a1", "a2", "a3", "b1", "b2", "tie"]


def test_every_bad_argument_is_listed():
    with pytest.raises(gridheal.InputError) as error:
        gridheal.restore("baran33", fault="99", fault_bus="x", level=0, method="exakt")
    assert [p.column for p in error.value.problems] == ["fault", "fault_bus", "level", "method"]
    assert "did you mean 'exact'" in str(error.value)
