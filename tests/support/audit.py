"""Solves every state of a run again in power-grid-model, and judges each step by the limits.

What is dark, cold or without its generation is worked out from the events. Only the controllers'
holds on generation, the order of returns within one instant, and the supply's buses are read.
"""

from collections import Counter
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import gridheal
from gridheal.scenarios.bundled.shapes import typical_shapes
from gridheal.simulator.operation.grid import Grid

from support.connectivity import Wiring
from support.peer import Peer
from support.replay import CLOSINGS, OPENINGS

RECONNECT_S, COLD_AFTER_S, COLD_LASTS_S = 300, 1800, 3600
SLACK = 2e-6
PLANNED = ("reclose", "restoration", "return to normal")
BY_CONTROLLER = ("isolation", *PLANNED)
BEYOND = ("beyond its limits", "does not converge")
HASTENED = "taken to come back together with the load"


class Moment(NamedTuple):
    open: frozenset
    sources_off: frozenset
    hour: int
    cold: frozenset  # zones
    stopped: frozenset  # zones whose generation is off


class Change(NamedTuple):
    event: tuple
    before: Moment
    after: Moment
    hastened: bool  # generation came back with it, without the delay


class WatchedGrid(Grid):
    """Notes, by the number of the next event, what is held off and what comes back."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.notes = {}
        generation = self.generation
        hold, bring_back = generation.hold, generation.bring_back

        def note(kind, zones):
            self.notes.setdefault(len(self.events), []).append((kind, self.env.now, set(zones)))

        generation.hold = lambda *what: (hold(*what), note("held", generation._held))
        generation.bring_back = lambda zones: (bring_back(zones), note("back", zones))


def watched_run(scenario):
    grids = []

    def make(*arguments):
        grids.append(WatchedGrid(*arguments))
        return grids[-1]

    with patch("gridheal.scenarios.setup.simulation.Grid", make):
        return gridheal.run(scenario), grids[0]


class Audit:
    def __init__(self, scenario):
        self.network = network = scenario.network
        self.settings = scenario.settings
        self.result, self.grid = watched_run(scenario)
        self.wiring = Wiring(network)
        self.loads, self.units = network.loads, network.generators
        self.load_zone = [self.wiring.zone["bus", bus] for bus in self.loads["bus"]]
        self.unit_zone = [self.wiring.zone["bus", bus] for bus in self.units["bus"]]
        self.exports = (self.loads["p_kw"] < 0).to_numpy()
        self.generating = {
            *np.compress(self.exports, self.load_zone).tolist(),
            *np.compress(self.units["p_kw"] != 0, self.unit_zone).tolist(),
        }
        self.changes = list(self._replay())
        self._solve()

    def _replay(self):
        wiring = self.wiring
        opened, off = frozenset(wiring.normally_open), frozenset(wiring.formers)
        live = wiring.live_zones(opened, off)
        warm_s, held, on_grid = {}, set(), set(live)
        due_s = {}  # for each zone whose generation is off; infinite until its delay starts

        def moment(time_s):
            hour = int(self.settings["start_h"] + time_s / 3600 + 1e-9)
            cold = frozenset(zone for zone, until_s in warm_s.items() if until_s > time_s)
            return Moment(opened, off, hour, cold, frozenset(due_s))

        def set_delays(time_s):
            for zone, was_s in due_s.items():
                is_free = zone in on_grid and zone not in held
                due_s[zone] = min(was_s, time_s + RECONNECT_S) if is_free else np.inf

        for event in self.result.events.itertuples():
            now, back = event.time_s, set()
            for kind, time_s, zones in self.grid.notes.get(event.Index, ()):
                if kind == "held":
                    held = self._our_zones(zones)
                    set_delays(time_s)
                else:
                    back |= self._our_zones(zones)
            assert all(now <= time_s + 1e-6 for time_s in due_s.values()), "generation is late"
            before = moment(now)
            if event.kind == "generation_on":
                assert [due_s.pop(zone) for zone in back] == pytest.approx([now] * len(back))
                yield Change(event, before, moment(now), False)
            elif event.kind in OPENINGS + CLOSINGS:
                if event.element_type == "switch":
                    opened ^= {event.element}
                else:
                    off ^= {event.element}
                was_live, live = live, wiring.live_zones(opened, off)
                warm_s |= dict.fromkeys(self._long_dark(live - was_live, now), now + COLD_LASTS_S)
                on_grid = wiring.live_zones(opened, off | wiring.formers.keys())
                due_s |= dict.fromkeys(self.generating - on_grid, np.inf)
                set_delays(now)
                assert back <= on_grid
                for zone in back:
                    del due_s[zone]
                yield Change(event, before, moment(now), bool(back))
        assert not due_s, "generation never comes back"

    def _our_zones(self, zones):
        model = self.grid.model
        buses = list(model.graph.buses)
        first_nodes = (min(model.topology.zone_nodes[zone]) for zone in zones)
        return {self.wiring.zone["bus", buses[node]] for node in first_nodes}

    def _long_dark(self, zones, now):
        for load, start_s, end_s in self._outages if zones else ():
            zone = self.wiring.zone[self.wiring.loads[load]]
            if zone in zones and start_s + COLD_AFTER_S < now <= end_s:
                yield zone

    @cached_property
    def _outages(self):
        return self.result.outages[["load", "start_s", "end_s"]].to_numpy().tolist()

    def _solve(self):
        """Find how far each moment lies beyond each limit, which is negative within it."""
        moments = {moment for change in self.changes for moment in (change.before, change.after)}
        normal = frozenset(self.wiring.normally_open), frozenset(self.wiring.formers)
        normals = {m.hour: Moment(*normal, m.hour, frozenset(), frozenset()) for m in moments}
        moments = list(moments.union(normals.values()))
        row = {moment: number for number, moment in enumerate(moments)}
        solved = self._flows(moments)
        usual = [row[normals[moment.hour]] for moment in moments]
        vm, loading = solved.vm[usual], solved.loading[usual]

        network = self.network
        buses = network.buses["id"]
        in_supply = self.grid.topology.feeders.in_supply[: len(buses)]
        has_room = (vm > 1.05) | (in_supply & ~buses.isin(self.loads["bus"]).to_numpy())
        floor, ceiling = np.fmin(vm, 0.9), np.fmax(np.where(has_room, vm + 0.01, 0), 1.05)
        rating = np.where(loading > 1, 1.1 * loading, 1)
        # All that is at 1 kV or less is a service, and has no limits.
        low = network.buses.set_index("id")["vn_kv"] <= 1
        ends = [*network.lines["to_bus"], *network.transformers["lv_bus"]]
        floor[:, low], ceiling[:, low] = 0.5, 1.5
        rating[:, np.flatnonzero(low[ends])] = np.inf

        beyond = np.hstack([floor - solved.vm, solved.vm - ceiling, solved.loading - rating])
        beyond = np.nan_to_num(beyond, nan=-1, neginf=-1)
        beyond[~solved.converged] = 9
        branches = [*network.lines["id"], *network.transformers["id"]]
        self.places = [(limit, bus) for limit in ("low", "high") for bus in buses]
        self.places += [
            ("load", id_) for id_ in (*branches, *self.wiring.feeds, *self.wiring.formers)
        ]
        self.vm = dict(zip(moments, solved.vm, strict=True))
        self.beyond = dict(zip(moments, beyond, strict=True))
        self.losses_kw = dict(
            zip(moments, np.where(solved.converged, solved.losses_kw, np.nan), strict=True)
        )

    def _flows(self, moments):
        network = self.network
        formers = self.units.query("grid_forming").assign(vm_pu=1.0)
        formers = formers.rename(columns={"rating_kva": "capacity_kva"})
        columns = ["id", "bus", "vm_pu", "capacity_kva"]
        sources = pd.DataFrame(
            [*network.sources[columns].to_dict("records"), *formers[columns].to_dict("records")]
        )
        names = ("buses", "lines", "transformers", "switches", "loads", "generators", "capacitors")
        peer = Peer(SimpleNamespace(sources=sources, **{n: getattr(network, n) for n in names}))

        shapes = typical_shapes() if self.settings["load"]["profiles"] == "typical" else {}
        hours = [moment.hour % 8760 for moment in moments]

        def following(profiles):
            factors = [shapes[p][hours] if p in shapes else np.ones(len(hours)) for p in profiles]
            return np.reshape(factors, (-1, len(hours))).T

        def lies_in(field, zones):
            return np.array([[z in getattr(m, field) for z in zones] for m in moments], bool)

        cold = np.where(lies_in("cold", self.load_zone), self.settings["load"]["cold_factor"], 1)
        loads = np.where(self.exports, ~lies_in("stopped", self.load_zone), cold)
        ids = sources["id"].tolist()
        solved = peer.solve(
            [self.wiring.closed_row(moment.open) for moment in moments],
            np.array([[id_ not in moment.sources_off for id_ in ids] for moment in moments]),
            loads * following(self.loads["sector"]),
            ~lies_in("stopped", self.unit_zone) * following(self.units["profile"]),
        )
        given = abs(solved.source_kva) / sources["capacity_kva"].to_numpy()
        solved.loading = np.hstack([solved.loading, given])
        return solved

    def is_matched(self, moment):
        """Whether a unit runs in parallel with another source, for the instant of a transfer."""
        running = self.wiring.formers.keys() - moment.sources_off
        return bool(running) and not self.wiring.is_radial(moment.open, moment.sources_off)

    def worsened(self, after, *than):
        """The places that lie beyond a limit, and further than in any of the other moments."""
        allowed = np.max([self.beyond[moment] for moment in than], axis=0).clip(min=0)
        worse = np.flatnonzero(self.beyond[after] > allowed + SLACK)
        return {self.places[number]: self.beyond[after][number] for number in worse}

    def warns(self, *phrases):
        return any(phrase in note for note in self.result.warnings for phrase in phrases)

    def check(self):
        """Asserts that all is as it should be. Returns the counts of steps and of exceptions."""
        counts = Counter()
        unforeseen_s = -np.inf  # when protection, a battery or an isolation last changed the state
        for number, change in enumerate(self.changes):
            event, before, after, hastened = change
            if self.is_matched(after):
                continue
            expected_kw = pytest.approx(self.losses_kw[after], abs=1e-3, nan_ok=True)
            assert event.losses_kw == expected_kw, event
            if not self.wiring.is_radial(before.open, before.sources_off):
                earlier = self.changes[number - 1]
                if earlier.event.time_s == event.time_s:  # the two steps of a transfer count as one
                    before = earlier.before
            if event.detail in BY_CONTROLLER or event.kind == "generation_on":
                counts["steps"] += 1
                counts["near a limit"] += self._is_near_a_limit(before, after)
                counts["with cold load"] += bool(after.cold)
                counts["without generation"] += bool(after.stopped)
                counts[event.kind] += 1
            if hastened:
                assert event.detail == "return to normal"
                assert self.warns(HASTENED)
                counts["hastened"] += 1
            if worse := self.worsened(after, before):
                assert self.warns(*BEYOND), (event, worse)
                exception = self._exception(change, worse, unforeseen_s)
                assert exception, (event, worse)
                counts[exception] += 1
            if event.kind != "generation_on" and event.detail not in PLANNED:
                unforeseen_s = event.time_s
        counts["held off"] += self.result.events["kind"].tolist().count("held_off")
        return counts

    def _exception(self, change, worse, unforeseen_s):
        """Why a change may take these places beyond their limits, if it may."""
        event = change.event
        if event.kind == "generation_on":
            is_unplanned = event.time_s <= unforeseen_s + RECONNECT_S + 1e-6
            return is_unplanned and "unplanned generation"
        if self.settings["control"]["policy"] == "none" or event.detail not in BY_CONTROLLER:
            return "unchecked"
        if event.detail == "isolation" and event.kind in OPENINGS:
            return "isolation"
        is_rise = all(limit == "high" for limit, _ in worse)
        if event.detail == "return to normal":
            return "high in the return" if is_rise else "forced return"
        is_slight = is_rise and max(worse.values()) < 0.01
        return event.detail == "reclose" and is_slight and "slight rise"

    def _is_near_a_limit(self, before, after):
        """Whether a place has come to within 0.01 pu of its floor, or a tenth of its rating."""
        room = np.array([{"low": 0.01, "high": 0, "load": 0.1}[kind] for kind, _ in self.places])
        return bool(((self.beyond[after] > -room) & (self.beyond[before] <= -room)).any())
