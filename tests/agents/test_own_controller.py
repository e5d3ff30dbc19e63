import pytest

import gridheal

from support.networks import two_feeders
from support.timelines import H, play, spans


class Idle:
    def __init__(self, console):
        self.console = console

    def receive(self, report):
        pass


class CloseAfterRepair(Idle):
    def receive(self, report):
        if report.kind == "trip":
            self.trip = report
        elif report.kind == "repaired":
            assert (report.trips, report.buses) == (self.trip.trips, ("A2",))
            assert (report.boundary, self.trip.indicators) == (("SA2", "SA3"), {"SA2"})
            self.console.ask_crew(report, [("close", self.trip.switch)])


class Impatient(Idle):
    def receive(self, report):
        self.console.operate("close", report.switch)


def test_it_hears_reports_in_the_networks_ids_and_directs_the_crew():
    result = play(two_feeders(), (0, "a2", 4), controller=CloseAfterRepair)
    assert (spans(result)["A3"], result.policy) == ([(0, 4 * H)], "CloseAfterRepair")


def test_it_cannot_move_a_manual_switch_remotely():
    with pytest.raises(gridheal.InputError, match="'FU' is manual"):
        play(two_feeders(), (0, "af", 4), controller=Impatient)


def test_leaving_load_dark_for_good_is_an_error_and_not_a_short_outage():
    with pytest.raises(gridheal.InputError, match="dark after the last repair: AF"):
        play(two_feeders(), (0, "af", 4), controller=Idle)


def test_a_run_under_changing_load_ends_though_a_tie_is_left_closed():
    class LeavesItClosed(Idle):
        def receive(self, report):
            if report.kind == "repaired":
                self.console.operate("close", "TIE")

    fault = {"at_s": 0, "branch": "b1", "repair_h": 4}
    keys = {"field": {"model": "textbook"}, "load": {"profiles": "typical"}}
    scenario = gridheal.Scenario(two_feeders(), controller=LeavesItClosed, faults=[fault], **keys)
    assert spans(gridheal.run(scenario))["B1"] == [(0, 4 * H)]


def test_asking_a_crew_that_has_left_draws_a_warning():
    class Late(CloseAfterRepair):
        def receive(self, report):
            super().receive(report)
            if report.kind == "repaired":
                later = self.console.env.timeout(H)
                later.callbacks.append(lambda _: self.console.ask_crew(report, [("open", "FU")]))

    network = two_feeders()
    network = network.replace(lines=network.lines.assign(length_km=1.0))
    result = play(network, (0, "a2", 4), model="crews", controller=Late)
    assert "after it had left" in str(result.warnings)
