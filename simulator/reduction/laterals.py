"""The laterals and the insides of the chains, as compact lists that are swept in a fixed order.

A **conductor** is one phase of one node. Those of the backbone's nodes come first, then one that
is always dead, and then the others, parents first. A chain is listed as a lateral of its first
end, which ends in a copy of its last. Each list is sorted by feeder.
"""

from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA, Circuit, Draws
from gridheal.simulator.flow.phases import leg_shares
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.topology import Topology
from gridheal.simulator.reduction.backbone import Backbone

# With j the current that arrives: u = gain u[up] - z j, less its further terms.
CONDUCTOR = np.dtype(
    [
        ("up", "u4"),
        ("switch", "i4"),
        ("through", "i4"),  # the phase of its chain, or NONE
        ("first_term", "u4"),
        ("first_mutual", "u4"),  # terms before it are gains, and from it on impedances
        ("end_term", "u4"),
        ("gain", "f8"),
        ("z", "c16"),
    ],
    align=True,
)
TERM = np.dtype([("other", "u4"), ("value", "c16")], align=True)
# What a load, a generator or a capacitor draws from one conductor to another, or to earth.
DRAW = np.dtype(
    [
        ("one", "u4"),
        ("other", "i4"),
        ("owner", "u4"),  # which of a demand's multiples applies
        ("leg", "u4"),
        ("parts", "c16", 3),
        ("band", "f8", 2),
    ],
    align=True,
)
SHUNT = np.dtype([("one", "u4"), ("other", "u4"), ("y", "c16")], align=True)
# Of the current in a chain's conductor, this weight is drawn at the chain's far end.
SHARE = np.dtype(
    [("conductor", "u4"), ("near", "u4"), ("far", "u4"), ("through", "u4"), ("weight", "c16")],
    align=True,
)
# A node of a lateral, with the edge that feeds it.
WAY = np.dtype(
    [
        ("node", "u4"),  # in the whole, as are the arc and the edge
        ("arc", "u4"),
        ("edge", "u4"),
        ("parent", "u4"),  # a backbone node, or their count plus a way
        ("switch", "i4"),
        ("first", "u4"),  # its conductors
        ("end", "u4"),
        ("needed", "u4"),  # a bit for each of those that a load is on
        ("per_rating", "f8", 2),  # of the arriving current, at the near end and at the far one
        ("y", "c16", 2),
    ],
    align=True,
)
_LEAST_SHUNT = 1e-8  # ten milliwatts or millivars, as of a service drop
_LISTS = ("nodes", "conductors", "draws", "shunts", "shares", "ways", "throughs")
SPAN = np.dtype([(name, "u4", 2) for name in _LISTS], align=True)


class Laterals(NamedTuple):
    """All that the small circuit leaves out. `spans` has each feeder's part of each list."""

    conductors: Array
    terms: Array
    draws: Array
    shunts: Array
    shares: Array
    ways: Array
    spans: Array
    takes_lumps: Array  # by backbone node: it does not float
    phases: int
    first_chain: int  # the edge of the small circuit


