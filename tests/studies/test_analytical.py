import pandas as pd
import pytest

import gridheal

from support.networks import DATA, billinton4, two_feeders, with_switches


def rbts2(repair_h=200):
    network = gridheal.load_network("rbts2")
    return network.replace(transformers=network.transformers.assign(repair_h=repair_h))


def expected(network, policy, switching_h):
    field = {"model": "textbook", "switching_h": switching_h}
    return gridheal.reliability(gridheal.Scenario(network, control={"policy": policy}, field=field))


FUSES = {"trip_failure_probability": dict.fromkeys(["FUA", "FUB", "FUC", "FUD"], 0.1)}
TIE = {"switching_failure_probability": {"NO": 0.4}}


@pytest.mark.parametrize(
    ("network", "policy", "switching_h", "figures"),
    [
        (rbts2, "manual", 1, (0.2482, 3.6126, 37_745.7)),
        (rbts2, "none", 1, (0.2482, 4.1630, 43_824.4)),
        (lambda: rbts2(10), "manual", 1, (0.2482, 0.7656, 8_843.8)),
        (lambda: billinton4("CB|NO"), "manual", 0.5, (2.2, 6.0, 84_000)),
        (lambda: billinton4("CB|NO|FU"), "manual", 0.5, (1.1533, 3.9067, 54_800)),
        (lambda: billinton4("CB|FU|D"), "manual", 0.5, (1.1533, 2.5767, 35_200)),
        (lambda: billinton4("CB|FU|D", **FUSES), "manual", 0.5, (1.2580, 2.6290, 35_930)),
        (lambda: billinton4("CB|NO|FU|D"), "manual", 0.5, (1.1533, 1.7950, 25_050)),
        (lambda: billinton4("CB|NO|FU|D", **TIE), "manual", 0.5, (1.1533, 2.1077, 29_110)),
    ],
)
def test_every_reference_row_to_its_digits(network, policy, switching_h, figures):
    mean = expected(network(), policy, switching_h).indices["mean"]
    assert [mean["saifi"], mean["saidi_h"]] == pytest.approx(figures[:2], abs=5.001e-5)
    assert mean["ens_kwh"] == pytest.approx(figures[2], abs=0.05001)


def test_rbts2_by_load_point():
    loads, published = (
        expected(rbts2(), "manual", 1).loads,
        pd.read_csv(DATA / "rbts2-load-points.csv"),
    )
    assert loads[["saifi", "saidi_h"]].to_numpy() == pytest.approx(
        published.iloc[:, 1:].to_numpy(), abs=1e-4
    )


@pytest.mark.slow
def test_it_agrees_with_a_study_that_has_crews_reclosing_failures_and_profiles():
    scenario = gridheal.Scenario(
        with_switches(two_feeders(), kind={"CA": "recloser"}, control={"SA3": "manual"}),
        field={"repair_times": "exponential"},
        load={"profiles": "typical"},
        costs={"default": {"per_kw": 1, "per_kwh": 5}},
        assume={
            "line_failures_per_year": 0.2,
            "temporary_per_permanent": 1,
            "trip_failure_probability": 0.1,
            "switching_failure_probability": 0.1,
        },
    )
    exact, sampled = gridheal.reliability(scenario), gridheal.study(scenario, 2000).indices
    for index, mean in exact.indices["mean"].items():
        assert abs(mean - sampled["mean"][index]) < 1.6 * (sampled["high"] - sampled["mean"])[index]
    assert any("overlap" in note for note in exact.left_out)
