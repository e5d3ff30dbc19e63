"""SimBench's grids, as its package gives them, against pandapower."""

import warnings

import pytest

import gridheal

from support.pandapower_nets import QUIET, assert_agrees

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    simbench = pytest.importorskip("simbench")

pytestmark = [QUIET, pytest.mark.filterwarnings("ignore:::simbench")]

QUICK = ["1-MV-comm--2-sw", "1-MVLV-urban-5.303-0-sw"]
OTHERS = [
    *(
        f"1-MV-{area}--{future}-{switches}"
        for area in ("rural", "semiurb", "urban", "comm")
        for future in range(3)
        for switches in ("sw", "no_sw")
    ),
    "1-MVLV-rural-1.108-0-sw",
    "1-MVLV-semiurb-3.202-1-sw",
    "1-MVLV-comm-4.416-2-no_sw",
]
SLOW = [pytest.param(code, marks=pytest.mark.slow) for code in OTHERS if code not in QUICK]
KINDS = {
    "CB": ["breaker", "remote"],
    "LBS": ["switch", "manual"],
    "LS": ["switch", "manual"],
    "DS": ["switch", "manual"],
}


@pytest.mark.parametrize("code", [*QUICK, *SLOW])
def test_a_grid_reads_whole_with_the_same_flow_and_gives_a_believable_study(code, tmp_path):
    net = simbench.get_simbench_net(code)
    network = gridheal.load_network(net)
    fixed = network.replace(transformers=network.transformers.assign(set_pu=""))
    assert_agrees(gridheal.flow(fixed), net)
    automatic = net.trafo[net.trafo["autoTap"] == 1]
    lacks_a_set_point = automatic["autoTapSetp"].isna()
    automatic = automatic[~lacks_a_set_point]
    regulators = network.transformers.query("set_pu != ''")
    assert regulators["id"].tolist() == [f"trafo_{index}" for index in automatic.index]
    assert regulators["set_pu"].astype(float).tolist() == automatic["autoTapSetp"].tolist()

    assert len(network.transformers) == len(net.trafo)
    assert len(network.lines) == len(net.line) + (net.switch["et"] == "b").sum()
    kinds = network.switches[["kind", "control"]].to_numpy().tolist()
    assert kinds == [KINDS[name] for name in net.switch["type"]]

    needed = []
    if (net.trafo["tap_pos"] != net.trafo["tap_neutral"]).any():
        needed.append("tap_pos has no effect without a tap_changer_type")
    if len(automatic):
        needed.append("these regulate in every flow")
    if lacks_a_set_point.any():
        needed.append("give no set point")
    needed.append("it is read by its type")
    if len(net.storage):
        needed.append("storage is held at its present power")
    assert len(network.warnings) == len(needed), network.warnings
    assert all(any(words in note for note in network.warnings) for words in needed)

    assume = {"feeder_breakers": True, "switches": "every_line", "line_failures_per_km_year": 0.04}
    scenario = gridheal.Scenario(network, assume=assume)
    if code.endswith("no_sw") and ("urban" in code or "comm" in code):
        # Without its open couplers, the feeders to a remote busbar really are a closed ring.
        with pytest.raises(gridheal.InputError, match="has a loop"):
            gridheal.check(scenario)
        return
    study = gridheal.study(scenario, years=10, workers=1)
    assert 0.03 < study.indices["mean"]["saifi"] < 2
    assert 0.5 < study.indices["mean"]["caidi_h"] < 5
    study.save(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").is_file()
