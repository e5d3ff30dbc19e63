"""How a scenario's switches and protective devices behave: reclosing, failures, tags and times."""

from math import inf

import numpy as np
import pandas as pd

from gridheal.scenarios.setup.lengths import are_cables, line_kv
from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.normal import LOW_VOLTAGE_KV
from gridheal.simulator.network.schema import MISHAPS
from gridheal.simulator.operation.equipment import Tag
from gridheal.simulator.protection.devices import DeviceSettings, Reclosing, devices_of
from gridheal.simulator.state.faults import HOUR_S
from gridheal.simulator.state.randomness import Purpose


def device_settings(
    model: GridModel, settings: Settings, line_km: "pd.Series[float]", notes: Notes
) -> list[DeviceSettings]:
    """The settings of each device. `[protection]` gives those that its row leaves out."""
    like_reclosers: frozenset[int] = frozenset()
    if settings.assume.overhead_reclosing:
        like_reclosers = _overhead_breakers(model, line_km, notes)
    protection = settings.protection
    usual = Reclosing(
        reclosures={
            "recloser": protection.reclosures,
            "breaker": protection.breaker_reclosures,
        },
        fast_trips=protection.fast_trips,
        dead_times_s=tuple(protection.dead_times_s),
        reset_s=protection.reset_s,
        fuse_saving=protection.fuse_saving,
        like_reclosers=like_reclosers,
    )
    return devices_of(model.network, len(model.topology.names), usual)


def _overhead_breakers(
    model: GridModel, line_km: "pd.Series[float]", notes: Notes
) -> frozenset[int]:
    """The breakers without reclosing data that feed more overhead line than cable."""
    network = model.network
    switches = network.switches
    unset = switches["reclosures"].isna() & (switches["dead_times_s"] == "")
    breakers = switches.index[unset & (switches["kind"] == "breaker")]
    on_lines = switches["branch"][breakers].isin(network.lines["id"])
    nodes_beyond = [model.graph.beyond_switch(breaker) for breaker in breakers]
    feeds_overhead = _overhead_surplus_km(model, line_km)[nodes_beyond] > 0
    reclosing = on_lines & feeds_overhead
    notes.add(reclosing, "breaker", "it feeds overhead lines, and recloses")
    return frozenset(breakers[reclosing].tolist())


def _overhead_surplus_km(model: GridModel, line_km: "pd.Series[float]") -> Array:
    """By node: the km of overhead line beneath it, less those of cable, above low voltage."""
    graph = model.graph
    normal = graph.normal
    km = line_km.where(line_kv(model.network) > LOW_VOLTAGE_KV, 0.0)
    signed_km = km.mask(are_cables(model.network), -km)
    far_ends = [normal.downstream_end(edge) for edge in range(len(km))]
    surplus = np.zeros(len(graph.node_bus))
    np.add.at(surplus, far_ends, signed_km)
    for node in reversed(normal.beneath_sources):
        surplus[normal.parent[node]] += surplus[node]
    return surplus


def failure_odds(
    model: GridModel, settings: Settings, devices: list[DeviceSettings], notes: Notes
) -> dict[Purpose, dict[int, float]]:
    """The probability of each way of failing, for each switch that can fail in that way."""
    switches = model.network.switches
    odds = {}
    for mishap in MISHAPS:
        column = f"{mishap}_probability"
        given = switches[column][_can_suffer(mishap, switches, devices)]
        usual = getattr(settings.assume, column)
        if usual:
            notes.add(given.isna(), "switch", f"{column} is {usual:g}")
        chances = given.fillna(usual)
        chances = chances[chances > 0]
        by_switch = dict(zip(chances.index.tolist(), chances.tolist(), strict=True))
        for failure in settings.failures:
            if failure.kind == mishap:
                switch = model.graph.switches[failure.switch]
                by_switch[switch] = 1.0
        odds[Purpose[mishap.upper()]] = by_switch
    return odds


def _can_suffer(
    mishap: str, switches: pd.DataFrame, devices: list[DeviceSettings]
) -> "pd.Series[bool]":
    if mishap == "trip_failure":
        return switches["kind"] != "switch"
    if "indicator" in mishap:
        has_indicator = [device.indicator for device in devices[: len(switches)]]
        return pd.Series(has_indicator, switches.index, bool)
    return pd.Series(True, switches.index, bool)


def tags_of(model: GridModel, settings: Settings) -> list[Tag]:
    """The periods in which nobody may operate a switch, from the scenario's `[[tags]]` tables."""
    tags = []
    for keys in settings.tags:
        switch = model.graph.switches[keys.switch]
        duration_s = (keys.duration_h or inf) * HOUR_S
        tags.append(Tag(switch, from_s=keys.at_s, until_s=keys.at_s + duration_s))
    return tags


def own_switching_s(network: Network) -> dict[int, float]:
    """The switching time of each switch whose row gives one."""
    hours = network.switches["switching_h"].dropna()
    return dict(zip(hours.index.tolist(), hours * HOUR_S, strict=True))
