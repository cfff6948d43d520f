"""How long `standpipe --help` takes, and `plan` on each example site, from the start of the process to its end.

    python -m benchmarks.startup [REPEATS]

Each is the median of its repeats. A first run, which is not timed, compiles the bytecode as an installation does.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import time

from tests.needs import ROOT
from tests.servers import STANDPIPE

HELP_SECONDS, PLAN_SECONDS = 0.3, 1.5
PLANS = {
    "hilltown": "2026-03-02",
    "first_high": "2026-06-11",
    "stillwater": "2026-05-01",
    "lakeland": "2026-05-01",
    "coastland": "2026-01-01",
}
_ENV = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def cpu_of_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def timed(*arguments: str) -> tuple[float, float, bytes]:
    """Wall and CPU seconds, and what was printed."""
    wall, cpu = time.perf_counter(), cpu_of_children()
    done = subprocess.run([*STANDPIPE, *arguments], stdout=subprocess.PIPE, cwd=ROOT, env=_ENV, check=True)
    return time.perf_counter() - wall, cpu_of_children() - cpu, done.stdout


def measure(name: str, most: float, repeats: int, *arguments: str, solve: str = "") -> bool:
    walls, cpus, _ = zip(*(timed(*arguments) for _ in range(repeats)), strict=True)
    wall, cpu = statistics.median(walls), statistics.median(cpus)
    print(f"{name:18}{wall:7.2f}{cpu:7.2f}{solve:>9}   under {most}{'   MISSED' * (wall >= most)}")
    return wall < most


def main(repeats: int = 3) -> int:
    print(f"{'seconds':18}{'wall':>7}{'CPU':>7}{'solving':>9}")
    timed("--help")
    met = [measure("--help", HELP_SECONDS, 3 * repeats, "--help")]
    for site, at in PLANS.items():
        plan = "plan", f"config/{site}.toml", "--at", at
        solve = json.loads(timed(*plan, "--json")[2])["solve_seconds"]
        met.append(measure(f"plan {site}", PLAN_SECONDS, repeats, *plan, solve=f"{solve:.2f}"))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
