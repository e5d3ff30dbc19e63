"""How columns that pandapower has no place for travel in a net, there and back."""

from gridheal.simulator.network.schema import TABLES

OURS = "gridheal_"
"""`gridheal_x` gives our column x, unless pandapower's own columns do."""

STAND_INS = {"length_km": 1.0, "shift_degree": 0.0, "circuits": 1.0}
"""pandapower needs values for these. While it has these ones, `gridheal_x` has ours."""

OF_LINE = "gridheal_line_"
"""The same, for the line of zero impedance that a bus-bus switch stands for."""

SOLID = "line_has_no_switch"
REVERSED = "line_is_reversed"
CURVES = "gridheal_curves"
LOAD_SHAPES = "gridheal_load_shapes"

_CONVERTED = {
    "buses": "vn_kv x y",
    "sources": "bus vm_pu sk_mva rx_ratio z0_z1_ratio r0x0_ratio behind_impedance",
    "lines": "from_bus to_bus r_ohm x_ohm b_us g_us r0_ohm x0_ohm max_i_a length_km "
    "r_matrix_ohm x_matrix_ohm b_matrix_us circuits",
    "transformers": "hv_bus lv_bus sn_kva vk_percent vkr_percent vn_hv_kv vn_lv_kv tap_percent "
    "pfe_kw i0_percent shift_degree lv_phases lv_taps_percent circuits",
    "switches": "branch bus closed",
    "loads": "bus p_kw q_kvar z_share i_share z_share_q i_share_q",
    "generators": "bus p_kw q_kvar",
    "capacitors": "bus q_kvar closed",
}
CONVERTED = {table: {*names.split(), "phases", "connection"} for table, names in _CONVERTED.items()}
"""What pandapower's own columns say."""

AT_A_COUPLER = CONVERTED["lines"] - {"length_km", "r0_ohm", "x0_ohm", "circuits"}
"""What those of a bus-bus switch say of its line."""

# Other tools put an `id` or a `profile` of their own into a net, and pandapower's own tap columns
# describe another tap than ours. So these need the prefix.
_PREFIXED = ("id", "profile", "tap_side", "tap_step_percent")
SAME_NAME = {
    table: [c.name for c in TABLES[table] if c.name not in {*converted, *_PREFIXED}]
    for table, converted in CONVERTED.items()
}
"""What is read from, and written to, a column of the same name."""
