"""Small storms, and the best order of their tasks by brute force, worked out without the simulator.

Each feeder has a remote breaker, a first section, a manual switch and a second section, on which a
fault strikes at time 0. Its first visit restores the first section, and its second the other.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

import gridheal

from support.networks import from_text

TRAVEL_H, SWITCH_H, KM_H = 0.5, 1 / 6, 10
REMOTE_H = 5 / 3600


class Damage(NamedTuple):
    near_customers: int
    far_customers: int
    km: float  # of each section
    repair_h: float

    def visits(self):
        """The hours of each visit, and the customers that it restores."""
        return (
            (self.km / KM_H + SWITCH_H + REMOTE_H, self.near_customers),
            (self.repair_h + SWITCH_H, self.far_customers),
        )


def small_storm(seed, faults):
    """Customers from 1 to 1,000, sections of 1 to 5 km, and repairs of 1 to 8 hours."""
    rng = np.random.default_rng(seed)
    customers = (10 ** rng.uniform(0, 3, (faults, 2))).round().astype(int).tolist()
    return [Damage(*pair, rng.uniform(1, 5), rng.uniform(1, 8)) for pair in customers]


def simulated_customer_hours(storm, crews, rule):
    lines, switches, loads = [], [], []
    for n, damage in enumerate(storm):
        rest = f".1,.1,{damage.km},{damage.repair_h}"
        lines += [f"near{n},S,N{n},{rest}", f"far{n},N{n},F{n},{rest}"]
        switches += [f"CB{n},near{n},S,breaker,remote", f"SW{n},far{n},N{n},switch,manual"]
        loads += [f"N{n},N{n},10,{damage.near_customers}", f"F{n},F{n},10,{damage.far_customers}"]
    network = from_text(
        sources="id,bus G,S",
        lines=" ".join(["id,from_bus,to_bus,r_ohm,x_ohm,length_km,repair_h", *lines]),
        switches=" ".join(["id,branch,bus,kind,control", *switches]),
        loads=" ".join(["id,bus,p_kw,customers", *loads]),
    )
    scenario = gridheal.Scenario(
        network,
        faults=[{"at_s": 0, "branch": f"far{n}"} for n in range(len(storm))],
        field={"crews": crews, "dispatch": rule},
        comms={"latency_s": 0},
    )
    return gridheal.run(scenario).summary()["customer_minutes"] / 60


def best_customer_hours(storm, crews):
    """The least over every order of the visits, and every choice of a crew for each."""
    visits = [damage.visits() for damage in storm]

    @cache
    def best(crew_states, fault_states):
        """A crew is free at a time and a place. A fault has had some visits, up to a time."""
        costs = []
        for fault, (made, since_h) in enumerate(fault_states):
            if made == 2:
                continue
            hours, customers = visits[fault][made]
            for number, (free_h, place) in enumerate(crew_states):
                end_h = max(free_h + TRAVEL_H * (place != fault), since_h) + hours
                others = (*crew_states[:number], *crew_states[number + 1 :])
                state = (made + 1, 0.0 if made else end_h)
                faults = (*fault_states[:fault], state, *fault_states[fault + 1 :])
                costs.append(
                    customers * end_h + best(tuple(sorted([*others, (end_h, fault)])), faults)
                )
        return min(costs, default=0.0)

    return best(((0.0, -1),) * crews, ((0, 0.0),) * len(storm))


def gaps(seeds, faults, crews, rules):
    """By rule: how far each storm's customer-hours lie above the best, as a share."""
    storms = [small_storm(seed, faults) for seed in seeds]
    best = np.array([best_customer_hours(storm, crews) for storm in storms])
    return {
        rule: np.array([simulated_customer_hours(storm, crews, rule) for storm in storms]) / best
        - 1
        for rule in rules
    }
