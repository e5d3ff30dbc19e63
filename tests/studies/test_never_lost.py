"""However a study is spread out or broken off, it ends with the same numbers."""

import errno
import subprocess
import sys
import time

import pandas as pd
import pytest

import gridheal
from gridheal.analysis.studies import store

NAME, YEARS = "billinton4-textbook", 4000


@pytest.fixture(scope="module")
def whole():
    return gridheal.study(NAME, YEARS)


def assert_same(result, whole):
    assert result.summary() | {"simulation_s": 0} == whole.summary() | {"simulation_s": 0}
    for table in ("by_year", "outages", "loads", "components"):
        pd.testing.assert_frame_equal(
            getattr(result, table), getattr(whole, table), check_exact=True, check_dtype=False
        )


def test_two_processes(whole):
    assert_same(gridheal.study(NAME, YEARS, workers=2), whole)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_dask_even_with_a_worker_killed_midway(whole):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(2, 1, True, **loopback) as cluster, Client(cluster) as client:
        assert_same(gridheal.study(NAME, YEARS, scheduler=cluster.scheduler_address), whole)
        doomed = [next(iter(cluster.workers.values())).process.process]

        def kill_one(_):
            if doomed:
                doomed.pop().kill()

        assert_same(gridheal.study(NAME, YEARS, scheduler=client, progress=kill_one), whole)
        for task, keys in (
            (gridheal.compare, {"years": 50}),
            (gridheal.batch, {"contingencies": 1}),
        ):
            assert task(NAME, scheduler=client, **keys).summary() == task(NAME, **keys).summary()


def test_killed_and_resumed(whole, tmp_path):
    command = [
        sys.executable,
        "-m",
        "gridheal",
        "study",
        NAME,
        "--years",
        "999999",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while len(list(tmp_path.glob("unfinished/years/*.parquet"))) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    with pytest.raises(gridheal.InputError, match="unfinished study"):
        gridheal.study(NAME, YEARS, out=tmp_path)
    with pytest.raises(gridheal.InputError, match="changed since it began: seed"):
        gridheal.study(NAME, YEARS, seed=1, out=tmp_path, resume=True)
    assert_same(gridheal.study(NAME, YEARS, out=tmp_path, resume=True), whole)
    assert_same(gridheal.load_result(tmp_path), whole)
    assert not (tmp_path / "unfinished").exists()


def test_a_full_disk_loses_neither_the_earlier_results_nor_the_years_so_far(
    whole, tmp_path, monkeypatch
):
    gridheal.study(NAME, 500, out=tmp_path)
    write, room = store.pq.write_table, iter(range(5, -1, -1))

    def until_full(table, path, **options):
        if not next(room):
            path.write_bytes(b"PAR1")
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(store.pq, "write_table", until_full)
        with pytest.raises(gridheal.InputError, match="No space left"):
            gridheal.study(NAME, YEARS, out=tmp_path, resume=True)
    assert len(gridheal.load_result(tmp_path).by_year) == 500
    assert_same(gridheal.study(NAME, YEARS, out=tmp_path, resume=True), whole)


@pytest.mark.parametrize("option", ["resume", "force"])
def test_a_users_own_folder_is_never_replaced(tmp_path, option):
    (tmp_path / "outages").mkdir()
    with pytest.raises(gridheal.InputError, match="in the way"):
        gridheal.study(NAME, 10, out=tmp_path, **{option: True})


def test_resuming_never_shortens_a_study(tmp_path):
    gridheal.study(NAME, 1200, out=tmp_path)
    assert gridheal.study(NAME, out=tmp_path, resume=True).years == 1200
    with pytest.raises(gridheal.InputError, match="would cut to 100"):
        gridheal.study(NAME, 100, out=tmp_path, resume=True)
    assert len(gridheal.load_result(tmp_path).by_year) == 1200
