"""The figures are those of Oliveira (2021) and Bortoloci et al., recomputed in power-grid-model."""

import pytest

import gridheal

from support.networks import OUTSIDE

BEST = {
    "civanlar14": 466.1267,
    "baran33": 139.5513,
    "chiang69": 9.4279,
    "das70": 301.6453,
    "tpc84": 469.8799,
    "mantovani136": 280.1929,
}
SMALL = ["civanlar14", "baran33", "chiang69", "tpc84"]


def kw(value):
    return pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "plain", "best", "in_turn", "order"),
    [
        ("civanlar14", 466.1267, 466.1267, 466.1267, "7 16 8"),
        ("baran33", 140.2790, 139.5513, 139.5513, "10 14 32 7 37"),
        ("tpc84", 471.7299, 470.9250, 469.8799, "33 42 89 84 39 63 7 82 86 88 92 72 90"),
        ("chiang69", 10.1168, 9.9541, None, None),
        ("mantovani136", 293.2878, 289.0846, None, None),
    ],
)
def test_merlin_back_and_its_two_improvements(name, plain, best, in_turn, order):
    network = gridheal.load_network(name)
    built = gridheal.reconfigure(network, method="merlin-back")
    assert built.losses_kw == kw(plain)
    local = {"method": "merlin-back-local"}
    assert gridheal.reconfigure(network, **local, neighbours="best").losses_kw == kw(best)
    if order:
        assert built.summary()["opening_order"] == [f"S{n}" for n in order.split()]
        assert gridheal.reconfigure(network, **local).losses_kw == kw(in_turn)


def test_prim_on_the_worked_example():
    assert gridheal.reconfigure("civanlar14", method="prim").open == ["S7", "S8", "S16"]


@pytest.mark.parametrize("name", SMALL)
def test_branch_and_bound_reaches_the_best_and_claims_no_proof(name):
    found = gridheal.reconfigure(name, method="branch-and-bound")
    assert (found.losses_kw, found.proven_optimal) == (kw(BEST[name]), False)
    assert found.lower_bound_kw is None


@pytest.mark.parametrize(("fixed", "meshed_flows"), [(0, 31), (7, 20)])
def test_branch_and_bound_solves_as_many_flows_as_in_the_worked_example(fixed, meshed_flows):
    found = gridheal.reconfigure(
        "civanlar14", method="branch-and-bound", tolerance=0, prim_fixed=fixed
    )
    assert found.summary()["meshed_evaluations"] == meshed_flows


def test_the_meshed_losses_are_no_bound():
    looser = gridheal.flow("baran33", close="all", open="S10")
    assert looser.losses_kw < gridheal.flow("baran33", close="all").losses_kw
    strict = gridheal.reconfigure("tpc84", method="branch-and-bound", tolerance=0)
    assert strict.losses_kw > BEST["tpc84"] + 0.1


@pytest.mark.parametrize("method", ["branch-and-bound", "exhaustive", "misocp"])
def test_at_its_time_limit_a_method_gives_its_best_and_says_so(method):
    found = gridheal.reconfigure("mantovani136", method=method, time_limit_s=0.3)
    assert not found.proven_optimal
    assert any("time limit" in warning for warning in found.warnings)
    assert gridheal.flow(found.network).losses_kw == kw(found.losses_kw)
    assert (found.lower_bound_kw or 0) <= BEST["mantovani136"] <= found.losses_kw + 1e-4


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("civanlar14", 190),
        ("baran33", 50_751),
        ("chiang69", 407_924),
        ("das70", pytest.approx(3.83204e8, rel=2e-6)),
        ("tpc84", pytest.approx(3.51963e11, rel=2e-6)),
        ("mantovani136", pytest.approx(2.26861e18, rel=2e-6)),
    ],
)
def test_the_radial_states_are_counted(name, count):
    assert gridheal.reconfigure(name, method="prim").radial_states == count


@pytest.mark.parametrize("name", SMALL[:2])
def test_exhaustive_tries_each_state_and_proves_the_best(name):
    found = gridheal.reconfigure(name, method="exhaustive")
    assert (found.losses_kw, found.lower_bound_kw) == (kw(BEST[name]), kw(BEST[name]))
    assert found.proven_optimal
    assert 0 <= found.evaluations - found.radial_states < 20


def test_the_cone_model_proves_the_smallest():
    found = gridheal.reconfigure("civanlar14", method="misocp")
    assert (found.losses_kw, found.proven_optimal) == (kw(BEST["civanlar14"]), True)
    assert found.losses_kw - 0.01 < found.lower_bound_kw <= found.losses_kw


@pytest.mark.parametrize("name", BEST)
def test_the_default_reaches_the_best_known_whatever_the_seed(name):
    network = gridheal.load_network(name)
    found = [gridheal.reconfigure(network, seed=seed) for seed in range(3)]
    assert [each.losses_kw for each in found] == [kw(BEST[name])] * 3
    solved = gridheal.flow(network, open=found[0].open, close="all")
    assert (solved.losses_kw, solved.radial) == (kw(BEST[name]), True)
    assert solved.v_min_pu == pytest.approx(found[0].v_min_pu)


@pytest.mark.outside
def test_the_default_reaches_the_best_known_on_415_buses():
    assert gridheal.reconfigure(OUTSIDE / "bus415").losses_kw == kw(581.5495)
