"""The tables of a network and their columns: the one description that readers and checks share."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

Kind = Literal[
    "id", "bus", "branch", "number", "numbers", "count", "flag", "choice", "phases", "text"
]


@dataclass(frozen=True)
class Column:
    """A column without a default is required. A default of NaN means "not given"."""

    name: str
    kind: Kind = "number"
    default: float | bool | str | None = None
    at_least: float = -inf
    above: float = -inf
    at_most: float = inf
    choices: tuple[str, ...] = ()


_ID = Column("id", "id")
_BUS = Column("bus", "bus")
_FAILURES = (
    Column("failures_per_year", default=nan, at_least=0),
    Column("repair_h", default=nan, at_least=0),
    Column("temporary_faults_per_year", default=nan, at_least=0),
)
_PROFILE = Column("profile", "text", default="")
_PHASES = Column("phases", "phases", default="abc")
_CONNECTED = (_PHASES, Column("connection", "choice", default="wye", choices=("wye", "delta")))
_WINDINGS = ("wye", "delta", "unearthed", "open_delta")

MATRICES = ("r_matrix_ohm", "x_matrix_ohm", "b_matrix_us")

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

SWITCH_KINDS = ("breaker", "recloser", "sectionaliser", "fuse", "switch")
PROTECTIVE_KINDS = ("breaker", "recloser", "fuse")

TABLES: dict[str, tuple[Column, ...]] = {
    "buses": (
        _ID,
        Column("vn_kv", above=0),
        Column("x", default=nan),
        Column("y", default=nan),
        Column("area", "text", default=""),
        *_FAILURES,
    ),
    "sources": (
        _ID,
        _BUS,
        Column("vm_pu", default=1.0, at_least=0.5, at_most=1.5),
        Column("capacity_kva", default=nan, above=0),
        Column("sk_mva", default=nan, above=0),
        Column("rx_ratio", default=0.1, at_least=0),
        Column("z0_z1_ratio", default=nan, at_least=0),
        Column("r0x0_ratio", default=nan, at_least=0),
        Column("behind_impedance", "flag", default=False),
    ),
    "lines": (
        _ID,
        Column("from_bus", "bus"),
        Column("to_bus", "bus"),
        Column("r_ohm", at_least=0),
        Column("x_ohm"),
        Column("b_us", default=0.0, at_least=0),
        Column("g_us", default=0.0, at_least=0),
        Column("r0_ohm", default=nan, at_least=0),
        Column("x0_ohm", default=nan),
        Column("max_i_a", default=nan, above=0),
        Column("length_km", default=nan, at_least=0),
        Column("failures_per_km_year", default=nan, at_least=0),
        *_FAILURES,
        _PHASES,
        *(Column(name, "numbers", default="") for name in MATRICES),
    ),
    "transformers": (
        _ID,
        Column("hv_bus", "bus"),
        Column("lv_bus", "bus"),
        Column("sn_kva", above=0),
        Column("vk_percent", at_least=0, at_most=100),
        Column("vkr_percent", at_least=0, at_most=100),
        Column("vn_hv_kv", default=nan, above=0),
        Column("vn_lv_kv", default=nan, above=0),
        Column("tap_percent", default=0.0, at_least=-50, at_most=50),
        Column("pfe_kw", default=0.0, at_least=0),
        Column("i0_percent", default=0.0, at_least=0, at_most=100),
        Column("hv_connection", "choice", default="delta", choices=_WINDINGS),
        Column("lv_connection", "choice", default="wye", choices=(*_WINDINGS, "centre_tap")),
        *_FAILURES,
        _PHASES,
        Column("lv_phases", "phases", default=""),
        Column("lv_taps_percent", "numbers", default="", at_least=-50, at_most=50),
        Column("shift_degree", default=nan, at_least=-360, at_most=360),
    ),
    "switches": (
        _ID,
        Column("branch", "branch"),
        _BUS,
        Column("kind", "choice", default="switch", choices=SWITCH_KINDS),
        Column("control", "choice", default="manual", choices=("remote", "manual")),
        Column("closed", "flag", default=True),
        Column("indicator", "flag", default=nan),
        Column("reclosures", "count", default=nan, at_least=0, at_most=10),
        Column("fast_trips", "count", default=nan, at_least=0, at_most=10),
        Column("dead_times_s", "numbers", default="", above=0, at_most=3600),
        Column("reset_s", default=nan, above=0),
        Column("counts", "count", default=nan, at_least=1),
        Column("pickup_a", default=nan, above=0),
        Column("curve", "text", default=""),
        Column("time_dial", default=1.0, above=0),
        Column("instantaneous_a", default=nan, above=0),
        Column("earth_pickup_a", default=nan, above=0),
        Column("earth_curve", "text", default=""),
        Column("earth_time_dial", default=1.0, above=0),
        Column("fast_curve", "text", default=""),
        Column("fast_time_dial", default=1.0, above=0),
        Column("opening_s", default=0.0, at_least=0, at_most=10),
        *(Column(f"{name}_probability", default=nan, at_least=0, at_most=1) for name in MISHAPS),
        Column("assumed", "flag", default=False),
    ),
    "loads": (
        _ID,
        _BUS,
        Column("p_kw"),
        Column("q_kvar", default=0.0),
        Column("customers", "count", default=nan, at_least=0, at_most=1e9),
        Column("priority", default=1.0, at_least=0),
        Column("sector", "text", default=""),
        _PROFILE,
        Column("z_share", default=0.0, at_least=0, at_most=1),
        Column("i_share", default=0.0, at_least=0, at_most=1),
        Column("z_share_q", default=nan, at_least=0, at_most=1),
        Column("i_share_q", default=nan, at_least=0, at_most=1),
        *_CONNECTED,
        Column("v_low_pu", default=nan, above=0),
        Column("v_high_pu", default=nan, above=0),
    ),
    "generators": (
        _ID,
        _BUS,
        Column("p_kw", at_least=0),
        Column("q_kvar", default=0.0),
        _PROFILE,
        Column("grid_forming", "flag", default=False),
        Column("rating_kva", default=nan, above=0),
        Column("energy_kwh", default=nan, above=0),
        *_CONNECTED,
    ),
    "capacitors": (_ID, _BUS, Column("q_kvar"), *_CONNECTED),
    "curves": (Column("curve", "text"), Column("multiple", above=0), Column("time_s", above=0)),
}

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
