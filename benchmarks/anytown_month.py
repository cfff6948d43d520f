"""Thirty days of AnyTown in closed loop, with demand up to 20% off its forecast in every hour.

    python -m benchmarks.anytown_month [DAYS [SEED]]

It fails if a pressure, a level or a pump's starts leave their limits.
"""

import sys
import time
from datetime import date, timedelta

from adapters.site_file import load_site
from benchmarks.public_data import SHARED
from controller import replay_between

ANYTOWN = SHARED / "sites/anytown.toml"
FIRST_DAY = date(2024, 1, 1)
MAX_STARTS = 3


def main(days: int = 30, seed: int = 0) -> int:
    site = load_site(ANYTOWN, ["hydraulics.uncertainty=0.2", f"stations.main.max_starts={MAX_STARTS}"])
    started = time.perf_counter()
    result = replay_between(site, FIRST_DAY, FIRST_DAY + timedelta(days), seed=seed)
    figures = result["figures"]
    checks = {
        "failed cycles": (result["failed_cycles"], 0),
        "hours under a least pressure": (figures["hours_outside_limits"], 0),
        "tank-hours outside the bands": (figures["hours_outside_band"], 0),
        "tank-hours empty": (figures["hours_empty"], 0),
        "tank-hours full": (figures["hours_full"], 0),
        "most starts in 24 h": (figures["most_starts"], MAX_STARTS),
    }
    print(f"{result['cycles']} cycles in {time.perf_counter() - started:.0f} s; alarms: {result['alarms'] or 'none'}")
    print(f"A day costs {figures['cost'] / days:.2f}, and under level control {figures['baseline_cost'] / days:.2f}")
    for name, (value, most) in checks.items():
        print(f"{name:30}{value:10.5g}   at most {most}{'   MISSED' * (value > most)}")
    return int(any(value > most for value, most in checks.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
