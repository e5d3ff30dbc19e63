"""The tables of a network and their columns: the one description that readers and checks share."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, Literal

Kind = Literal[
    "id", "bus", "branch", "number", "numbers", "count", "flag", "choice", "phases", "text"
]


@dataclass(frozen=True)
class Column:
    """A column without a default is required. A default of NaN means "not given"."""

    name: str
    kind: Kind = "number"
    default: float | bool | str | None = None
    about: str = ""  # for the manual
    at_least: float = -inf
    above: float = -inf
    at_most: float = inf
    choices: tuple[str, ...] = ()


def _optional(name: str, about: str, **bounds: Any) -> Column:
    """A number that need not be given."""
    return Column(name, default=nan, about=about, **bounds)


def _either(name: str, choices: tuple[str, ...], about: str = "") -> Column:
    """The first choice is the default."""
    return Column(name, "choice", choices[0], about, choices=choices)


_ID = Column("id", "id")
_BUS = Column("bus", "bus")
_PERMANENT = (
    _optional("failures_per_year", "Permanent faults in fair weather", at_least=0),
    _optional("repair_h", "Their mean repair time", at_least=0),
)
_FAILURES = (
    *_PERMANENT,
    _optional("temporary_faults_per_year", "Those that go out when cut off", at_least=0),
)
_OF_A_BRANCH = (
    _optional(
        "emergency_percent",
        "The loading that a plan may reach; empty for `limits.loading_percent`",
        above=0,
        at_most=1000,
    ),
    Column(
        "circuits",
        "count",
        1.0,
        "How many the row stands for. A rate that is assumed, or given per km, counts for each",
        at_least=1,
    ),
)
_PROFILE = Column("profile", "text", "", "The name of its [profile](../load.md)")
_PHASES = Column("phases", "phases", "abc", "See [phases](../phases.md)")
_CONNECTED = (_PHASES, _either("connection", ("wye", "delta")))
_WINDINGS = ("unearthed", "open_delta")
_SETTING = "A [setting](../protection.md#settings)"
_CENTRE_TAP = "For a [centre tap](../phases.md): that of the primary, and of each leg"
_RECLOSING = "For [reclosing](../protection.md#reclosing)"
_REGULATING = "For a [regulator](../voltage-control.md#regulators)"
_SWITCHED = "For a [switched bank](../voltage-control.md#switched-capacitors)"
_SENSED_PHASE = _either(
    "sensed_phase", ("mean", "a", "b", "c", "highest", "lowest"), "What its control measures"
)

MATRICES: dict[str, tuple[str, ...]] = {
    "r_matrix_ohm": ("r_ohm", "r0_ohm"),
    "x_matrix_ohm": ("x_ohm", "x0_ohm"),
    "b_matrix_us": ("b_us",),
}
"""With the columns that are worked out from each: the positive sequence, then the zero."""

MISHAPS = ("trip_failure", "switching_failure", "indicator_miss", "indicator_false_alarm")
"""The ways in which a switch can fail. Each has a column for its probability."""

# IEC 60255-151 and IEEE C37.112: t = dial (a / (M^p - 1) + b) at M times the pickup, as (a, b, p).
STANDARD_CURVES = {
    "iec_standard_inverse": (0.14, 0.0, 0.02),
    "iec_very_inverse": (13.5, 0.0, 1.0),
    "iec_extremely_inverse": (80.0, 0.0, 2.0),
    "iec_long_time_inverse": (120.0, 0.0, 1.0),
    "ieee_moderately_inverse": (0.0515, 0.114, 0.02),
    "ieee_very_inverse": (19.61, 0.491, 2.0),
    "ieee_extremely_inverse": (28.2, 0.1217, 2.0),
    "definite_time": (0.0, 1.0, 1.0),
}

SWITCH_KINDS = ("switch", "breaker", "recloser", "sectionaliser", "fuse")
PROTECTIVE_KINDS = ("breaker", "recloser", "fuse")

TABLES: dict[str, tuple[Column, ...]] = {
    "buses": (
        _ID,
        Column("vn_kv", about="Nominal voltage, line to line", above=0),
        _optional(
            "x",
            "For the diagram and [the map](../field.md#the-map): longitude, or the distance east",
        ),
        _optional("y", "Latitude, or the distance north"),
        Column("area", "text", "", "A label for [storms](../field.md#storms)"),
        *_FAILURES,
    ),
    "sources": (
        _ID,
        Column("bus", "bus", about="It holds this bus at a fixed voltage. One for a bus at most"),
        Column("vm_pu", "number", 1.0, "That voltage", at_least=0.5, at_most=1.5),
        _optional("capacity_kva", "Empty for no limit", above=0),
        _optional("sk_mva", "Short-circuit level; empty for unlimited", above=0),
        Column("rx_ratio", "number", 0.1, "Of that impedance", at_least=0),
        _optional("z0_z1_ratio", "Needed for earth faults", at_least=0),
        _optional("r0x0_ratio", "Empty for `rx_ratio`", at_least=0),
        Column("behind_impedance", "flag", False, "If so, the bus sags under load"),
        *_PERMANENT,
    ),
    "lines": (
        _ID,
        Column("from_bus", "bus"),
        Column("to_bus", "bus", about="It has the same `vn_kv`"),
        Column("r_ohm", about="Of the whole line. Zero is exact, as for a switch", at_least=0),
        Column("x_ohm"),
        Column("b_us", "number", 0.0, "Charging susceptance of the whole line", at_least=0),
        Column("g_us", "number", 0.0, "Its leakage conductance", at_least=0),
        _optional("r0_ohm", "Zero sequence", at_least=0),
        _optional("x0_ohm", "Likewise"),
        _optional("max_i_a", "Empty for no limit", above=0),
        _optional("length_km", "For patrols, and rates per km", at_least=0),
        _optional("failures_per_km_year", "Used if `failures_per_year` is empty", at_least=0),
        *_FAILURES,
        _PHASES,
        *(Column(name, "numbers", "", "The lower triangle, by phase") for name in MATRICES),
        *_OF_A_BRANCH,
    ),
    "transformers": (
        Column("id", "id", about="No line may have the same"),
        Column("hv_bus", "bus"),
        Column("lv_bus", "bus"),
        Column("sn_kva", about="Rating", above=0),
        Column("vk_percent", about="Short-circuit voltage", at_least=0, at_most=100),
        Column("vkr_percent", about="Its resistive part", at_least=0, at_most=100),
        _optional("vn_hv_kv", "Rated voltage; empty for that of the bus", above=0),
        _optional("vn_lv_kv", "Likewise", above=0),
        Column("tap_percent", "number", 0.0, "Extra HV turns", at_least=-50, at_most=50),
        Column("pfe_kw", "number", 0.0, "Iron losses", at_least=0),
        Column("i0_percent", "number", 0.0, "No-load current", at_least=0, at_most=100),
        _either("hv_connection", ("delta", "wye", *_WINDINGS), "`unearthed` is a wye"),
        _either("lv_connection", ("wye", "delta", *_WINDINGS, "centre_tap")),
        *_FAILURES,
        _PHASES,
        Column("lv_phases", "phases", "", "If they differ"),
        Column("lv_taps_percent", "numbers", "", "Extra LV turns", at_least=-50, at_most=50),
        _optional("shift_degree", "The lag of the LV side", at_least=-360, at_most=360),
        *_OF_A_BRANCH,
        Column("windings_r_percent", "numbers", "", _CENTRE_TAP),
        Column("windings_x_percent", "numbers", "", _CENTRE_TAP),
        Column(
            "set_pu",
            "numbers",
            "",
            "The voltage that its [taps](../voltage-control.md#regulators) hold; empty if fixed",
            at_least=0.5,
            at_most=1.5,
        ),
        Column("band_pu", "numbers", "", _REGULATING, above=0, at_most=0.5),
        _either("tap_side", ("lv", "hv"), _REGULATING),
        Column("tap_step_percent", "number", 0.625, _REGULATING, above=0, at_most=10),
        Column("tap_min_percent", "number", -10.0, _REGULATING, at_least=-50, at_most=50),
        Column("tap_max_percent", "number", 10.0, _REGULATING, at_least=-50, at_most=50),
        Column("sensed_bus", "bus", "", "Whose voltage it holds; empty for `lv_bus`"),
        _SENSED_PHASE,
        Column("ldc_r_ohm", "numbers", "", "Line drop compensation, in ohms of the line"),
        Column("ldc_x_ohm", "numbers", "", "Likewise"),
        Column("delay_s", "numbers", "", "Controls with a shorter one act first", at_least=0),
        _either("reverse", ("regulate", "ignore", "hold", "neutral"), _REGULATING),
        _optional("reverse_kw", _REGULATING, at_least=0),
        _optional("reverse_set_pu", _REGULATING, at_least=0.5, at_most=1.5),
    ),
    "switches": (
        _ID,
        Column("branch", "branch", about="A line or transformer"),
        Column("bus", "bus", about="The end at which it stands. Of several, the first is nearest"),
        _either("kind", SWITCH_KINDS),
        _either("control", ("manual", "remote"), "A fuse is always manual"),
        Column("closed", "flag", True, "In the normal state"),
        Column("indicator", "flag", nan, "A fault indicator; if empty, remote ones have it"),
        Column("reclosures", "count", nan, _RECLOSING, at_least=0, at_most=10),
        Column("fast_trips", "count", nan, _RECLOSING, at_least=0, at_most=10),
        Column("dead_times_s", "numbers", "", _RECLOSING, above=0, at_most=3600),
        _optional("reset_s", _RECLOSING, above=0),
        Column("counts", "count", nan, _RECLOSING, at_least=1),
        _optional("pickup_a", f"{_SETTING}; without any, it is ideal", above=0),
        Column("curve", "text", "", _SETTING),
        Column("time_dial", "number", 1.0, _SETTING, above=0),
        _optional("instantaneous_a", _SETTING, above=0),
        _optional("earth_pickup_a", _SETTING, above=0),
        Column("earth_curve", "text", "", _SETTING),
        Column("earth_time_dial", "number", 1.0, _SETTING, above=0),
        Column("fast_curve", "text", "", _SETTING),
        Column("fast_time_dial", "number", 1.0, _SETTING, above=0),
        Column("opening_s", "number", 0.0, _SETTING, at_least=0, at_most=10),
        *(
            _optional(
                f"{name}_probability",
                "A [failure](../protection.md#failures)",
                at_least=0,
                at_most=1,
            )
            for name in MISHAPS
        ),
        Column("assumed", "flag", False, "The file had no switches, and its reader put it here"),
        *_PERMANENT,
        _optional("switching_h", "Its own [operating time](../field.md)", at_least=0),
    ),
    "loads": (
        _ID,
        _BUS,
        Column("p_kw", about="At nominal voltage. A negative load counts as generation"),
        Column("q_kvar", default=0.0),
        Column("customers", "count", nan, at_least=0, at_most=1e9),
        Column("priority", "number", 1.0, "The weight of each kW in restoration", at_least=0),
        Column("sector", "text", "", "Chooses its cost, and its profile if it names none"),
        _PROFILE,
        Column("z_share", "number", 0.0, "Of constant impedance", at_least=0, at_most=1),
        Column("i_share", "number", 0.0, "Of constant current", at_least=0, at_most=1),
        _optional("z_share_q", "That of `q_kvar`, if it differs", at_least=0, at_most=1),
        _optional("i_share_q", "Likewise", at_least=0, at_most=1),
        *_CONNECTED,
        _optional("v_low_pu", "Below it, the load gives way", above=0),
        _optional("v_high_pu", "Above it, the load is an impedance", above=0),
    ),
    "generators": (
        _ID,
        _BUS,
        Column("p_kw", about="Its output while the grid feeds the bus", at_least=0),
        Column("q_kvar", "number", 0.0, "Positive when produced"),
        _PROFILE,
        Column("grid_forming", "flag", False, "It can carry an [island](../load.md#islands)"),
        _optional("rating_kva", "For that; empty for its output", above=0),
        _optional("energy_kwh", "That of a battery", above=0),
        *_CONNECTED,
    ),
    "capacitors": (
        _ID,
        _BUS,
        Column("q_kvar", about="At nominal voltage. Negative for a reactor"),
        *_CONNECTED,
        Column("closed", "flag", True, "In the normal state"),
        _optional("on_pu", _SWITCHED, above=0, at_most=1.5),
        _optional("off_pu", _SWITCHED, above=0, at_most=1.5),
        _optional("on_kvar", _SWITCHED),
        _optional("off_kvar", _SWITCHED),
        _optional("on_a", _SWITCHED, at_least=0),
        _optional("off_a", _SWITCHED, at_least=0),
        Column("sensed_bus", "bus", "", "Where its control measures; empty for `bus`"),
        Column("sensed_branch", "branch", "", "Whose flow from that bus it measures"),
        _SENSED_PHASE,
        _optional("delay_s", "Controls with a shorter one act first", at_least=0),
    ),
    "curves": (
        Column("curve", "text", about="A row is one point of this time-current curve"),
        Column("multiple", about="Of the pickup", above=0),
        Column("time_s", above=0),
    ),
    "load_shapes": (
        Column("profile", "text", about="A row is a stretch of this [profile](../load.md)"),
        Column("hour", "count", 0.0, "At which the stretch begins", at_least=0),
        Column("factors", "numbers", about="Multiples of `p_kw`, one for each hour", at_least=0),
    ),
}


def _columns_from(table: str, first: str) -> tuple[str, ...]:
    names = [column.name for column in TABLES[table]]
    return tuple(names[names.index(first) :])


CONTROL_COLUMNS = {
    "transformers": _columns_from("transformers", "set_pu"),
    "capacitors": _columns_from("capacitors", "on_pu"),
}
"""The settings of regulators and of switched capacitors."""

OTHER_NAMES = {
    "kind": ("type", "device", "device_type", "tipo"),
    "control": ("remote", "automated", "automatic", "scada"),
    "closed": ("open", "status", "state", "normally_open", "normal_state", "estado"),
    "max_i_a": ("rating", "rating_a", "ampacity", "max_current_a", "max_i_ka", "normamps", "imax"),
    "q_kvar": ("q", "kvar", "q_mvar", "pf", "power_factor", "cos_phi"),
    "length_km": ("length", "length_m", "km", "comprimento"),
    "failures_per_year": ("failure_rate", "lambda", "faultrate", "rate"),
    "repair_h": ("mttr", "mttr_h", "repair", "repair_time"),
    "customers": ("n_customers", "consumers", "clients", "clientes", "consumidores"),
}
"""Columns that are not read, as their unit or sense is unsure, but draw a warning."""

REQUIRED_TABLES = ("buses", "sources", "lines", "loads")
NAMED = {
    "bus": (("buses",), "id"),
    "branch": (("lines", "transformers"), "id"),
    "switch": (("switches",), "id"),
    "area": (("buses",), "area"),
}
"""What a scenario or another table can name: the tables and the column that hold the names."""
BRANCH_ENDS = {"lines": ("from_bus", "to_bus"), "transformers": ("hv_bus", "lv_bus")}
