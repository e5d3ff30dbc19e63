"""The best restoration plan, by trying every switching state in power-grid-model."""

from copy import copy
from itertools import compress, product
from types import SimpleNamespace

import networkx as nx
import numpy as np

from support.connectivity import Wiring
from support.peer import Peer

SLACK = 1e-6


class Judge:
    """Says whether states keep the limits, as far as the normal state does.

    With `margins`, what is overloaded or too high in the normal state may get a little worse. In
    the random networks all that is at 1 kV or less is a service, and has no limits.
    """

    def __init__(self, network, v_min=0.9, v_max=1.05, margins=False):
        self.network, self.wiring, self.peer = network, Wiring(network), Peer(network)
        self.floor, self.ceiling, self.loading = v_min, v_max, 1.0
        self.tolerate(self.wiring.normally_open)
        if margins:
            self.ceiling = np.where(self.ceiling > v_max + SLACK, self.ceiling + 0.01, self.ceiling)
            self.loading = np.where(self.loading > 1 + SLACK, self.loading * 1.1, self.loading)
        low = network.buses.set_index("id")["vn_kv"] <= 1
        ends = [*network.lines["to_bus"], *network.transformers["lv_bus"], *network.sources["bus"]]
        self.floor = np.where(low, 0.5, self.floor)
        self.ceiling = np.where(low, 1.5, self.ceiling)
        self.loading = np.where(low[ends], np.inf, self.loading)

    def solve(self, states, sources_off=()):
        on = ~self.network.sources["id"].isin(sources_off).to_numpy()
        solved = self.peer.solve([self.wiring.closed_row(state) for state in states], on)
        capacity = self.network.sources["capacity_kva"].to_numpy()
        solved.loading = np.hstack([solved.loading, abs(solved.source_kva) / capacity])
        return solved

    def tolerate(self, state, sources_off=()):
        solved = self.solve([state], sources_off)
        self.floor, self.ceiling = np.fmin(self.floor, solved.vm), np.fmax(self.ceiling, solved.vm)
        self.loading = np.fmax(self.loading, solved.loading)

    def feasible(self, solved):
        return (
            solved.converged
            & ~(solved.vm < self.floor - SLACK).any(axis=1)
            & ~(solved.vm > self.ceiling + SLACK).any(axis=1)
            & ~(solved.loading > self.loading + SLACK).any(axis=1)
        )


class BruteForce:
    def __init__(self, network, faults):
        """`faults` are ("branch", id) or ("bus", id). Generation that they cut off stays off."""
        self.judge = Judge(network, margins=True)
        self.wiring = wiring = self.judge.wiring
        self.faulted = {wiring.zone[fault] for fault in faults}
        locked = {s for s, sides in wiring.sides.items() if self.faulted.intersection(sides)}
        self.off = {id_ for id_, bus in wiring.feeds.items() if wiring.zone[bus] in self.faulted}
        self.start = wiring.normally_open | locked
        self.free = [switch for switch in wiring.switches if switch not in locked]
        loads = network.loads.set_index("id")
        self.worth = (loads["p_kw"] * loads["priority"]).to_dict()

        live = {wiring.zone[wiring.loads[d]] for d in wiring.live_loads(self.start, self.off)}
        self.whole = copy(self.judge)  # with all generation running
        self.judge.peer = Peer(self._without_dropped_generation(network))
        self.states = []
        for flips in product((False, True), repeat=len(self.free)):
            state = self.start ^ set(compress(self.free, flips))
            zones, radial = wiring.supply(state, self.off)
            if radial and live <= zones:
                self.states.append(state)
        self.solved = self.judge.solve(self.states, self.off)

    def _without_dropped_generation(self, network):
        live = self.wiring.live_zones(self.start, self.off)
        units = network.generators
        dark = [self.wiring.zone["bus", bus] not in live for bus in units["bus"]]
        units.loc[dark, ["p_kw", "q_kvar"]] = 0.0
        return network.replace(generators=units)

    def losses_kw(self, state):
        return self.solved.losses_kw[self.states.index(state)]

    def served(self, state):
        return sum(self.worth[load] for load in self.wiring.live_loads(state, self.off))

    def levels(self):
        wiring = self.wiring
        graph = nx.Graph(wiring.sides[switch] for switch in self.free)
        dark = wiring.live_zones(wiring.normally_open) - wiring.live_zones(self.start, self.off)
        dark -= self.faulted
        never_fed = set(wiring.zone.values()) - wiring.live_zones(wiring.normally_open)
        graph.add_nodes_from(dark)
        for part in nx.connected_components(graph.subgraph(dark | never_fed)):
            dark |= part if part & dark else set()
        distance = nx.multi_source_dijkstra_path_length(graph, dark) if dark else {}
        return {s: 1 + min(distance.get(z, np.inf) for z in wiring.sides[s]) for s in self.free}

    def best(self, level="all"):
        """None if no state keeps the limits."""
        levels = self.levels()
        plans = [
            (-self.served(state), len(state ^ self.start), losses_kw)
            for state, ok, losses_kw in zip(
                self.states, self.judge.feasible(self.solved), self.solved.losses_kw, strict=True
            )
            if ok and (level == "all" or all(levels[s] <= level for s in state ^ self.start))
        ]
        if not plans:
            return None
        served, operations, losses_kw = min(plans)
        return SimpleNamespace(served=-served, operations=operations, losses_kw=losses_kw)
