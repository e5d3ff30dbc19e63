"""Timelines by hand. A crew travels for 30 min, patrols a section in 6, and switches in 10."""

from itertools import pairwise

import pytest

import gridheal

from support.best_order import gaps
from support.networks import from_text
from support.rows_of_feeders import back_at, feeders, storm, work
from support.timelines import H, moves

EVERY_POLICY = pytest.mark.parametrize("policy", ["none", "manual", "central", "agents"])
SWITCHING = pytest.mark.parametrize("policy", ["manual", "central", "agents"])
BOTH = pytest.mark.parametrize("policy", ["central", "agents"])


@EVERY_POLICY
def test_five_faults_on_one_feeder_are_repaired_side_by_side_in_either_order(policy):
    """One patrol of the whole line, a journey, a repair and a closing take 5.67 h."""
    branches = [f"LA{number}" for number in range(1, 6)]
    down, up = (
        storm(feeders(A="rmmmm"), *enumerate(order), policy=policy, crews=100)
        for order in (branches, branches[::-1])
    )
    assert 4.75 < down.indices["saidi_h"] < 5.67
    assert up.indices["saidi_h"] == pytest.approx(down.indices["saidi_h"], abs=5 / H)
    assert down.indices["saifi"] == up.indices["saifi"] == 1


def test_a_free_crew_patrols_the_rest_and_repairs_what_it_finds():
    """The first crew has covered half of each section, so the second finds LA3 after 0.75 km."""
    result = storm(feeders(A="rmm"), (0, "LA1"), (1, "LA3"), policy="none")
    assert work(result, 2)[:3] == [
        ("travel", "LA1", 39, 69),
        ("patrol", "LA1", 69, 73.5),
        ("repair", "LA3", 73.5, 313.5),
    ]


def test_damage_after_the_patrol_is_found_when_the_storm_has_passed():
    weather = [{"at_s": 0, "duration_h": 2, "failure_factor": 1, "crew_slowdown": 1}]
    faults = (0, "LA1"), (1.5 * H, "LA3")
    result = storm(feeders(A="rmm"), *faults, storms=weather, random_faults=False)
    found_s = result.events.query("kind == 'located' and element == 'LA3'")["time_s"].item()
    assert found_s == pytest.approx(2 * H + 60 * (6 + 3))  # the crew is still there


@SWITCHING
def test_a_crew_that_closes_onto_a_fault_sees_so_and_opens_the_switch_again(policy):
    """The second fault strikes after the patrol, and nothing gives it away."""
    result = storm(feeders(A="rmm"), (0, "LA2"), (2 * H, "LA3"), policy=policy, crews=5)
    (closed_s,) = [at_s for at_s, move in moves(result)[1:] if move == "open SA1"]
    next_moves = [(at_s - closed_s, move) for at_s, move in moves(result) if at_s >= closed_s]
    assert next_moves[2] == (pytest.approx(0, abs=25), "open SA2")
    found_s = result.events.query("kind == 'located' and element == 'LA3'")["time_s"].item()
    assert found_s - closed_s <= 6 * 60 + 1  # nobody has to travel, and 1 km is patrolled
    if policy != "manual":
        assert result.indices["saifi"] == 1


@BOTH
def test_two_faults_behind_one_manual_switch_interrupt_everybody_once(policy):
    result = storm(feeders(A="rmm"), (0, "LA2"), (1, "LA3"), policy=policy, crews=5)
    assert result.indices["saifi"] == 1


def two_sizes():
    customers = {"A2": 1, "B1": 1000}
    return feeders(A="rr", B="rmm", ties=[("A2", "B3", "m")], customers=customers)


@BOTH
@pytest.mark.parametrize("times_s", [(0, 60), (60, 0)])
def test_a_crew_on_its_way_to_one_customer_is_diverted_to_a_thousand(times_s, policy):
    faults = zip(times_s, ("LA2", "LB3"), strict=True)
    result = storm(two_sizes(), *faults, policy=policy, crews=1)
    customer_hours = 1100 * 0.82 + 100 * 4.98 + 1 * 9.5
    assert result.indices["saidi_h"] == pytest.approx(customer_hours / 1301, abs=0.005)


def test_a_long_repair_for_few_is_interrupted_and_keeps_its_progress():
    result = storm(two_sizes(), (0, "LA2"), (2 * H, "LB3", 1), crews=1)
    repairs = [row[2:] for row in work(result) if row[:2] == ("repair", "LA2")]
    assert repairs[0] == (33, 120)
    assert sum(end - start for start, end in repairs) == pytest.approx(240, abs=0.2)
    assert back_at(result)["DB1"] == pytest.approx(120 + 30 + 9 + 10, abs=0.2)


