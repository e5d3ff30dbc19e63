"""What a scenario lacks, and settings that will not do what their author may think."""

from collections.abc import Iterator

import pandas as pd

from gridheal.scenarios.setup.geography import has_coordinates
from gridheal.scenarios.setup.lengths import lengths_of
from gridheal.scenarios.setup.settings import Assumed, FieldSettings, Settings
from gridheal.simulator.errors import some
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.schema import PROTECTIVE_KINDS
from gridheal.simulator.operation.equipment import Equipment

_ONLY_FOR = {
    "textbook": ("switching_h",),
    "crews": (
        "crews",
        "travel_min",
        "patrol_km_h",
        "manual_switching_min",
        "dispatch",
        "speed_km_h",
        "shift_h",
        "rest_h",
        "call_delay_min",
    ),
}


def scenario_warnings(settings: Settings, equipment: Equipment) -> Iterator[str]:
    """The warnings about settings and data that will not do what their author may think."""
    model = equipment.model
    yield from _missing_devices(settings.control.policy, model)
    yield from _parts_that_act_as_one(model)
    yield from _unused_field_keys(settings.field)
    yield from _unused_crew_keys(settings, model.network)
    yield from _unused_weather_and_map_keys(settings)
    yield from _slow_links(settings)
    yield from _idle_failures(settings, equipment)
    if any(device.is_set for device in equipment.devices):
        yield from _missing_fault_data(equipment)


def _missing_devices(policy: str, model: GridModel) -> Iterator[str]:
    count = len(model.network.switches)
    has_remote = any(model.topology.remote[:count])
    has_protection = any(model.topology.protective[:count])
    if policy not in ("none", "manual") and not has_remote:
        yield f"policy '{policy}' has no remote switch to work with; crews do it all"
    if not has_protection:
        yield "no switch is a breaker, recloser or fuse, so every fault takes out its whole source"


def _unused_field_keys(field: FieldSettings) -> Iterator[str]:
    defaults = FieldSettings()
    for name, keys in _ONLY_FOR.items():
        if name == field.model:
            continue
        for key in keys:
            if getattr(field, key) != getattr(defaults, key):
                yield f"field.{key} has no effect unless field.model is '{name}'"


def _unused_crew_keys(settings: Settings, network: Network) -> Iterator[str]:
    field = settings.field
    defaults = FieldSettings()
    if field.model != "crews":
        if settings.depots:
            yield "[[depots]] have no effect unless field.model is 'crews'"
        if any(storm.extra_crews for storm in settings.storms):
            yield "a storm's extra_crews have no effect unless field.model is 'crews'"
        return
    is_on_the_map = bool(settings.depots) and has_coordinates(network)
    if is_on_the_map and field.travel_min != defaults.travel_min:
        yield "field.travel_min has no effect, as travel from [[depots]] follows field.speed_km_h"
    if not settings.depots and field.speed_km_h != defaults.speed_km_h:
        yield "field.speed_km_h has no effect without [[depots]]"
    if field.shift_h is None and field.rest_h != defaults.rest_h:
        yield "field.rest_h has no effect without field.shift_h"
    all_have_their_own = settings.depots and all(depot.crews for depot in settings.depots)
    if all_have_their_own and field.crews != defaults.crews:
        yield "field.crews has no effect, as every depot gives its own number of crews"


def _unused_weather_and_map_keys(settings: Settings) -> Iterator[str]:
    storms = settings.storms
    if any(storm.extra_crews_after_h and not storm.extra_crews for storm in storms):
        yield "a storm's extra_crews_after_h has no effect without its extra_crews"
    uses_the_map = settings.depots or any(storm.radius_km for storm in storms)
    if settings.assume.coordinates and not uses_the_map:
        yield "assume.coordinates has no effect without [[depots]] or a storm's radius_km"


def _slow_links(settings: Settings) -> Iterator[str]:
    comms = settings.comms
    round_trip_s = 2 * comms.latency_s + comms.jitter_s
    patience_s = (comms.retries + 1) * comms.timeout_s
    if settings.control.automated and round_trip_s > patience_s:
        yield (
            f"a message and its reply take about {round_trip_s:g} s, but the sender gives up after "
            f"{patience_s:g} s, so remote control will often fail; raise comms.timeout_s"
        )


