"""What a scenario lacks, and settings that will not do what their author may think."""

from collections.abc import Iterator

from gridheal.scenarios.setup.lengths import lengths_of
from gridheal.scenarios.setup.settings import FieldSettings, Settings
from gridheal.simulator.errors import some
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.schema import PROTECTIVE_KINDS
from gridheal.simulator.operation.equipment import Equipment

_ONLY_FOR = {
    "textbook": ("switching_h",),
    "crews": ("crews", "travel_min", "patrol_km_h", "manual_switching_min"),
}


def scenario_warnings(settings: Settings, equipment: Equipment) -> Iterator[str]:
    model = equipment.model
    field = settings.field
    network = model.network
    policy = settings.control.policy
    if policy not in ("none", "manual") and not any(model.topology.remote[: len(network.switches)]):
        yield f"policy '{policy}' has no remote switch to work with; crews do it all"
    if not any(model.topology.protective[: len(network.switches)]):
        yield "no switch is a breaker, recloser or fuse, so every fault takes out its whole source"
    yield from _warnings_about_shapes(model)
    for name, keys in _ONLY_FOR.items():
        for key in keys:
            if field.model != name and getattr(field, key) != getattr(FieldSettings(), key):
                yield f"field.{key} has no effect unless field.model is '{name}'"
    for failure in settings.failures:
        device = equipment.devices[model.graph.switches[failure.switch]]
        if failure.kind == "trip_failure" and device.kind == "switch":
            yield f"switch '{failure.switch}' never trips, so its trip_failure has no effect"
        if "indicator" in failure.kind and not device.indicator:
            yield f"switch '{failure.switch}' has no indicator, so its {failure.kind} has no effect"
    if any(device.is_set for device in equipment.devices):
        sources = network.sources
        lines = network.lines
        if unknown := sources["id"][sources["sk_mva"].isna()].tolist():
            yield f"fault currents are too high, as these sources have no sk_mva: {some(unknown)}"
        lacking = lines["r0_ohm"].isna() & ((lines["r_ohm"] != 0) | (lines["x_ohm"] != 0))
        unearthed = sources["sk_mva"].notna() & sources["z0_z1_ratio"].isna()
        if any(device.earth for device in equipment.devices) and (lacking.any() or unearthed.any()):
            yield (
                "earth faults are taken as three-phase wherever r0_ohm, x0_ohm or z0_z1_ratio is "
                "missing on their path, and earth elements do not see them"
            )


def _warnings_about_shapes(model: GridModel) -> Iterator[str]:
    network = model.network
    topology = model.topology
    if not data_of(
        network
    ).unbalanced:  # where it is, such a row is usually a bank of single phases
        tables = (network.lines, network.transformers)
        if several := [id_ for table in tables for id_ in table["id"][table["circuits"] > 1]]:
            yield (
                "each of these stands for several circuits, and a failure of one takes out all; "
                f"give each circuit its own row if it can be switched by itself: {some(several)}"
            )
    if unused := [topology.names[switch] for switch in topology.on_single_phases]:
        yield (
            "these switches are never opened, as they lie where the phases run apart, and one "
            f"phase cannot be switched out by itself: {some(unused)}"
        )


def lacks(settings: Settings, model: GridModel) -> Iterator[str]:
    """The data of a reliability study that neither the network nor `[assume]` gives."""
    network = model.network
    assume = settings.assume
    lines = network.lines
    switches = network.switches
    windings = network.transformers
    by_length = lines["failures_per_km_year"].notna() | (
        assume.line_failures_per_km_year is not None
    )
    has_length = lengths_of(network).origin != "section"
    rateless = lines["failures_per_year"].isna() & ~(by_length & has_length)
    of_lines = "line_failures_per_km_year"
    if not has_length[rateless].all():
        of_lines = "line_failures_per_year"
    for missing, supplied, what, key in (
        (rateless, assume.line_failures_per_year, "lines have no failure rate", of_lines),
        (
            windings["failures_per_year"].isna(),
            assume.transformer_failures_per_year,
            "transformers have no failure rate",
            "transformer_failures_per_year",
        ),
        (
            lines["repair_h"][lines["failures_per_year"] != 0].isna(),
            assume.repair_h if "repair_h" in assume.model_fields_set else None,
            "lines have no repair time",
            "repair_h",
        ),
        (
            network.loads["customers"].isna(),
            assume.kw_per_customer,
            "loads have no customers",
            "kw_per_customer",
        ),
    ):
        if missing.any() and supplied is None:
            yield f"{missing.sum()} of {len(missing)} {what}: assume.{key}, or a side table"
    if not switches["kind"].isin(PROTECTIVE_KINDS).any():
        yield "no breaker, recloser or fuse: assume.feeder_breakers and assume.lateral_fuses"
    if not (switches["closed"] & ~switches["kind"].isin(PROTECTIVE_KINDS)).any():
        yield "no switch to isolate a fault: assume.switches, or a side table"
    if switches["closed"].all():
        yield "no open tie to restore through: a line with an open switch, in the network"
