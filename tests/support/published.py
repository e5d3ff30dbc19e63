"""The IEEE feeders in any switching state, solved by OpenDSS with its own controls acting."""

from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import opendssdirect
import pandas as pd

import gridheal
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel

from support.connectivity import Wiring
from support.networks import OUTSIDE
from support.opendss import bank_states, node_voltages, settles, taps_percent

SCRIPTS = {
    123: OUTSIDE / "opendss" / "123Bus" / "IEEE123Switches.dss",
    8500: OUTSIDE / "opendss" / "8500-Node" / "Master.dss",
    9500: OUTSIDE / "ieee9500" / "Master-unbal-initial-config.dss",
}
_GENERATION = ("generator", "pvsystem", "storage")


class Solved(NamedTuple):
    """What is live. The loading is that of the primary's lines."""

    taps: dict
    banks: dict
    lowest: pd.Series  # by bus, of its phases
    highest: pd.Series
    loading: pd.Series  # by line, as a share of its normal rating


class Feeder:
    def __init__(self, nodes):
        self.path = SCRIPTS[nodes]
        assume = {} if nodes == 9500 else {"switches": "every_line"}
        self.network = network = gridheal.Scenario(self.path, assume=assume).network
        self.wiring = Wiring(network)
        self.ties = frozenset(self.wiring.normally_open)
        self.lines = network.lines.set_index("id")
        self.switches = network.switches.set_index("id")
        self.primary = set(network.buses.query("vn_kv > 1")["id"])
        on_primary = network.loads[network.loads["bus"].isin(self.primary)]
        self._loaded_nodes = set()  # only where there are no services, whose phases count too
        if len(on_primary) == len(network.loads):
            places = on_primary[["bus", "phases"]].to_numpy()
            self._loaded_nodes = {f"{bus}.{'abc'.index(p) + 1}" for bus, own in places for p in own}
        self._dss = opendssdirect.dss.NewContext()
        self._dss.Basic.AllowChangeDir(False)
        self.normal = self.solve(self.ties)
        self.model = GridModel(network, Limits())
        buses = network.buses["id"]
        in_supply = self.model.topology.feeders.in_supply[: len(buses)]
        self._bare_supply = set(buses[in_supply]) - set(network.loads["bus"])

    def live_buses(self, opened):
        zones = self.wiring.live_zones(set(opened), self.wiring.formers)
        return {bus for bus in self.network.buses["id"] if self.wiring.zone["bus", bus] in zones}

    def solve(self, opened, stopped=()):
        """From the normal taps, without the generation at the `stopped` buses.

        None if the controls do not settle, or the flow does not converge.
        """
        dss, live = self._dss, self.live_buses(opened)
        dss(f'clear\nredirect "{self.path}"')
        for kind in ("fuse", "relay", "recloser"):
            dss(f"batchedit {kind}..* enabled=no")
        assert settles(dss)
        _fix_reactive_power(dss)
        for name in dss.Circuit.AllElementNames():
            kind = name.partition(".")[0].lower()
            if kind in _GENERATION:
                dss.Circuit.SetActiveElement(name)
                bus = dss.CktElement.BusNames()[0].partition(".")[0].lower()
                if bus not in live or bus in stopped:  # the engine diverges on one in the dark
                    dss.CktElement.Enabled(False)
        for switch in sorted(self.ties.symmetric_difference(opened)):
            line, bus = self.switches.loc[switch, ["branch", "bus"]]
            if switch in self.ties:
                dss(f"enable line.{line}\nclose line.{line} 1\nclose line.{line} 2")
            else:
                dss(f"open line.{line} {1 + (self.lines['from_bus'][line] != bus)}")
        if not settles(dss):
            return None

        live_primary = live & self.primary
        volts = pd.Series(node_voltages(dss))
        if self._loaded_nodes:  # a tie of one phase leaves the others dead, but for induction
            volts = volts[(volts > 0.5) | volts.index.isin(self._loaded_nodes)]
        by_bus = volts.groupby([node.partition(".")[0] for node in volts.index])
        lowest, highest = (each.reindex(sorted(live)) for each in (by_bus.min(), by_bus.max()))
        loading = {}
        rated = self.lines[self.lines["from_bus"].isin(live_primary)]["max_i_a"].dropna()
        for line, max_i_a in rated.items():
            dss.Circuit.SetActiveElement(f"line.{line}")
            if dss.CktElement.Enabled():
                loading[line] = max(dss.CktElement.CurrentsMagAng()[::2]) / max_i_a
        taps = {key: tap for key, tap in taps_percent(dss).items() if key[0] in live}
        banks = {key: is_on for key, is_on in bank_states(dss).items() if key[0] in live}
        return Solved(taps, banks, lowest, highest, pd.Series(loading, dtype=float))

    def beyond(self, solved):
        """How far each place of the primary lies beyond each limit, with the normal margins."""
        normal = self.normal
        primary = sorted(self.primary.intersection(solved.lowest.index, normal.lowest.index))
        floor, usual = normal.lowest[primary].clip(upper=0.9), normal.highest[primary]
        has_room = (usual > 1.05) | usual.index.isin(self._bare_supply)
        ceiling = (usual + 0.01).where(has_room, 0).clip(lower=1.05)
        rating = (1.1 * normal.loading).where(normal.loading > 1).reindex(solved.loading.index)
        rating = np.fmax(
            rating, self.lines["emergency_percent"].reindex(rating.index) / 100
        ).fillna(1)
        return {
            "floor": floor - solved.lowest[primary],
            "ceiling": solved.highest[primary] - ceiling,
            "loading": solved.loading - rating,
        }

    def assert_plan_holds(self, plan, agreement):
        """Both before and after the generation that has dropped off comes back.

        Returns whether the plain upper limit applied. It does unless the isolation alone breaks it.
        Returns None if OpenDSS's own controls do not settle, so that it cannot judge the plan.
        """
        isolation = self.ties.union(plan.isolation)
        generators = self.network.generators.set_index("id")["bus"]
        dropped = set(generators) - self.live_buses(isolation)
        isolated = self.solve(isolation)
        risen = self.beyond(isolated)["ceiling"].clip(lower=0)
        for stopped in {frozenset(dropped), frozenset(generators[list(plan.held_off)])}:
            solved = self.solve(plan.flow.open, stopped)
            if solved is None:
                return None
            beyond = self.beyond(solved)
            beyond["ceiling"] -= risen.reindex(beyond["ceiling"].index, fill_value=0)
            for limit, by in beyond.items():
                assert not (by > agreement).any(), (plan.isolation, limit, by.idxmax(), by.max())
        return not risen.any()

    def transfers(self):
        """The open switches after a tie is closed, and a switch on its loop is opened."""
        wiring = self.wiring
        tree = nx.Graph()
        for switch in wiring.switches:
            if switch not in self.ties:
                tree.add_edge(*wiring.sides[switch], switch=switch)
        phases = self.switches["branch"].map(self.lines["phases"])
        for tie in sorted(self.ties):
            near, far = wiring.sides[tie]
            if near in tree and far in tree and nx.has_path(tree, near, far):
                pairs = nx.utils.pairwise(nx.shortest_path(tree, near, far))
                loop = [tree.edges[pair]["switch"] for pair in pairs]
                if all(set(phases[tie]) <= set(phases[switch]) for switch in loop):
                    yield from (self.ties ^ {tie, s} for s in loop if phases[s] == phases[tie])

    def losses_of_load(self):
        """The open switches after each switch on three phases of the primary is opened."""
        lines = self.lines[self.lines["from_bus"].isin(self.primary)].query("phases == 'abc'")
        on_them = self.switches[self.switches["closed"] & self.switches["branch"].isin(lines.index)]
        return [self.ties | {switch} for switch in on_them.index]


def _fix_reactive_power(dss):
    """The tables give a generator that holds its voltage the kvar of the normal state."""
    for unit in dss.Generators:
        if unit.Model() == 3:
            kw, kvar = -np.reshape(dss.CktElement.Powers(), (-1, 2)).sum(axis=0)
            dss(f"edit generator.{unit.Name()} model=1 {kw=:f} {kvar=:f} vminpu=0.5")


feeder = cache(Feeder)
