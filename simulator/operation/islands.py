"""Batteries, which carry an island until their energy is spent, and charge again from the grid."""

from collections.abc import Callable
from dataclasses import dataclass
from math import floor, inf

import numpy as np
from simpy.events import ProcessGenerator

from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.control import Changed, Report, Step
from gridheal.simulator.state.faults import HOUR_S

_EMPTY_KWH = 1e-6
_RATION_STEPS = 50  # a ration is rounded down, so that few demands need to be solved
_READY_SHARE = 0.1  # of its energy, which an empty battery must regain before it is used again


@dataclass(slots=True)
class _Battery:
    """A battery's charge, which was `kwh` at `since_s`."""

    switch: int
    full_kwh: float
    rating_kw: float
    kwh: float
    since_s: float = 0.0
    kw: float = 0.0  # drawn since then; negative while it charges
    revision: int = 0  # counts the switching near it; only the latest process follows it


class Batteries:
    """The batteries of one run. One that runs out opens its switch, and reports that."""

    def __init__(self, grid: Grid, report: Callable[[Report], None]) -> None:
        self._grid = grid
        self._env = grid.env
        self._report = report
        self._batteries = [
            _Battery(switch, full_kwh=kwh, rating_kw=kw, kwh=kwh)
            for switch, kwh, kw in grid.equipment.batteries
        ]
        grid.after_move.append(self._notice)

    def rations(self, until_s: float) -> tuple[tuple[int, float], ...]:
        """The switch of each battery that must be rationed, and its allowed share of its rating.

        At that share it lasts until `until_s`. A battery that already gives more is left out.
        """
        now = self._env.now
        hours = (until_s - now) / HOUR_S
        if hours <= 0:
            return ()
        found = []
        for battery in self._batteries:
            spent_kwh = battery.kw * (now - battery.since_s) / HOUR_S
            kwh = min(battery.kwh - spent_kwh, battery.full_kwh)
            if battery.kw <= kwh / hours < battery.rating_kw:
                steps = floor(_RATION_STEPS * kwh / hours / battery.rating_kw)
                found.append((battery.switch, steps / _RATION_STEPS))
        return tuple(found)

    def _notice(self, switch: int) -> None:
        """Start to follow anew each battery that this switch can affect."""
        feeders = self._grid.parts.feeders_with(switch)
        for battery in self._batteries:
            if not feeders.isdisjoint(self._grid.topology.switch_feeders[battery.switch]):
                self._meter(battery)
                battery.revision += 1
                self._env.process(self._follow(battery, battery.revision))

    def _follow(self, battery: _Battery, revision: int) -> ProcessGenerator:
        """Follow its energy from hour to hour, until switching changes what it feeds."""
        grid = self._grid
        env = self._env
        switch = battery.switch
        while battery.revision == revision:
            self._meter(battery)
            if battery.kw > 0:
                if battery.kwh <= _EMPTY_KWH:
                    grid.blocked.add(switch)
                    grid.move(Step(switch, False), "battery empty")
                    self._report(Changed(switch))
                    return
                wait_s = battery.kwh / battery.kw * HOUR_S
            elif battery.kw < 0 and switch in grid.blocked:
                missing_kwh = _READY_SHARE * battery.full_kwh - battery.kwh
                if missing_kwh <= _EMPTY_KWH:
                    grid.blocked.remove(switch)
                    return
                wait_s = missing_kwh / -battery.kw * HOUR_S
            elif grid.is_closed(switch) and grid.equipment.demand_varies:
                wait_s = inf
            else:
                return
            wait_s = min(wait_s, grid.next_change_s() - env.now)
            yield env.timeout(max(wait_s, 1e-6))

    def _meter(self, battery: _Battery) -> None:
        """Bring a battery's charge up to date, and find the power that it gives from now on."""
        grid = self._grid
        now = self._env.now
        spent_kwh = battery.kw * (now - battery.since_s) / HOUR_S
        battery.kwh = min(battery.kwh - spent_kwh, battery.full_kwh)
        battery.since_s = now

        _, zone = grid.topology.sides[battery.switch]
        state = grid.parts.state_at(zone)
        if grid.is_closed(battery.switch):
            model = grid.model.under(grid.demand(None))
            island = grid.topology.joined(zone, state)
            inside = np.isin(model.load_zone, list(island))
            nodes = model.circuit.nodes[np.unique(model.load_node[inside])]
            power = nodes["s_power"] + nodes["s_current"] + nodes["s_impedance"]
            battery.kw = max(float(power.real.sum()) * BASE_KVA, 0.0)
        else:
            on_grid = grid.is_live(zone) and zone not in grid.topology.islanded(state)
            battery.kw = -battery.rating_kw if on_grid else 0.0
