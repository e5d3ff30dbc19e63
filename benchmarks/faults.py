"""The cost of a fault, in bare SimPy timeouts: in a whole study, its caches cold at the start."""

from timing import TIMEOUTS, bare_timeouts, best_of, report

import gridheal

YEARS = 1000


def main():
    for name, policy, most in (
        ("rbts2-textbook", "manual", 250),
        ("mantovani136-study", "central", 500),
        ("mantovani136-study", "agents", 1500),
    ):
        scenario = gridheal.load_scenario(name, {"control.policy": policy})
        faults = gridheal.study(scenario, YEARS).faults
        times = best_of(lambda s=scenario: gridheal.study(s, YEARS), bare_timeouts, rounds=5)
        us = 1e6 * times / (faults, TIMEOUTS)
        details = f"{us[0]:,.0f} against {us[1]:.2f} us"
        report(f"A fault of {name} under {policy}", us[0] / us[1], "timeouts", details, most=most)
