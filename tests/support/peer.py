"""The same network in power-grid-model, which shares no code with this package."""

from math import pi, sqrt
from types import SimpleNamespace

import numpy as np
import power_grid_model as pgm


class Peer:
    def __init__(self, network):
        self.network, self._next_id = network, 0
        buses, lines, windings = network.buses, network.lines, network.transformers
        node = {id_: number for number, id_ in enumerate(buses["id"])}
        self.kv = dict(zip(buses["id"], buses["vn_kv"], strict=True))
        data = {"node": self._table("node", u_rated=buses["vn_kv"] * 1e3)}
        data["line"] = self._table(
            "line",
            from_node=lines["from_bus"].map(node),
            to_node=lines["to_bus"].map(node),
            from_status=1,
            to_status=1,
            r1=lines["r_ohm"],
            x1=lines["x_ohm"],
            c1=lines["b_us"] * 1e-6 / (100 * pi),
            tan1=0,
        )
        self.hv_kv = windings["vn_hv_kv"].fillna(windings["hv_bus"].map(self.kv)).astype(float)
        self.lv_kv = windings["vn_lv_kv"].fillna(windings["lv_bus"].map(self.kv)).astype(float)
        data["transformer"] = self._table(
            "transformer",
            from_node=windings["hv_bus"].map(node),
            to_node=windings["lv_bus"].map(node),
            from_status=1,
            to_status=1,
            u1=self.hv_kv * 1e3,
            u2=self.lv_kv * 1e3,
            sn=windings["sn_kva"] * 1e3,
            uk=windings["vk_percent"] / 100,
            pk=windings["vkr_percent"] * windings["sn_kva"] * 10,
            i0=windings["i0_percent"] / 100,
            p0=windings["pfe_kw"] * 1e3,
            tap_pos=np.sign(windings["tap_percent"]),
            tap_size=abs(windings["tap_percent"]) * self.hv_kv * 10,
            **{"tap_min": -1, "tap_max": 1, "tap_nom": 0, "tap_side": 0},
            **{"winding_from": 1, "winding_to": 1, "clock": 0},
        )
        sources, loads = network.sources, network.loads
        data["source"] = self._table(
            "source", node=sources["bus"].map(node), status=1, u_ref=sources["vm_pu"], sk=1e30
        )
        shares = (1 - loads["z_share"] - loads["i_share"], loads["z_share"], loads["i_share"])
        data["sym_load"] = np.concatenate(
            [
                self._injection("sym_load", loads[share > 0], node, kind, share[share > 0])
                for kind, share in enumerate(shares)
            ]
        ).astype(pgm.power_grid_meta_data["input"]["sym_load"].dtype)
        self._load_rows = np.concatenate([np.flatnonzero(share > 0) for share in shares])
        data["sym_gen"] = self._injection("sym_gen", network.generators, node, 0, 1.0)
        banks = network.capacitors
        b1 = banks["closed"] * banks["q_kvar"] / banks["bus"].map(self.kv).astype(float) ** 2 / 1e3
        data["shunt"] = self._table("shunt", node=banks["bus"].map(node), status=1, g1=0, b1=b1)
        self.data = data
        self.model = pgm.PowerGridModel(data)

    def _table(self, component, **columns):
        count = len(next(iter(columns.values())))
        table = pgm.initialize_array("input", component, count)
        table["id"] = np.arange(count) + self._next_id
        self._next_id += count
        for name, values in columns.items():
            table[name] = values
        return table

    def _injection(self, component, table, node, kind, share):
        return self._table(
            component,
            node=table["bus"].map(node),
            status=1,
            type=kind,
            p_specified=table["p_kw"] * share * 1e3,
            q_specified=table["q_kvar"] * share * 1e3,
        )

    def updates(self, closed, sources_on=True):
        """A batch with a scenario for each row of `closed`, whose columns are the switches."""
        network, closed = self.network, np.atleast_2d(closed)
        switches = network.switches
        batch = {}
        for component, table, ends in (
            ("line", network.lines, ("from_bus", "to_bus")),
            ("transformer", network.transformers, ("hv_bus", "lv_bus")),
        ):
            if not len(table):
                continue
            update = pgm.initialize_array("update", component, (len(closed), len(table)))
            update["id"], update["from_status"], update["to_status"] = (
                self.data[component]["id"],
                1,
                1,
            )
            rows = {id_: row for row, id_ in enumerate(table["id"])}
            for column, (branch, bus) in enumerate(switches[["branch", "bus"]].to_numpy()):
                if branch in rows:
                    end = "from" if table[ends[0]][rows[branch]] == bus else "to"
                    update[f"{end}_status"][:, rows[branch]] &= closed[:, column]
            batch[component] = update
        if sources_on is not True:
            update = pgm.initialize_array("update", "source", (len(closed), len(network.sources)))
            update["id"], update["status"] = self.data["source"]["id"], sources_on
            batch["source"] = update
        return batch

    def _scaled(self, component, multiples):
        update = pgm.initialize_array("update", component, multiples.shape)
        update["id"] = self.data[component]["id"]
        for column in ("p_specified", "q_specified"):
            update[column] = self.data[component][column] * multiples
        return update

    def solve(self, closed, sources_on=True, loads=None, generators=None):
        """Arrays with a row for each state. Dead buses have NaN for a voltage.

        `loads` and `generators` hold multiples of their power, with a row for each state.
        """
        updates = self.updates(closed, sources_on)
        if loads is not None:
            updates["sym_load"] = self._scaled("sym_load", loads[:, self._load_rows])
        if generators is not None and generators.size:
            updates["sym_gen"] = self._scaled("sym_gen", generators)
        out = self.model.calculate_power_flow(
            update_data=updates,
            error_tolerance=1e-10,
            max_iterations=40,
            continue_on_batch_error=True,
        )
        converged = np.ones(len(out["node"]), bool)
        if self.model.batch_error is not None:
            converged[self.model.batch_error.failed_scenarios] = False
        for table in out.values():
            table[~converged] = np.zeros(1, table.dtype)
        branches = [out[name] for name in ("line", "transformer") if name in out]

        def joined(column):
            return np.concatenate([table[column] for table in branches], axis=1)

        network = self.network
        rated = network.transformers["sn_kva"] / sqrt(3)
        i_from, i_to = joined("i_from"), joined("i_to")
        loading = np.maximum(
            i_from / np.concatenate([network.lines["max_i_a"], rated / self.hv_kv]),
            i_to / np.concatenate([network.lines["max_i_a"], rated / self.lv_kv]),
        )
        # A source's power by Kirchhoff's law, as its own output is lost to rounding at this sk.
        kva = np.zeros(out["node"].shape, complex)
        for name in ("line", "transformer"):
            for end in ("from", "to") if name in out else ():
                power = out[name][f"p_{end}"] + 1j * out[name][f"q_{end}"]
                np.add.at(kva.T, self.data[name][f"{end}_node"], power.T / 1e3)
        for name, sign in (("sym_load", 1), ("sym_gen", -1), ("shunt", 1)):
            if name in out:
                power = sign * (out[name]["p"] + 1j * out[name]["q"])
                np.add.at(kva.T, self.data[name]["node"], power.T / 1e3)
        return SimpleNamespace(
            converged=converged,
            vm=np.where(out["node"]["energized"] == 1, out["node"]["u_pu"], np.nan),
            angle=np.degrees(out["node"]["u_angle"]),
            i_from=i_from,
            i_to=i_to,
            loading=loading,
            losses_kw=(joined("p_from") + joined("p_to")).sum(axis=1) / 1e3,
            source_kva=kva[:, self.data["source"]["node"]] * sources_on,
        )
