"""What binds a plan: ratings, emergency ratings and margins, but not the limits of services."""

import pytest

import gridheal

from support.networks import from_text, table
from support.opendss import script
from support.timelines import play, spans

OVERLOADED_SERVICE = """new circuit.two bus1=sub basekv=12.47 pu=1.03
new linecode.oh r1=0.3 x1=0.4 r0=0.6 x0=1.2 units=km normamps=350
new line.a1 bus1=sub bus2=a1 linecode=oh length=1 units=km
new line.sw bus1=a1 bus2=a2 switch=yes
new line.b1 bus1=sub bus2=b1 linecode=oh length=1 units=km
new line.tie bus1=a2 bus2=b1 switch=yes
new relay.ra monitoredobj=line.a1
new relay.rb monitoredobj=line.b1
new load.town bus1=a2 kv=12.47 kw=1000 pf=0.95 numcust=400
new transformer.pole phases=1 buses=[b1.1 house.1] kvs=[7.2 0.24] kvas=[25 25] xhl=2 %loadloss=1
new load.house bus1=house.1 phases=1 kv=0.24 kw=27 pf=0.98 numcust=3
open line.tie 1
set voltagebases=[12.47 0.416]
calcv"""


@pytest.mark.parametrize("services", [False, True], ids=["reported", "within its margin"])
def test_an_overloaded_service_transformer_vetoes_no_transfer(tmp_path, services):
    path = script(tmp_path, OVERLOADED_SERVICE, finish=False)
    plan = gridheal.restore(path, fault="a1", services=services)
    assert (plan.restored_kw, plan.steps["switch"].tolist()) == (1000, ["tie"])
    assert any("overloaded" in warning and "pole" in warning for warning in plan.warnings)


def network(moved_kw=300, own_kw=100, max_i_a="", emergency="", low_tie=False, vm_pu=1.0):
    """A fault on `a` leaves `moved_kw` for line `b`. On B hangs a service of 20 kW at 0.903 pu."""
    return from_text(
        buses="id,vn_kv S,11 A1,11 A2,11 B,11 L,0.4 HOUSE,0.4 AL,0.4",
        sources=f"id,bus,vm_pu G,S,{vm_pu}",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent
            X,B,L,100,4,1 XA,A1,AL,100,4,1""",
        lines=f"""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a,emergency_percent a,S,A1,1,1,,
            a2,A1,A2,0,0,, b,S,B,2,2,{max_i_a},{emergency} tie,A2,B,0,0,,
            drop,L,HOUSE,0.67,0,, {"low,AL,HOUSE,0.1,0,," * low_tie}""",
        switches=f"""id,branch,bus,kind,control,closed CA,a,S,breaker,remote,1
            SA,a2,A1,switch,remote,1 TIE,tie,B,switch,remote,0
            {"LOW,low,HOUSE,switch,manual,0" * low_tie}""",
        loads=f"id,bus,p_kw A2,A2,{moved_kw} B,B,{own_kw} HOUSE,HOUSE,20",
    )


def restored_kw(grid, **limits):
    return gridheal.restore(grid, fault="a", **limits).restored_kw


def test_a_service_that_a_plan_takes_beyond_a_limit_is_reported_and_binds_only_if_asked():
    plan = gridheal.restore(network(), fault="a")
    assert plan.restored_kw == 300
    assert plan.flow.buses["vm_pu"]["HOUSE"] < 0.9 < gridheal.flow(network()).v_min_pu
    assert any("after this plan" in warning and "HOUSE" in warning for warning in plan.warnings)
    assert restored_kw(network(), services=True) == 0


def test_in_a_simulation_too():
    free = play(network(), (0, "a", 4))
    assert spans(free)["A2"][0][1] < 60
    assert any("took a service beyond its limits" in warning for warning in free.warnings)
    assert spans(play(network(), (0, "a", 4), limits={"services": True}))["A2"][0][1] == 4 * 3600


def test_low_voltage_that_a_tie_reaches_is_no_service():
    assert restored_kw(network(low_tie=True)) == 0


@pytest.mark.parametrize(("moved_kw", "fits"), [(90, True), (120, False)])
def test_an_overloaded_line_may_take_a_tenth_more(moved_kw, fits):
    """It carries 1,020 kW, and is rated for 950."""
    assert restored_kw(network(moved_kw, own_kw=1000, max_i_a=50)) == moved_kw * fits


def test_a_voltage_that_is_too_low_may_get_no_worse():
    assert restored_kw(network(10, own_kw=1000), v_min_pu=0.99) == 0


@pytest.mark.parametrize(("moved_kw", "fits"), [(500, True), (750, False)])
def test_a_voltage_that_is_too_high_may_rise_by_a_hundredth(moved_kw, fits):
    """Each 100 kW that A2 exports raises B by 2 x 100 / 11^2 / 1.07 / 1000 = 0.00154 pu."""
    grid = network(1, vm_pu=1.07)
    units = table(f"id,bus,p_kw PV,A2,{moved_kw}")
    plan = gridheal.restore(grid.replace(generators=units), fault="a")
    assert (plan.restored_kw, list(plan.held_off)) == (1, [] if fits else ["PV"])


def test_emergency_ratings_come_from_the_branch_or_else_from_the_limits():
    """With the transfer, line b carries 22 A of its 20."""
    assert restored_kw(network(max_i_a=20)) == 0
    assert restored_kw(network(max_i_a=20), loading_percent=120) == 300
    assert restored_kw(network(max_i_a=20, emergency=120)) == 300
    assert restored_kw(network(max_i_a=20, emergency=105), loading_percent=120) == 0
    result = play(network(max_i_a=20), (0, "a", 4), limits={"loading_percent": 120})
    assert spans(result)["A2"][0][1] < 60
