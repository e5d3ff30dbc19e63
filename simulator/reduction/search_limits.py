"""The limits of a whole network, as limits on its backbone, for a search of the small circuit.

A lateral's voltages are taken to keep their ratio to that of the backbone, and a chain's currents
to keep their differences. That holds exactly only in the state from which these are taken, so a
plan that the search finds is checked by the flow of the whole.
"""

from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.reduction.reduced_solver import ReducedSolver

_MOST_GROWTH = 1.2  # of a load's current, as its voltage falls from normal to its limit


class BackboneLimits(NamedTuple):
    """The least and most voltage of each phase of each node, and the loading of each edge.

    `currents` has the most that each chain may carry: backward, and forward.
    """

    least: Array
    most: Array
    loading: Array
    currents: Array

    def stricter(self, other: "BackboneLimits") -> "BackboneLimits":
        """The stricter of each pair."""
        return BackboneLimits(
            least=np.maximum(self.least, other.least),
            most=np.minimum(self.most, other.most),
            loading=np.minimum(self.loading, other.loading),
            currents=np.minimum(self.currents, other.currents),
        )

    def eased(self, voltage_pu: float, loading_share: float) -> "BackboneLimits":
        """These limits with more room, or with less if the two are negative."""
        return BackboneLimits(
            least=self.least - voltage_pu,
            most=self.most + voltage_pu,
            loading=self.loading * (1 + loading_share),
            currents=self.currents * (1 + loading_share),
        )

    def on(self, circuit: Circuit) -> tuple[Circuit, OperatingLimits]:
        """The circuit that measures each phase against its own limit, and the limits by node."""
        least = self.least.clip(min=1e-6)
        floor = least.max(axis=1)
        ceiling = self.most.min(axis=1)
        nodes = circuit.nodes.copy()
        if circuit.has_phases:
            nodes["spread"][:, 0] = 1 - floor[:, None] / least
            nodes["spread"][:, 1] = ceiling[:, None] / self.most - 1

        arcs = circuit.arcs.copy()
        chain = arcs["edge"].astype(np.intp) - len(self.loading)
        chosen = chain >= 0
        most = self.currents[chain[chosen], arcs["forward"][chosen].astype(np.intp)]
        arcs["per_rating_near"][chosen] = arcs["per_rating_far"][chosen] = 1 / most.clip(min=1e-9)
        loading = np.concatenate([self.loading, np.ones(len(self.currents))])
        return circuit._replace(nodes=nodes, arcs=arcs), OperatingLimits(floor, ceiling, loading)