def _idle_failures(settings: Settings, equipment: Equipment) -> Iterator[str]:
    for failure in settings.failures:
        switch = equipment.model.graph.switches[failure.switch]
        device = equipment.devices[switch]
        if failure.kind == "trip_failure" and device.kind == "switch":
            yield f"switch '{failure.switch}' never trips, so its trip_failure has no effect"
        if "indicator" in failure.kind and not device.indicator:
            yield f"switch '{failure.switch}' has no indicator, so its {failure.kind} has no effect"


def _missing_fault_data(equipment: Equipment) -> Iterator[str]:
    """What the calculation of fault currents lacks."""
    network = equipment.model.network
    sources = network.sources
    lines = network.lines
    has_strength = sources["sk_mva"].notna()
    infinite = sources["id"][~has_strength].tolist()
    if infinite:
        yield f"fault currents are too high, as these sources have no sk_mva: {some(infinite)}"

    has_impedance = (lines["r_ohm"] != 0) | (lines["x_ohm"] != 0)
    lines_lacking = has_impedance & lines["r0_ohm"].isna()
    sources_lacking = has_strength & sources["z0_z1_ratio"].isna()
    lacks_zero_sequence = lines_lacking.any() or sources_lacking.any()
    if lacks_zero_sequence and any(device.earth for device in equipment.devices):
        yield (
            "earth faults are taken as three-phase wherever r0_ohm, x0_ohm or z0_z1_ratio is "
            "missing on their path, and earth elements do not see them"
        )


def _parts_that_act_as_one(model: GridModel) -> Iterator[str]:
    """Circuits that can only fail together, and phases that can only be switched together."""
    network = model.network
    topology = model.topology
    several: list[str] = []
    # In an unbalanced network, a row of several circuits is usually a bank of single phases.
    if not data_of(network).unbalanced:
        for table in (network.lines, network.transformers):
            several.extend(table["id"][table["circuits"] > 1])
    if several:
        yield (
            "each of these stands for several circuits, and a failure of one takes out all; "
            f"give each circuit its own row if it can be switched by itself: {some(several)}"
        )
    unused = [topology.names[switch] for switch in topology.on_single_phases]
    if unused:
        yield (
            "these switches are never opened, as they lie where the phases run apart, and one "
            f"phase cannot be switched out by itself: {some(unused)}"
        )


def lacks(settings: Settings, model: GridModel) -> Iterator[str]:
    """The data of a reliability study that neither the network nor `[assume]` gives."""
    network = model.network
    assume = settings.assume
    lines = network.lines
    if assume.line_failures_per_year is None:
        yield from _lines_without_rates(network, assume)
    if assume.transformer_failures_per_year is None:
        missing = network.transformers["failures_per_year"].isna()
        yield from _lack(
            missing, "transformers have no failure rate", "transformer_failures_per_year"
        )
    if "repair_h" not in assume.model_fields_set:
        may_fail = lines["failures_per_year"] != 0
        missing = lines["repair_h"][may_fail].isna()
        yield from _lack(missing, "lines have no repair time", "repair_h")
    if assume.kw_per_customer is None:
        missing = network.loads["customers"].isna()
        yield from _lack(missing, "loads have no customers", "kw_per_customer")

    switches = network.switches
    protective = switches["kind"].isin(PROTECTIVE_KINDS)
    isolating = switches["closed"] & ~protective
    if not protective.any():
        yield "no breaker, recloser or fuse: assume.feeder_breakers and assume.lateral_fuses"
    if not isolating.any():
        yield "no switch to isolate a fault: assume.switches, or a side table"
    if switches["closed"].all():
        yield "no open tie to restore through: a line with an open switch, in the network"


def _lines_without_rates(network: Network, assume: Assumed) -> Iterator[str]:
    lines = network.lines
    has_length = lengths_of(network).origin != "section"
    has_rate_by_length = has_length
    if assume.line_failures_per_km_year is None:
        has_rate_by_length = has_length & lines["failures_per_km_year"].notna()
    missing = lines["failures_per_year"].isna() & ~has_rate_by_length
    key = "line_failures_per_year"
    if has_length[missing].all():
        key = "line_failures_per_km_year"
    yield from _lack(missing, "lines have no failure rate", key)


def _lack(missing: "pd.Series[bool]", what: str, key: str) -> Iterator[str]:
    if missing.any():
        yield f"{missing.sum()} of {len(missing)} {what}: assume.{key}, or a side table"
