"""Whether the daemon grows over 10,000 cycles: its memory, descriptors, threads and files, and its solver's.

    python -m benchmarks.soak [--cycles 10000]

The real daemon runs Hilltown in auto, 8 hours ahead, over an encrypted link to an OPC UA server in another process. The
clock steps an hour after each cycle, so the run is 417 days. Every 50 cycles it is measured, and then its metrics and
the dashboard's views are fetched. The warm-up is the first 2,000 cycles: by then the forecast has its 70 days, and the
learner has been fitted. The last 500 cycles of the warm-up are compared with the last 500 of the run: memory by its
median, descriptors and files by their highest, and threads by their median, since a fit has one for a moment.
"""

import argparse
import os
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median, median_high
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import psutil

from adapters.daemon import Daemon
from adapters.deployment import Deployment
from adapters.examples import copy_example
from adapters.logs import silent
from adapters.opcua.server import PlantServer
from adapters.simulated_plant import simulated_plant
from benchmarks.served import SteppedClock, served
from controller.loop.status import Status
from controller.site.calendar import HOUR
from tests.needs import free_port

WARM_UP, WINDOW, EVERY = 2000, 500, 50
MOST_GROWTH = 0.05
VIEWS = ("site", "live", "plans", "tanks?name=low", "tanks?name=high", "stations?name=booster")
PAGES = ("/", "/metrics", "/healthz", "/api/status", "/api/orders", *(f"/api/view/{it}" for it in VIEWS))

Sample = dict[str, float]


def plant(path: Path, settings: list[str], clock: SteppedClock) -> PlantServer:
    deployment, own = Deployment.load(path, settings), SimpleNamespace(now=lambda: clock.scan()[1])
    return simulated_plant(deployment, own, deployment.require_plant().endpoint, scan_seconds=0.005)[0]


def measure(daemon: Daemon, folder: Path) -> Sample:
    sample: Sample = {}
    for name, pid in (("daemon", os.getpid()), ("solver", daemon.solvers["pumping"].pid)):
        process = psutil.Process(pid)
        sample[f"{name} MB"] = process.memory_info().rss / 1e6
        sample |= {f"{name} descriptors": process.num_fds(), f"{name} threads": process.num_threads()}
    return sample | {"files": sum(len(files) for _, _, files in os.walk(folder))}


def soak(folder: Path, cycles: int) -> tuple[dict[int, Sample], bool]:
    """The samples by cycle, and whether one solver planned every cycle, and the plant followed."""
    path = copy_example("hilltown", folder)
    settings = [f"opcua.endpoint=opc.tcp://127.0.0.1:{free_port()}", "control.listen=127.0.0.1:0", "control.mode=auto"]
    settings += ["control.heartbeat_every=12h", "control.watchdog=24h"]  # besides, each cycle beats
    settings += ["models.pumping.horizon=8h"]  # a whole day takes several times as long to solve
    deployment = Deployment.load(path, settings)
    clock = SteppedClock(deployment.site.calendar.instant("2026-01-05"), speed=HOUR / 0.015)
    samples, solvers, followed = {}, set(), 0
    fetch, began = build_opener(ProxyHandler({})).open, time.monotonic()

    def on_cycle(status: Status) -> None:
        nonlocal followed
        followed += status.source == "plan"
        if status.cycles % EVERY == 0:
            samples[status.cycles] = sample = measure(daemon, folder)
            solvers.add(daemon.solvers["pumping"].pid)
            if status.cycles % WINDOW == 0:
                shown = ", ".join(f"{name} {value:.4g}" for name, value in sample.items())
                print(f"{status.cycles:6} cycles, {time.monotonic() - began:4.0f} s: {shown}", flush=True)
            for page in PAGES:
                with fetch(daemon.address + page) as answer:
                    answer.read()
        clock.step(HOUR)

    with served(plant, path, settings, clock), Daemon(deployment, None, clock, silent()) as daemon:
        daemon.run(threading.Event(), cycles, on_cycle)
    status = daemon.loop.status
    print(f"{status.cycles} cycles, {status.failed_cycles} failed, {followed} followed by plan, {status.beats} beats")
    return samples, followed == status.cycles and len(solvers) == 1


def is_flat(samples: dict[int, Sample]) -> bool:
    flat, last = True, max(samples)
    for name in samples[last]:
        warm, late, since = (
            [it[name] for cycle, it in samples.items() if start < cycle <= end]
            for start, end in ((WARM_UP - WINDOW, WARM_UP), (last - WINDOW, last), (WARM_UP, last))
        )
        if name.endswith("MB"):
            growth = median(late) / median(warm) - 1
            print(f"{name:<20}{median(warm):6.1f} to {median(late):.1f}, {growth:+.1%}; at most {max(since):.1f}")
            flat &= growth < MOST_GROWTH
        else:
            usual = median_high if name.endswith("threads") else max
            print(f"{name:<20}{usual(warm):6} to {usual(late)}; at most {max(since)}")
            flat &= usual(late) <= usual(warm)
    return flat


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=10_000)
    if (cycles := parser.parse_args().cycles) < WARM_UP + WINDOW:
        parser.error(f"give {WARM_UP + WINDOW} cycles or more: the first {WARM_UP} are the warm-up")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder  # so that each process's temporary files are counted
        samples, in_control = soak(Path(folder), cycles)
    met = is_flat(samples) and in_control
    print("the aims are met" if met else "an aim is missed")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