class Anchors:
    """Where each node of a whole network hangs from its backbone.

    A conductor's **tap** is the conductor of the backbone or of a chain that feeds it. Its
    **anchor** is that tap if it is on a node of the backbone, and else the chain's nearer end.
    """

    def __init__(self, solver: ReducedSolver, whole: Circuit) -> None:
        lister = solver.lister
        self._solver = solver
        self._phases = lister.phases
        conductors = solver.laterals.conductors
        numbers = np.arange(len(conductors))
        self._node = lister.place_node[lister.conductor_place]

        on_chain = conductors["through"] != NONE
        tap = np.where(on_chain | (numbers <= lister.dead), numbers, conductors["up"])
        while (tap[tap] != tap).any():
            tap = tap[tap]
        self._tap = tap
        self._anchor = self._nearer_ends(whole)[tap]
        self._hanging = np.flatnonzero((numbers > lister.dead) & (self._anchor != lister.dead))

        self._on_chain = np.flatnonzero(on_chain)
        self._through = conductors["through"][on_chain]
        ways = lister.conductor_place[on_chain] - len(solver.backbone.nodes)
        lines = whole.arcs[lister.way_arc[ways]]
        self._line = lines["edge"]
        self._per_rating = lines["per_rating_far"].clip(min=1e-9)

        # By node of the whole: the node of the backbone that stands for it, or NONE.
        self.host = np.full(len(whole.nodes), NONE)
        self.host[self._node[self._hanging]] = self._anchor[self._hanging] // self._phases
        self.host[solver.backbone.nodes] = np.arange(len(solver.backbone.nodes))
        self.needs = self._needs(whole)

    def limits(self, envelope: OperatingLimits, u: Array) -> BackboneLimits:
        """Limits for any state, from the voltages of one. In doubt, they are the more lenient."""
        vm = abs(u)
        at_tap = vm[self._tap]
        at_anchor = vm[self._anchor]
        lower = np.minimum(at_tap, at_anchor)
        higher = np.maximum(at_tap, at_anchor)
        least, most = self._voltages(envelope, vm, lower, higher)

        allowed = envelope.loading[self._line] / self._per_rating
        chains = np.full(len(self._solver.backbone.chains), np.inf)
        np.minimum.at(chains, self._through // self._phases, allowed + self._differences())
        loading = envelope.loading[self._solver.backbone.edges]
        return BackboneLimits(least, most, loading, np.column_stack([chains, chains]))

    def limits_here(self, envelope: OperatingLimits) -> BackboneLimits:
        """The limits that are exact in the state which the solver has just solved."""
        work = self._solver.work
        vm = abs(work.u)
        at_anchor = vm[self._anchor]
        least, most = self._voltages(envelope, vm, at_anchor, at_anchor)

        count = len(self._solver.backbone.chains)
        room = envelope.loading[self._line] / self._per_rating - abs(work.j[self._on_chain])
        live = vm[self._on_chain] > 0
        least_room = np.full(count, np.inf)
        np.minimum.at(least_room, self._through[live] // self._phases, room[live])
        currents = self._solver.chain_currents() + least_room[:, None]
        loading = envelope.loading[self._solver.backbone.edges]
        return BackboneLimits(least, most, loading, currents)

    def _differences(self) -> Array:
        """How far the current in each line of a chain can be from the chain's own, in any phase.

        It is by conductor, and reads the currents that the latest lumping left.
        """
        work = self._solver.work
        by_conductor = abs(work.j[self._on_chain] + work.through[self._through])
        by_line = np.zeros(self._line.max(initial=0) + 1)
        np.maximum.at(by_line, self._line, by_conductor)
        return np.asarray(_MOST_GROWTH * by_line[self._line])

    def _voltages(
        self, envelope: OperatingLimits, vm: Array, lower: Array, higher: Array
    ) -> tuple[Array, Array]:
        nodes = self._solver.backbone.nodes
        least = envelope.floor[nodes].repeat(self._phases)
        most = envelope.ceiling[nodes].repeat(self._phases)
        live = self._hanging[(vm[self._hanging] > 0) & (lower[self._hanging] > 0)]
        anchor = self._anchor[live]
        node = self._node[live]
        np.maximum.at(least, anchor, envelope.floor[node] * lower[live] / vm[live])
        np.minimum.at(most, anchor, envelope.ceiling[node] * higher[live] / vm[live])
        return least.reshape(-1, self._phases), most.reshape(-1, self._phases)

    def _nearer_ends(self, whole: Circuit) -> Array:
        """By conductor: itself, or for one in a chain that of the end with less impedance."""
        lister = self._solver.lister
        nearer = np.arange(len(lister.conductor_place))
        for chain in self._solver.backbone.chains:
            lines = whole.arcs[chain]
            along = abs(lines["z"]).cumsum()
            ends = lister.place_of[[lines["near"][0], lines["far"][-1]]]
            chosen = ends[(along > along[-1] / 2).astype(np.intp)]
            places = len(self._solver.backbone.nodes) + lister.way_of_arc[chain]
            nearer[lister.conductor_at[places]] = lister.conductor_at[chosen]
        nearer[lister.dead] = lister.dead
        return nearer

    def _needs(self, whole: Circuit) -> Array:
        """By node of the backbone: a bit for each phase that the loads which it stands for need."""
        lister = self._solver.lister
        laterals = self._solver.laterals
        count = len(self._solver.backbone.nodes)
        if not whole.has_phases:
            return np.zeros(count, np.uint8)

        needed = np.zeros(len(laterals.conductors), np.bool_)
        needed[laterals.draws["one"][laterals.draws["owner"] < self._solver.load_count]] = True
        across = laterals.draws[laterals.draws["other"] != NONE]
        needed[across["other"][across["owner"] < self._solver.load_count]] = True
        inputs = laterals.conductors[["up", "first_term", "first_mutual"]].tolist()
        others = laterals.terms["other"]
        for number in np.flatnonzero(self._tap != np.arange(len(needed)))[::-1].tolist():
            if needed[number]:
                up, first, end = inputs[number]
                needed[up] = True
                if first < end:
                    needed[others[first:end]] = True

        anchors = self._anchor[needed & (self._tap == np.arange(len(needed)))]
        anchors = anchors[anchors != lister.dead]
        needs: Array = whole.nodes["needs"][self._solver.backbone.nodes].copy()
        np.bitwise_or.at(needs, anchors // 3, (1 << anchors % 3).astype(np.uint8))
        return needs
