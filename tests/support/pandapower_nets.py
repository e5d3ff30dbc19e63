"""Seeded random pandapower nets, and pandapower's own answer for any net."""

import warnings

import numpy as np
import pandas as pd
import pytest

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    pp = pytest.importorskip("pandapower")
    networks = pytest.importorskip("pandapower.networks")

QUIET = pytest.mark.filterwarnings("ignore:::pandapower", "ignore::DeprecationWarning")
_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "switch")


def solve(net):
    """The voltage of each bus, by its index as text, and the losses in kW."""
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=50)
    switches = net.res_switch[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
    mw = sum(net[f"res_{table}"].pl_mw.sum() for table in _BRANCHES[:-1])
    mw += (switches.p_from_mw + switches.p_to_mw).sum() if len(switches) else 0
    return net.res_bus.vm_pu.rename(str), 1000 * mw


def assert_agrees(flow, net, ids=None):
    """`ids` gives our ID of each bus, if that is not its index."""
    vm, losses_kw = solve(net)
    ours = flow.buses["vm_pu"].reindex(vm.index if ids is None else pd.Index(ids))
    np.testing.assert_allclose(ours, vm, rtol=0, atol=1e-7)  # dead buses are NaN on both sides
    assert flow.losses_kw == pytest.approx(losses_kw, abs=1e-3)


def random_net(seed):
    """110, 20, 10 and 0.4 kV, with gaps in the indices and something of everything."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(f_hz=rng.choice([50.0, 60.0]), sn_mva=rng.choice([1.0, 10.0]))
    if rng.random() < 0.3:
        pp.set_user_pf_options(net, trafo_model="pi", switch_rx_ratio=0.5)
    grid = pp.create_bus(net, 110, index=7)
    pp.create_ext_grid(net, grid, vm_pu=rng.uniform(0.99, 1.04))
    medium = [pp.create_bus(net, 20, index=20)]
    if rng.random() < 0.5:
        _transformer(net, rng, grid, medium[0], 25)
    else:
        tertiary = pp.create_bus(net, 10)
        _three_windings(net, rng, grid, medium[0], tertiary)
        pp.create_load(net, tertiary, 2, 0.5)
    for _ in range(7):
        near, far = rng.choice(medium), pp.create_bus(net, 20, in_service=rng.random() > 0.04)
        medium.append(far)
        if rng.random() < 0.2:
            pp.create_switch(net, near, far, "b", z_ohm=rng.choice([0, 0.2]))
            continue
        for _ in range(1 + (rng.random() < 0.2)):
            _line(net, rng, *rng.permutation([near, far]), closed=rng.random() > 0.04)
        _equipment(net, rng, far, 1)
    _line(net, rng, *rng.choice(medium, 2, replace=False), closed=False)
    low, above = pp.create_bus(net, 0.4, in_service=rng.random() > 0.1), rng.choice(medium)
    _transformer(net, rng, above, low, 0.63)
    _equipment(net, rng, low, 0.2)
    return net


def _line(net, rng, a, b, closed):
    line = pp.create_line_from_parameters(
        net, a, b, *rng.uniform([0.3, 0.1, 0.1, 10, 0.2], [3, 0.6, 0.4, 300, 0.4]),
        g_us_per_km=rng.choice([0, 2]), parallel=rng.integers(1, 4), df=rng.choice([1, 0.8]),
        in_service=rng.random() > 0.04,
    )  # fmt: skip
    pp.create_switch(net, rng.choice([a, b]), line, "l", closed=closed)
    if rng.random() < 0.4:
        pp.create_switch(net, rng.choice([a, b]), line, "l", type="CB")


def _tap(rng, sides):
    return {
        "tap_side": rng.choice(sides),
        "tap_neutral": rng.integers(0, 2),
        "tap_pos": rng.integers(-3, 4),
        "tap_step_percent": rng.uniform(0.5, 2),
        "tap_step_degree": rng.choice([0, 0, 30]),
        "tap_changer_type": rng.choice(["Ratio", "Ratio", "Symmetrical", None]),
    }


def _transformer(net, rng, hv, lv, mva):
    rated = net.bus.vn_kv[[hv, lv]] * rng.uniform(0.97, 1.05, 2)
    second = {k.replace("tap", "tap2"): v for k, v in _tap(rng, ["hv", "lv"]).items()}
    trafo = pp.create_transformer_from_parameters(
        net, hv, lv, mva, *rated, *rng.uniform([0.2, 4, 0, 0], [1.2, 12, mva, 0.5]),
        shift_degree=rng.choice([0, 150]), parallel=rng.integers(1, 3), df=rng.choice([1, 0.9]),
        **_tap(rng, ["hv", "lv"]), **(second if rng.random() < 0.3 else {}),
    )  # fmt: skip
    pp.create_switch(net, rng.choice([hv, lv]), trafo, "t", closed=mva > 1 or rng.random() > 0.2)


def _three_windings(net, rng, hv, mv, lv):
    trafo = pp.create_transformer3w_from_parameters(
        net, hv, mv, lv, 112, 20.5, 10.2, 40, 25, 15,
        *rng.uniform(5, 14, 3), *rng.uniform(0.28, 0.32, 3), 30, 0.5,
        tap_at_star_point=rng.random() < 0.5, **_tap(rng, ["hv", "mv", "lv"]),
    )  # fmt: skip
    pp.create_switch(net, lv, trafo, "t3", closed=rng.random() > 0.3)


def _equipment(net, rng, bus, mw):
    def power():
        return {"p_mw": mw * rng.uniform(0, 0.8), "q_mvar": mw * rng.uniform(-0.1, 0.3)}

    def state():
        return {"scaling": rng.uniform(0.3, 1.2), "in_service": rng.random() > 0.15}

    if rng.random() < 0.4:
        pp.create_shunt(net, bus, mw * rng.uniform(-0.2, 0.1), mw * rng.choice([0, 0.01]),
                        vn_kv=net.bus.vn_kv[bus] * 1.05, step=2, max_step=3)  # fmt: skip
    # pandapower pools the ZIP shares at a bus, so such a load stands alone.
    if rng.random() < 0.3:
        shares = {
            f"const_{part}_percent": rng.uniform(0, 50) for part in ("z_p", "i_p", "z_q", "i_q")
        }
        pp.create_load(net, bus, **power(), **state(), **shares)
        return
    pp.create_load(net, bus, **power(), **state())
    match rng.integers(6):
        case 0:
            pp.create_sgen(net, bus, **power(), **state())
        case 1:
            pp.create_storage(net, bus, mw * rng.uniform(-0.5, 0.5), 1, q_mvar=0.1 * mw, **state())
        case 2:
            pp.create_motor(net, bus, 0.3 * mw, 0.85, 92, 70, **state())
        case 3:
            pp.create_ward(net, bus, *mw * rng.uniform(0, 0.2, 4))
        case 4:
            pp.create_asymmetric_load(net, bus, *mw * rng.uniform(0, 0.1, 6), **state())