def test_a_repair_that_is_nearly_done_is_finished_first():
    network = feeders(A="rf", B="rf", customers={"A2": 100, "B2": 300})
    result = storm(network, (0, "LA2"), (4.4 * H, "LB2"), crews=1)
    assert back_at(result)["DA2"] == 30 + 3 + 240 + 10


def test_a_crew_that_is_called_back_returns_in_the_time_that_it_has_driven():
    """The second trip darkens 1,000 customers, until the centre is back ten minutes later."""
    network = feeders(A="rf", B="rr", customers={"B1": 1000, "B2": 0})
    outage = {"agent": "centre", "at_s": H - 60, "duration_h": 11 / 60}
    result = storm(network, (0, "LA2"), (H, "LB2"), crews=1, comms_outages=[outage])
    assert back_at(result)["DA2"] == pytest.approx(283 + 2 * 10, abs=0.3)


@BOTH
def test_customers_before_a_manual_switch_count_although_its_indicator_clears_them(policy):
    network = feeders(A="rf", B="rm", customers={"B1": 1000, "B2": 1})
    network = network.replace(switches=network.switches.assign(indicator=True))
    result = storm(network, (0, "LA2"), (H, "LB2"), policy=policy, crews=1)
    assert back_at(result)["DB1"] < 60 + 30 + 6 + 10 + 1


@pytest.mark.parametrize(
    ("rule", "order"),
    [("customers_per_hour", "CBA"), ("most_customers", "BCA"), ("first_come", "ABC")],
)
def test_each_rule_has_its_own_order(rule, order):
    """The crew is busy on D while three fuses blow: for 10, 300 and 200 customers."""
    network = feeders(**dict.fromkeys("ABCD", "rf"), customers={"A2": 10, "B2": 300, "C2": 200})
    lines = network.lines
    hours = lines["id"].map({"LB2": 8, "LC2": 1, "LD2": 0.1}).fillna(4)
    faults = (0, "LD2"), (1900, "LA2"), (1901, "LB2"), (1902, "LC2")
    network = network.replace(lines=lines.assign(repair_h=hours))
    result = storm(network, *faults, crews=1, field={"dispatch": rule})
    repaired = result.events.query("kind == 'repair' and element != 'LD2'")["element"]
    assert "".join(repaired.str[1]) == order


def test_of_two_faults_in_series_the_one_nearer_the_supply_is_repaired_first():
    network = feeders(A="rrr", customers={"A2": 1, "A3": 1000})
    result = storm(network, (0, "LA3"), (60, "LA2"), crews=1)
    assert result.events.query("kind == 'repair'")["element"].tolist() == ["LA2", "LA3"]


def six_feeders():
    ties = [(f"{name}3", "Z1", "m") for name in "ABCDEF"]
    return feeders(**dict.fromkeys("ABCDEF", "rmm"), Z="r", ties=ties)


@SWITCHING
def test_six_faults_that_share_a_backup_are_each_switched_by_their_own_crew(policy):
    alone = storm(six_feeders(), (0, "LA2"), policy=policy, crews=100)
    faults = [(0, f"L{name}2") for name in "ABCDEF"]
    together = storm(six_feeders(), *faults, policy=policy, crews=100)
    assert together.indices["saidi_h"] == pytest.approx(6 * alone.indices["saidi_h"], rel=0.005)
    switching = together.crews.query("activity == 'switching'")
    assert switching.groupby("element")["crew"].nunique().max() == 1
    for name in "ABCDEF":
        isolated_s = max(at_s for at_s, move in moves(together) if move == f"open S{name}3")
        repair = together.crews.query(f"activity == 'repair' and element == 'L{name}2'")
        assert repair["start_s"].min() > isolated_s


@pytest.mark.parametrize("policy", ["manual", "central"])
def test_two_faults_that_compete_for_one_backup_are_planned_for_together(policy):
    """The backup carries one tail, and the larger fault is found a minute after the smaller."""
    ties = [("A2", "Z1", "m"), ("B2", "Z1", "m")]
    network = feeders(A="rm", B="rm", Z="r", ties=ties, customers={"A2": 300, "B2": 400})
    lines = network.lines
    network = network.replace(lines=lines.assign(max_i_a=lines["id"].map({"LZ1": 30})))
    result = storm(network, (0, "LA1"), (60, "LB1"), policy=policy, crews=4)
    assert back_at(result)["DB2"] < 60
    assert back_at(result)["DA2"] > 240


@SWITCHING
def test_independent_chains_on_one_feeder_go_to_different_crews(policy):
    """Each end of the feeder has a fault and a way round it, and the middle has none."""
    network = feeders(A="rmrmm", B="r", C="r", ties=[("A5", "B1", "m"), ("A3", "C1", "r")])
    result = storm(network, (0, "LA4"), (1, "LA2"), policy=policy, crews=9)
    restoring = result.crews.query("activity == 'switching' and start_s < 3 * @H")
    assert restoring["crew"].nunique() == 2


