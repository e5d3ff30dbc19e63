"""numba's two settings for debugging work on gridheal's kernels."""

import json
import os
import subprocess
import sys

import pytest

SMALL_JOBS = """
import json
import gridheal

plan = gridheal.restore("baran33", fault="22")
outages = gridheal.run("baran33-fault").outages
print(json.dumps({
    "losses_kw": [
        gridheal.flow("baran33").losses_kw,
        gridheal.flow("baran33", close="all").losses_kw,
        gridheal.flow("ieee13").losses_kw,
        plan.flow.losses_kw,
    ],
    "steps": plan.steps.to_numpy().tolist(),
    "outages": outages[["load", "start_s", "end_s"]].to_numpy().tolist(),
}))
"""

READS_PAST_THE_END = """
import numpy as np
from gridheal.simulator.compiled import kernel

@kernel
def read(values, index):
    return values[index]

@kernel
def read_third(values):
    return read(values, 2)

def main():
    try:
        print(read_third(np.arange(3)[:2]))  # the memory past the end is the array's own
    except IndexError:
        print("IndexError")
"""


def output_of(code, folder, **variables):
    command = [sys.executable, "-W", "error", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=os.environ | variables, text=True)


def test_without_the_compiler_a_flow_a_plan_and_a_run_come_out_the_same(tmp_path, capsys):
    exec(SMALL_JOBS, {})
    compiled = json.loads(capsys.readouterr().out)
    cache = tmp_path / "cache"
    printed = output_of(SMALL_JOBS, tmp_path, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(cache))
    plain = json.loads(printed)
    assert not cache.exists()
    assert plain["losses_kw"] == pytest.approx(compiled["losses_kw"], rel=1e-9)
    assert plain["steps"] == compiled["steps"]
    assert plain["outages"] == compiled["outages"]


def test_bounds_are_checked_on_request_even_if_the_cache_is_warm(tmp_path):
    (tmp_path / "reader.py").write_text(READS_PAST_THE_END)
    code = "import reader; reader.main()"
    cache = str(tmp_path / "cache")
    printed = []
    for setting in ("0", "1", "0"):
        output = output_of(code, tmp_path, NUMBA_BOUNDSCHECK=setting, NUMBA_CACHE_DIR=cache)
        printed.append(output.strip())
    assert printed == ["2", "IndexError", "2"]
