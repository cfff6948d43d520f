"""A sweep of replays on local processes and on a real Dask cluster: one worker, two, and two with one killed midway.

    python -m benchmarks.sweep [DAYS]

Each time is the whole command's, on a cluster that has just started. It needs two idle cores.
"""

import json
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import psutil

from tests.cluster import dask_cluster
from tests.needs import ROOT
from tests.servers import STANDPIPE

GRID = ("--vary", "models.pumping.lag=1,2,3,4", "--vary", "demands.centre.uncertainty=0.05,0.1,0.15,0.2")
RUNS, FIRST_DAY, AIM = 16, date(2026, 3, 2), 1.6


def sweep(days: int, *options: str, doomed: psutil.Process | None = None) -> tuple[float, list[Any]]:
    """The seconds, and each run's figures."""
    period = "--from", str(FIRST_DAY), "--to", str(FIRST_DAY + timedelta(days))
    command = [*STANDPIPE, "sweep", "config/hilltown.toml", *GRID, *period, "--seed", "1", "--json", *options]
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as printed:
        started, said = time.perf_counter(), ""
        with subprocess.Popen([*command, "--out", out], stdout=printed, stderr=subprocess.PIPE, cwd=ROOT) as running:
            for line in running.stderr or ():
                said += line.decode()
                if doomed and line.startswith(f"[{RUNS // 2}/".encode()):
                    time.sleep((time.perf_counter() - started) / RUNS)  # about half way into its next run
                    doomed.kill()
        seconds = time.perf_counter() - started
        if running.returncode:
            sys.exit(f"The sweep failed:\n{said}")
        printed.seek(0)
        return seconds, [run["figures"] for run in json.load(printed)["runs"]]


def on_dask(days: int, workers: int, *, kill: bool = False) -> tuple[float, list[Any]]:
    with tempfile.TemporaryDirectory() as folder, dask_cluster(Path(folder)) as dask:
        started = dask.add_workers(workers)
        result = sweep(days, "--scheduler", dask.address, doomed=started[0] if kill else None)
        if kill and started[0].poll() is None:
            sys.exit("No worker was killed.")
        return result


def main(days: int = 7) -> int:
    results = {
        "two local processes": sweep(days, "--workers", "2"),
        "Dask, one worker": on_dask(days, 1),
        "Dask, two workers": on_dask(days, 2),
        "Dask, one of two killed": on_dask(days, 2, kill=True),
    }
    (_, local), (one, _), (two, _), _ = results.values()
    print(f"{len(local)} replays of {days} d, with {len({it['cost'] for it in local})} different costs")
    for name, (seconds, figures) in results.items():
        same = "the same" if figures == local else "OTHER"
        print(f"{name:26}{seconds:7.1f} s{one / seconds:7.2f} times   {same} figures")
    print(f"two workers against one: {one / two:.2f} times, at least {AIM}{'   MISSED' * (one / two < AIM)}")
    return int(one / two < AIM or any(figures != local for _, figures in results.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
