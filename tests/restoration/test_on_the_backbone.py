"""The search of a large network's backbone, against the exact search of the whole circuit."""

import pytest

import gridheal

from support.long_feeders import long_feeders, reduce_everything

FAULTS = ("S-A0", "A2-A3", "S-B0", "C5-C6")


def plans(network, **keys):
    return [gridheal.restore(network, fault=fault, **keys) for fault in FAULTS]


@pytest.mark.parametrize("by_phase", [False, True], ids=["balanced", "by phase"])
def test_a_plan_holds_and_what_is_called_optimal_is_so(by_phase, monkeypatch):
    ours, exact = [], []
    for seed in range(5):
        network = long_feeders(
            seed, by_phase, fused=False, controls=seed % 2, stress=1.5 if by_phase else 2
        )
        exact += plans(network, method="exact")
        with monkeypatch.context() as patch:
            reduce_everything(patch)
            ours += plans(network)
        floor = gridheal.flow(network).buses["vm_pu"].clip(upper=0.9) - 2e-4
        for plan in ours[-len(FAULTS) :]:
            too_low = plan.flow.buses["vm_pu"] < floor
            assert all(bus.endswith("z") for bus in floor.index[too_low])  # those of services

    for plan, best in zip(ours, exact, strict=True):
        assert not any("beyond its limits" in warning for warning in plan.warnings)
        if best.proven_optimal:
            assert plan.restored_kw <= best.restored_kw + 1e-6
        if plan.proven_optimal:
            assert plan.restored_kw >= best.restored_kw - 1e-6
            assert plan.operations <= best.operations or plan.restored_kw > best.restored_kw
    assert sum(plan.restored_kw for plan in ours) >= 0.98 * sum(best.restored_kw for best in exact)
    assert sum(plan.proven_optimal for plan in ours) >= 5
    assert sum(best.restored_kw > 0 and best.unrestored_kw > 0 for best in exact) >= 3


def test_a_plan_is_not_called_optimal_if_opening_fuses_might_restore_more(monkeypatch):
    reduce_everything(monkeypatch)
    found = plans(long_feeders(0, by_phase=False, controls=False, stress=2))
    partial = [plan for plan in found if set(plan.left_dark["kind"]) - {"no tie"}]
    assert partial
    assert not any(plan.proven_optimal for plan in partial)


@pytest.mark.parametrize("policy", ["central", "agents"])
def test_a_study_of_ample_feeders_is_the_same_on_the_backbone(policy, monkeypatch):
    def indices():
        scenario = gridheal.Scenario(
            long_feeders(1, by_phase=False, stress=0.3),
            assume={"line_failures_per_km_year": 0.1},
            control={"policy": policy},
            load={"profiles": "typical"},
        )
        return gridheal.study(scenario, 5, workers=1).indices["mean"][["saifi", "saidi_h"]]

    whole = indices()
    reduce_everything(monkeypatch)
    assert whole["saidi_h"] > 0
    assert indices().tolist() == pytest.approx(whole.tolist(), rel=1e-3)
