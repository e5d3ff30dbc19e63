import os
import shutil
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numba

import gridheal
from gridheal.simulator.compiled import Kernel
from gridheal.simulator.errors import suggestion

from support.networks import ROOT

LAYERS = ["simulator", "agents", "scenarios", "analysis", "api"]


def test_every_public_name_resolves():
    assert [getattr(gridheal, name).__name__ for name in gridheal.__all__] == gridheal.__all__


def test_a_wheel_built_from_the_sdist_holds_every_source_and_data_file(tmp_path):
    tree = tmp_path / "tree"
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, tree / layer, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {
        "gridheal/" + path.relative_to(tree).as_posix().removeprefix("api/")
        for path in tree.rglob("*")
        if path.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tree)
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, tree]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("gridheal/")} == expected


def test_a_kernel_is_compiled_again_when_its_callee_changes_and_runs_without_a_cache(tmp_path):
    head = "from gridheal.simulator.compiled import kernel\n"
    caller = "from gridheal_callee import inner\n@kernel\ndef outer(): return inner()\n"
    (tmp_path / "caller.py").write_text(head + caller)

    def answer(value, first=""):
        (tmp_path / "gridheal_callee.py").write_text(f"{head}@kernel\ndef inner(): return {value}")
        command = [sys.executable, "-B", "-c", f"{first}import caller; print(caller.outer())"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output(command, cwd=tmp_path, env=env))

    assert [answer(1), answer(2)] == [1, 2]
    assert list((tmp_path / "cache").rglob("*outer*.nbi"))
    read_only = "import pathlib; pathlib.Path.write_bytes = lambda *_: open('/no/such/file'); "
    assert answer(3, read_only) == 3


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    code = "from gridheal.simulator.flow.sweep import squared; squared(1j)"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run([sys.executable, "-c", code], env=env, capture_output=True) for _ in "ab"
    ]
    assert [b"is compiling" in run.stderr for run in runs] == [True, False]


def test_kernels_first_used_in_several_threads_are_each_cached_in_their_own_folder(monkeypatch):
    """Dask workers have several threads, and numba has one setting for the folder."""

    def where(**_):
        time.sleep(0.02)
        return lambda _: numba.config.CACHE_DIR

    monkeypatch.setattr(numba, "njit", where)
    before, uses = numba.config.CACHE_DIR, ("outer", "inner")
    with ThreadPoolExecutor(2) as pool:
        folders = pool.map(partial(getattr, Kernel(suggestion)), uses)
    assert tuple(Path(folder).name for folder in folders) == uses
    assert before == numba.config.CACHE_DIR