class Lister:
    """Makes the lists. A **place** is a backbone node, or their count plus a way."""

    def __init__(self, whole: Circuit, backbone: Backbone, topology: Topology) -> None:
        self._whole = whole
        self._backbone = backbone
        self._topology = topology
        self.phases = 3 if whole.has_phases else 1
        self._kept = len(backbone.nodes)
        self.dead = self._kept * self.phases

        self.place_of = np.full(len(whole.nodes), NONE)  # by node of the whole
        self.place_of[backbone.nodes] = np.arange(self._kept)
        self.way_arc, self.way_parent, self.way_chain = self._walk()
        self.way_of_arc = np.full(len(whole.arcs), NONE)
        self.way_of_arc[self.way_arc] = np.arange(len(self.way_arc))
        self._arcs = whole.arcs[self.way_arc]
        self.place_node = np.concatenate([backbone.nodes, self._arcs["far"]])
        self._place_feeder = topology.node_feeder[self.place_node]

        self._gains = self._matrices("gains", "gain")
        present = (self._gains != 0).any(axis=2)
        self._way, self._phase = present.nonzero()  # of each conductor after the dead one
        self.conductor_at = np.full((len(self.place_node), self.phases), self.dead)
        self.conductor_at[: self._kept] = np.arange(self.dead).reshape(-1, self.phases)
        self.conductor_at[self._kept :][present] = self.dead + 1 + np.arange(len(self._way))
        self.conductor_place = np.concatenate(
            [np.arange(self.dead) // self.phases, [0], self._kept + self._way]
        )

    def laterals(self, draws: Array, floating: Array) -> Laterals:
        """The lists, with these of `all_draws`. `floating` is by node of the whole."""
        conductors, terms = self._conductors()
        shunts = self._shunts()
        shares = self._shares()
        feeder_of = self._place_feeder[self.conductor_place]
        draws = draws[np.argsort(feeder_of[draws["one"]], kind="stable")]
        shunts = shunts[np.argsort(feeder_of[shunts["one"]], kind="stable")]

        chain_ends = self._whole.arcs["far"][[chain[-1] for chain in self._backbone.chains]]
        feeders = {
            "nodes": self._place_feeder[: self._kept],
            "conductors": feeder_of[self.dead + 1 :],
            "draws": feeder_of[draws["one"]],
            "shunts": feeder_of[shunts["one"]],
            "shares": feeder_of[shares["conductor"]],
            "ways": self._place_feeder[self._kept :],
            "throughs": self._topology.node_feeder[chain_ends].repeat(self.phases),
        }
        spans = np.zeros(len(self._topology.feeder_nodes), SPAN)
        for name, feeder in feeders.items():
            bounds = np.searchsorted(feeder, np.arange(len(spans) + 1))
            spans[name] = np.column_stack([bounds[:-1], bounds[1:]])
        spans["conductors"] += self.dead + 1
        return Laterals(
            conductors=conductors,
            terms=terms,
            draws=draws,
            shunts=shunts,
            shares=shares,
            ways=self._ways(),
            spans=spans,
            takes_lumps=~floating[self._backbone.nodes],
            phases=self.phases,
            first_chain=len(self._backbone.edges),
        )

    def all_draws(self, network: Network, nominal: Draws) -> Array:
        """A `DRAW` for each leg of each load, then of each generator, then of each capacitor."""
        banks = data_of(network).columns["capacitors"]
        bank_node = self._topology.graph.nodes_of(banks["bus"].tolist())
        nodes = np.concatenate([nominal.load_node, nominal.unit_node, bank_node])
        loads = len(nominal.load_node)
        injectors = loads + len(nominal.unit_node)
        parts = np.zeros((len(nodes), 3), complex)
        parts[:loads] = nominal.parts.T
        parts[loads:injectors, 0] = -nominal.unit_s
        parts[injectors:, 2] = -1j * banks["q_kvar"] * banks["closed"] / BASE_KVA

        shares = np.ones((len(nodes), 1))
        if self._whole.has_phases:
            tables = (network.loads, network.generators, network.capacitors)
            shares = np.vstack([leg_shares(table) for table in tables])
        owners, legs = (shares * (self.place_of[nodes] != NONE)[:, None]).nonzero()
        at = self.conductor_at[self.place_of[nodes[owners]]]
        rows = np.arange(len(owners))

        draws = np.zeros(len(owners), DRAW)
        draws["one"] = at[rows, legs % 3]
        draws["other"] = np.where(legs < 3, NONE, at[rows, (legs + 1) % self.phases])
        draws["owner"] = np.minimum(owners, injectors)
        draws["leg"] = legs
        draws["parts"] = parts[owners] * shares[owners, legs][:, None]
        draws["band"] = 0.0, np.inf
        if self._whole.has_phases:
            is_load = owners < loads
            draws["band"][is_load] = self._whole.nodes["bands"][nodes[owners], legs][is_load]
        return np.asarray(draws[draws["one"] != self.dead])

    def _walk(self) -> tuple[Array, Array, Array]:
        """The arc, the parent place and the chain of each way. It fills in `place_of`."""
        whole = self._whole
        first = whole.nodes["first_arc"].tolist()
        end = whole.nodes["end_arc"].tolist()
        near = whole.arcs["near"].tolist()
        far = whole.arcs["far"].tolist()
        back = whole.arcs["back"].tolist()
        place_of = self.place_of.tolist()
        chain_of = {arc: k for k, chain in enumerate(self._backbone.chains) for arc in chain}
        taken = {back[arc] for arc in chain_of}
        taken.update(np.flatnonzero(np.isin(whole.arcs["edge"], self._backbone.edges)).tolist())

        ways: list[tuple[int, int, int]] = []
        for root in self._backbone.nodes.tolist():
            waiting = list(range(first[root], end[root]))
            while waiting:
                arc = waiting.pop()
                if arc in taken:
                    continue
                node = far[arc]
                taken.add(back[arc])
                if place_of[node] == NONE:  # or else it is the copy at the end of a chain
                    place_of[node] = self._kept + len(ways)
                    waiting += range(first[node], end[node])
                ways.append((arc, place_of[near[arc]], chain_of.get(arc, NONE)))
        self.place_of = np.array(place_of)
        arcs, parents, chains = np.array(ways, np.intp).reshape(-1, 3).T
        return arcs, parents, chains

    def _matrices(self, by_phase: str, balanced: str) -> Array:
        if self._whole.has_phases:
            return np.asarray(self._arcs[by_phase])
        return np.asarray(self._arcs[balanced][:, None, None])

    def _conductors(self) -> tuple[Array, Array]:
        way = self._way
        phase = self._phase
        rows = np.arange(len(way))
        gains = self._gains[way, phase]
        impedances = self._matrices("zs", "z")[way, phase]
        above = self.conductor_at[self.way_parent[way]]
        beside = self.conductor_at[self._kept + way]
        main = abs(gains).argmax(axis=1)

        conductors = np.zeros(self.dead + 1 + len(way), CONDUCTOR)
        conductors["through"] = NONE
        own = conductors[self.dead + 1 :]
        own["up"] = above[rows, main]
        own["switch"] = self._arcs["switch"][way]
        chain = self.way_chain[way]
        own["through"] = np.where(chain == NONE, NONE, chain * self.phases + phase)
        own["gain"] = gains[rows, main]
        own["z"] = impedances[rows, phase]
        gains[rows, main] = 0.0
        impedances[rows, phase] = 0.0

        values = np.hstack([gains, impedances])
        given = values != 0
        terms = np.zeros(given.sum(), TERM)
        terms["other"] = np.hstack([above, beside])[given]
        terms["value"] = values[given]
        own["end_term"] = given.sum(axis=1).cumsum()
        own["first_term"] = own["end_term"] - given.sum(axis=1)
        own["first_mutual"] = own["first_term"] + (gains != 0).sum(axis=1)
        return conductors, terms

    def _shunts(self) -> Array:
        """The shunts of the ways' edges, summed at each pair of conductors."""
        y = np.zeros((len(self.place_node), self.phases, self.phases), complex)
        np.add.at(y, self.way_parent, self._matrices("ys_near", "y_near"))
        y[self._kept :] += self._matrices("ys_far", "y_far")
        place, p, q = (abs(y) > _LEAST_SHUNT).nonzero()
        shunts = np.zeros(len(place), SHUNT)
        shunts["one"] = self.conductor_at[place, p]
        shunts["other"] = self.conductor_at[place, q]
        shunts["y"] = y[place, p, q]
        return np.asarray(shunts[shunts["one"] != self.dead])

    def _shares(self) -> Array:
        """A chain of impedance Z drops as if Z^-1 (sum of z j) were drawn at its far end.

        With the rest drawn at its near end, that is exact in both directions.
        """
        chains = self._backbone.chains
        ways = np.flatnonzero(self.way_chain != NONE)
        chain = self.way_chain[ways]
        impedances = self._matrices("zs", "z")[ways]
        totals = np.zeros((len(chains), self.phases, self.phases), complex)
        np.add.at(totals, chain, impedances)
        weights = np.linalg.pinv(totals)[chain] @ impedances
        near = self.place_of[self._whole.arcs["near"][[each[0] for each in chains]]]
        far = self.place_of[self._whole.arcs["far"][[each[-1] for each in chains]]]

        row, p, q = (abs(weights) > 1e-14).nonzero()
        shares = np.zeros(len(row), SHARE)
        shares["conductor"] = self.conductor_at[self._kept + ways[row], q]
        shares["near"] = self.conductor_at[near[chain[row]], p]
        shares["far"] = self.conductor_at[far[chain[row]], p]
        shares["through"] = chain[row] * self.phases + p
        shares["weight"] = weights[row, p, q]
        return np.asarray(shares[shares["conductor"] != self.dead])

    def _ways(self) -> Array:
        arcs = self._arcs
        counts = np.bincount(self._way, minlength=len(arcs))
        ways = np.zeros(len(arcs), WAY)
        ways["node"] = arcs["far"]
        ways["arc"] = self.way_arc
        ways["edge"] = arcs["edge"]
        ways["parent"] = self.way_parent
        ways["switch"] = arcs["switch"]
        ways["end"] = self.dead + 1 + counts.cumsum()
        ways["first"] = ways["end"] - counts
        if self._whole.has_phases:
            needed = self._whole.nodes["needs"][arcs["far"][self._way]] >> self._phase & 1
            rank = self.dead + 1 + np.arange(len(self._way)) - ways["first"][self._way]
            ways["needed"] = np.bincount(self._way, needed << rank, len(arcs))

        # A transformer's near current is taken as that of its most loaded unit.
        near_gain = abs(self._gains).sum(axis=1).max(axis=1)
        is_line = (self._gains == np.eye(self.phases) * self._gains).all(axis=(1, 2))
        ways["per_rating"][:, 0] = np.where(is_line, arcs["per_rating_near"] * near_gain, 0.0)
        ways["per_rating"][:, 1] = arcs["per_rating_far"]
        ways["y"][:, 0] = arcs["y_near"] / arcs["gain"] ** 2
        ways["y"][:, 1] = arcs["y_far"]
        return ways