def test_the_dispatch_is_near_the_best_order_and_better_than_the_other_rules():
    found = gaps(range(12), 4, 1, ["customers_per_hour", "most_customers", "first_come"])
    best, most, first = (gap.mean() for gap in found.values())
    assert found["customers_per_hour"].min() == pytest.approx(0, abs=1e-9)  # so the two agree
    assert best < 0.08
    assert best < most < first


@EVERY_POLICY
def test_a_patrol_for_a_thousand_goes_before_a_repair_for_one(policy):
    """The hidden fault is then repaired beside the first, and not after it."""
    network = feeders(A="rmm", B="r", C="r", customers={"A3": 1000, "B1": 1, "C1": 1})
    faults = enumerate(["LA1", "LA3", "LB1", "LC1"])
    assert back_at(storm(network, *faults, policy=policy, crews=2))["DA3"] < 6 * 60


@BOTH
def test_load_that_a_tie_carried_counts_for_the_fault_that_cuts_it_off(policy):
    """The crew leaves its repair, although that would restore the 1,000 customers too."""
    customers = {"A1": 1, "A2": 1, "B2": 1000}
    network = feeders(A="rmm", B="rr", C="r", ties=[("A1", "B2", "r")], customers=customers)
    result = storm(network, (0, "LB1"), (75 * 60, "LA3"), policy=policy, crews=1)
    assert back_at(result)["DB2"] == pytest.approx(75 + 30 + 9 + 10, abs=1)


def comb():
    """A main line with six fused laterals."""
    names = range(6)
    return from_text(
        sources="id,bus G,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm,length_km M,S,T,.1,.1,1 "
        + " ".join(f"L{n},T,E{n},.1,.1,1" for n in names),
        switches="id,branch,bus,kind,control CB,M,S,breaker,remote "
        + " ".join(f"F{n},L{n},T,fuse,manual" for n in names),
        loads="id,bus,p_kw,customers DT,T,100,1000 " + " ".join(f"D{n},E{n},10,10" for n in names),
    )


@EVERY_POLICY
def test_each_crew_replaces_its_own_fuse_while_the_main_line_is_dark(policy):
    faults = [(n, f"L{n}", 1) for n in range(6)]
    ends = back_at(storm(comb(), *faults, (600, "M"), policy=policy, crews=30))
    assert set(ends.values()) == {ends["DT"]}


@SWITCHING
def test_each_crew_opens_its_own_fuse_while_the_main_line_is_dark(policy):
    faults = [(1 + n, f"L{n}", 8) for n in range(6)]
    result = storm(comb(), (0, "M"), *faults, policy=policy, crews=30)
    repaired_s = result.events.query("kind == 'repair' and element == 'M'")["time_s"].item()
    assert back_at(result)["DT"] <= repaired_s / 60 + 10.1


def test_no_crew_drives_to_the_switch_that_it_has_just_closed_onto_a_fault():
    """The opening may fall to the job of another fault, which is at another site."""
    ties = [("A4", "B4", "m"), ("B3", "C4", "m")]
    network = feeders(A="rmmm", B="rmmm", C="rmmm", ties=ties)
    result = storm(network, *enumerate(["LA3", "LC4", "LC2", "LB1"]), policy="manual", crews=1)
    for (did, at, _, _), (does, to, _, _) in pairwise(work(result)):
        assert (did, does, at) != ("switching", "travel", to)


class OneFaultAtATime:
    """It opens round each fault that is found, and closes all again after any repair."""

    def __init__(self, console):
        self.console = console
        self.opened = set()

    def receive(self, report):
        if report.kind == "trip":
            self.opened.add(report.switch)
        elif report.kind == "found":
            opening = [switch for switch in report.boundary if self.console.is_closed(switch)]
            self.console.ask_crew(report, [("open", switch) for switch in opening])
            self.opened.update(opening)
        else:
            self.console.ask_crew(report, [("close", switch) for switch in sorted(self.opened)])
            self.opened.clear()


@pytest.mark.parametrize("crews", [1, 3, 30])
@pytest.mark.parametrize("seed", [2, 9, 12])
def test_a_users_requests_for_one_switch_are_carried_out_in_order(seed, crews):
    """Otherwise a switch could be opened after the request that was to close it again."""
    scenario = gridheal.Scenario(
        "baran33",
        controller=OneFaultAtATime,
        seed=seed,
        duration_h=24,
        assume={"line_failures_per_year": 0.1},
        storms=[{"at_s": 0, "duration_h": 4, "failure_factor": 4000}],
        field={"crews": crews},
    )
    assert gridheal.run(scenario).events["customers_out"].iloc[-1] == 0
