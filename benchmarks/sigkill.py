"""The real daemon, killed with SIGKILL at random moments, against an OPC UA plant and InfluxDB on loopback.

python -m benchmarks.sigkill [--kills 100] [--seed 0]

It needs `influxd` on PATH, and a system with sessions of processes, such as Linux.
"""

import argparse
import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from tests.lived import peak
from tests.needs import ROOT, free_port
from tests.servers import STANDPIPE, influxdb, running, until

STARTING, LONGEST_RUN = 0.2, 2.5
"""The share of the kills that fall in start-up, and the most seconds from the first cycle to any other kill."""
PATIENCE = 120.0
DECISIONS = {
    "plan": ("model", "number"),
    "cycle": ("model",),
    "control": ("mode", "source"),
    "alarm": ("name", "active"),
    "setpoint": ("quantity", "value"),
}
"""By measurement, what tells one from another besides its time."""


@dataclass
class Outcome:
    kills: Counter[str] = field(default_factory=Counter)
    starts: list[float] = field(default_factory=list)
    """Seconds from each launch to its first cycle."""
    journalled: Counter[tuple[Any, ...]] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)


def journal(folder: Path, query: str) -> list[Any]:
    """Read-only, so that it is the daemon that finds what a kill has left."""
    with closing(sqlite3.connect(f"{(folder / 'state/journal.sqlite').as_uri()}?mode=ro", uri=True)) as db:
        return db.execute(query).fetchall()


def has_cycled(folder: Path, since: float) -> bool:
    with suppress(sqlite3.OperationalError):
        return bool(journal(folder, f"SELECT 1 FROM events WHERE kind = 'cycle' AND time > {since}"))
    return False


def journalled(folder: Path) -> Iterator[tuple[Any, ...]]:
    for kind, when, text in journal(folder, "SELECT kind, time, data FROM events"):
        data = json.loads(text)
        if kind == "write":
            yield from (("setpoint", round(when * 1000), *it) for it in data["values"].items())
        elif kind in DECISIONS:
            yield kind, round(when * 1000), *(data[key] for key in DECISIONS[kind])


def stored(influx: Any) -> Iterator[tuple[Any, ...]]:
    for name, keys in DECISIONS.items():
        yield from ((name, row["time"], *(row[it] for it in keys)) for row in influx.query(f'SELECT * FROM "{name}"'))


def left_of(daemon: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """The living processes of its session."""
    found = []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == daemon.pid and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@contextmanager
def launched(command: list[str], folder: Path, outcome: Outcome) -> Iterator[subprocess.Popen[bytes]]:
    """Only the daemon is killed. Its children must end by themselves."""
    with (folder / "daemon.log").open("a") as log:
        daemon = subprocess.Popen(command, stdout=log, stderr=log, cwd=ROOT, start_new_session=True)
    try:
        yield daemon
    finally:
        daemon.kill()
        daemon.wait()
        give_up = time.monotonic() + 30
        while (orphans := left_of(daemon)) and time.monotonic() < give_up:
            time.sleep(0.05)
        for orphan in orphans:
            outcome.faults["orphans"] += 1
            orphan.kill()


def await_cycle(daemon: subprocess.Popen[bytes], folder: Path, outcome: Outcome) -> None:
    began = time.time()
    while not has_cycled(folder, began):
        if daemon.poll() is not None or time.time() > began + PATIENCE:
            outcome.faults["starts with no cycle"] += 1
            return
        time.sleep(0.05)
    outcome.starts.append(time.time() - began)


def trial(folder: Path, kills: int, seed: int) -> Outcome:
    chance, outcome, site = random.Random(seed), Outcome(), str(peak(folder))
    phases = ["starting"] * max(round(STARTING * kills), 1)
    phases += ["running"] * (kills - len(phases))
    chance.shuffle(phases)
    settings = [
        *(f"opcua.endpoint=opc.tcp://127.0.0.1:{free_port()}", f"control.listen=127.0.0.1:{free_port()}"),
        *("control.mode=auto", "control.heartbeat_every=0.2s", "control.watchdog=3s", "models.pumping.every=1s"),
    ]
    options = [word for it in settings for word in ("--set", it)]
    with influxdb(folder) as influx, running([*STANDPIPE, "simulate", site, *options], log := folder / "plant.log"):
        until(lambda: "serving" in log.read_text(), "the simulated plant")
        command = [*STANDPIPE, "run", site, *options, "--set", f'influxdb={{url="{influx.url}", bucket="standpipe"}}']
        for phase in phases:
            share = chance.random()
            with launched(command, folder, outcome) as daemon:
                if phase == "running":
                    await_cycle(daemon, folder, outcome)
                time.sleep(share * (LONGEST_RUN if phase == "running" else min(outcome.starts[-3:], default=2.0)))
                outcome.faults["ended before the kill"] += daemon.poll() is not None
            outcome.kills[phase] += 1
        with launched(command, folder, outcome) as daemon:
            await_cycle(daemon, folder, outcome)
            daemon.send_signal(signal.SIGTERM)
            outcome.faults["bad last stop"] += daemon.wait(PATIENCE) != 0
        outcome.journalled, arrived = Counter(journalled(folder)), Counter(stored(influx))
    outcome.faults["decisions missing from InfluxDB"] = (outcome.journalled - arrived).total()
    outcome.faults["points doubled or not journalled"] = (arrived - outcome.journalled).total()
    outcome.faults["damaged journals"] = len(list(folder.glob("state/damaged-*")))
    outcome.faults["unsound journal"] = journal(folder, "PRAGMA integrity_check") != [("ok",)]
    numbers = [it[3] for it in outcome.journalled.elements() if it[0] == "plan"]
    outcome.faults["plan numbers used twice"] = len(numbers) - len(set(numbers))
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        outcome = trial(Path(name), given.kills, given.seed)
        if faults := +outcome.faults:
            print(*(Path(name) / "daemon.log").read_text().splitlines()[-20:], sep="\n")
    starts, kinds = sorted(outcome.starts) or [0.0], Counter(it[0] for it in outcome.journalled.elements())
    print(f"{outcome.kills['starting']} kills in start-up and {outcome.kills['running']} while running")
    print(f"from launch to the first cycle: median {starts[len(starts) // 2]:.1f} s, longest {starts[-1]:.1f} s")
    print(f"{kinds.total()} decisions journalled: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}")
    print(f"faults: {dict(faults)}" if faults else "every start came up, no orphan, each decision in InfluxDB once")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
