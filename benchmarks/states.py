"""The evaluation of a switching state, against power-grid-model and OpenDSS."""

import numpy as np
from timing import best_of, report

import gridheal
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.problem import FEEDERS_AT_ONCE
from gridheal.simulator.compiled import kernel
from gridheal.simulator.flow.radial import solve_radial
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.flow.sweep import MAX_SWEEPS, TOLERANCE_PU
from gridheal.simulator.flow.tree import grow

from support.networks import OUTSIDE
from support.opendss import judge, losses_kw
from support.peer import Peer


@kernel
def evaluate(circuit, states, heads, tree, flows, figures):
    """Tree, sweep, voltages, loading and losses from a flat start: a few feeders at a time, as
    reconfiguration does it. A second column of `figures` gets the lowest voltage, for checking."""
    for k in range(len(states)):
        losses, lowest = 0.0, 9.0
        for first in range(0, len(heads), FEEDERS_AT_ONCE):
            size, _ = grow(circuit, states[k], heads[first : first + FEEDERS_AT_ONCE], tree)
            losses += solve_radial(circuit, tree, size, 0, flows)
            for slot in tree.slots[1 : size * (figures.shape[1] - 1)]:
                lowest = min(lowest, slot.vm)
        figures[k, -1], figures[k, 0] = lowest, losses


def random_states(network, count, nearness):
    """Spanning trees of random weights; `nearness` favours the switches that are closed."""
    mesh, rng = Mesh(network), np.random.default_rng(0)
    solver, normal, states = Solver(network, mesh.graph), mesh.present.copy(), []
    for _ in range(count):
        weights = rng.random(len(normal)) + nearness * normal
        mesh.sides, mesh.present = (
            dict(sorted(mesh.sides.items(), key=lambda s: -weights[s[0]])),
            normal | True,
        )
        states.append(mesh.nearest_radial())

    def ours(states, columns=2):
        figures = np.zeros((len(states), columns))
        evaluate(solver.circuit, states, solver.heads, solver.tree, solver.flows, figures)
        return figures

    # Many random trees collapse the voltage, and timing a divergence would flatter someone.
    figures = ours(states := np.array(states))
    return states[(figures[:, 1] > 0.7) & np.isfinite(figures[:, 0])], ours


def state_evaluation(network, count=2000, nearness=0.0):
    """Seconds for one random radial state: ours, and power-grid-model's in batch mode."""
    (states, ours), peer = random_states(network, count, nearness), Peer(network)
    updates = peer.updates(states[:, : len(network.switches)])

    def theirs():
        return peer.model.calculate_power_flow(
            update_data=updates,
            calculation_method="iterative_current",
            error_tolerance=TOLERANCE_PU,
            max_iterations=MAX_SWEEPS,
            threading=-1,
            output_component_types=["node"],
        )

    np.testing.assert_allclose(ours(states)[:, 1], theirs()["node"]["u_pu"].min(axis=1), atol=1e-6)
    return best_of(lambda: ours(states, 1), theirs, rounds=15) / len(states)


def balanced(name, *problem):
    us = 1e6 * state_evaluation(*problem)
    details = f"{us[0]:,.1f} against {us[1]:,.0f} us"
    report(f"A state of {name}", us[1] / us[0], "times power-grid-model", details, least=20)


def by_phase():
    path = OUTSIDE / "opendss" / "123Bus" / "IEEE123Switches.dss"
    if not path.exists():
        print("A state of the 123-node feeder: skipped, as GRIDHEAL_OUTSIDE does not hold it")
        return
    network = gridheal.Scenario(path, assume={"switches": "every_line"}).network
    (states, ours), dss = random_states(network, 400, 0.0), judge(path)
    dss(f"open line.sw7 2\nopen line.sw8 2\nset tolerance={TOLERANCE_PU}")
    starts, switches = network.lines.set_index("id")["from_bus"], network.switches
    ends = [(f"line.{s.branch}", 1 + (starts[s.branch] != s.bus)) for s in switches.itertuples()]
    now = switches["closed"].to_numpy().copy()

    def theirs():
        found = []
        for state in states[:, : len(now)]:
            for switch in np.flatnonzero(state != now):
                dss.Circuit.SetActiveElement(ends[switch][0])
                (dss.CktElement.Close if state[switch] else dss.CktElement.Open)(ends[switch][1], 0)
            now[:] = state
            dss.Solution.Solve()
            found.append(losses_kw(dss))
        return found

    np.testing.assert_allclose(1000 * ours(states)[:, 0], theirs(), rtol=1e-3)
    us = 1e6 * best_of(lambda: ours(states, 1), theirs, rounds=15) / len(states)
    details = f"{us[0]:,.0f} against {us[1]:,.0f} us, {len(states)} states"
    report("A state of the 123-node feeder", us[1] / us[0], "times OpenDSS", details, least=5)


def main():
    for name in ("baran33", "mantovani136"):
        balanced(name, gridheal.load_network(name), 2000)
    balanced("10,000 generated buses", gridheal.generate(10_000), 60, 0.7)
    by_phase()
