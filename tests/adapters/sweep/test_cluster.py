import json
import shutil
import subprocess

import psutil
import pytest

from adapters.site_file import load_site
from adapters.sweep import cluster
from adapters.sweep.cluster import Cluster, ClusterError
from controller import plan_at
from tests.adapters.sweep.jobs import DONE, job_that
from tests.cluster import dask_cluster, has_ended
from tests.needs import ROOT, free_port
from tests.servers import STANDPIPE, until

SCALES = (1, 2, 3, 4)


@pytest.fixture
def dask(tmp_path):
    with dask_cluster(tmp_path / "dask", DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1") as running:
        yield running


def test_workers_without_the_files_give_the_local_figures_though_one_is_killed(dask, site, tmp_path):
    key, at = "tariffs.summer.price.scale", "2026-03-02"
    local = [plan_at(load_site(site, [f"{key}={it}"]), at, "pumps")["figures"] for it in SCALES]
    asked = [site, "--vary", f"{key}={','.join(map(str, SCALES))}", "--at", at, "--model", "pumps", "--json"]
    command = [*STANDPIPE, "sweep", *map(str, asked), "--scheduler", dask.address, "--out", tmp_path]

    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT) as sweep:
        try:
            assert "has no worker" in sweep.stderr.readline()
            shutil.rmtree(site.parent)
            workers = dask.add_workers(2)
            listeners = [it.laddr.ip for own in (dask.scheduler, *workers) for it in own.net_connections()]
            doomed = until(lambda: next((it for it in workers if it.children()), None), "a worker to begin a run")
            (orphan,) = doomed.children()
            doomed.kill()
            out, _ = sweep.communicate(timeout=200)
        finally:
            if sweep.poll() is None:
                sweep.kill()

    assert sweep.returncode == 0
    assert [run["figures"] for run in json.loads(out)["runs"]] == local
    assert len({it["cost"] for it in local}) == len(SCALES)
    assert set(listeners) == {"127.0.0.1"}
    until(lambda: has_ended(orphan), "the dead worker's child to end")


def test_a_crash_spares_the_worker_a_run_that_kills_workers_fails_and_a_lost_scheduler_is_reported(dask):
    dask.add_workers(2)
    with Cluster(dask.address) as pool:

        def run(expression):
            return pool.outcome(pool.submit(job_that(expression)))

        assert "process died 3 times" in run("__import__('os')._exit(1)")["error"]
        assert run(DONE)["status"] == "done"
        kill_its_worker = "(os := __import__('os')).kill(os.getppid(), 9)"
        assert "2 Dask workers died" in run(kill_its_worker)["error"]

        waiting = pool.submit(job_that(DONE))
        dask.scheduler.kill()
        with pytest.raises(ClusterError, match="is gone"):
            pool.outcome(waiting)


def test_an_address_where_no_scheduler_answers_is_reported(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)

    with pytest.raises(ClusterError, match="no Dask scheduler answers"):
        Cluster(f"tcp://127.0.0.1:{free_port()}")
