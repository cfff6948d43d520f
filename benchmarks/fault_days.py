"""Simulated days of random faults, each with a seed of its own. See docs/fault-simulation.md.

python -m benchmarks.fault_days [--days 1000] [--seed 0] [--hours 24] [--only KIND]... [--story]
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.faults.strikes import FAULTS, PAIRS_FAULTS
from tests.faults.trial import Trial
from tests.faults.verdicts import BrokenRuleError

MEMORY = Path("/dev/shm")
"""Journals go there if they can: waiting for a disk would take longer than all the rest."""


def show(title: str, counts: Counter[str]) -> None:
    print(f"{title}: {counts.total():,}")
    for name, count in sorted(counts.items()):
        print(f"{count:>10,}  {name}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first day; each next day has the next")
    parser.add_argument("--hours", type=float, default=24, help="for how long faults strike in each")
    parser.add_argument("--only", action="append", default=[], choices=[*FAULTS, *PAIRS_FAULTS], metavar="KIND")
    parser.add_argument("--story", action="store_true", help="print each fault, and the plant at each beat")
    given = parser.parse_args()
    struck, apart, judged, broken = Counter(), Counter(), Counter(), Counter()
    for seed in range(given.seed, given.seed + given.days):
        with tempfile.TemporaryDirectory(dir=MEMORY if MEMORY.is_dir() else None) as folder:
            trial, failure = Trial(seed, Path(folder), given.only), None
            try:
                trial.run(given.hours)
            except BrokenRuleError as error:
                broken[error.rule] += 1
                failure = error
        if given.story:
            print(*trial.layout.pumps.values(), *trial.story, sep="\n")
            if failure and failure.rule == "no crash":
                raise failure
        if failure:
            print(failure, flush=True)
        struck, apart, judged = struck + trial.struck, apart + trial.verdicts.apart, judged + trial.verdicts.judged
    print(f"{given.days:,} days from seed {given.seed}, at {time.process_time() / given.days:.2f} s of CPU each")
    print(", ".join(f"{count:,} {what}" for what, count in sorted(judged.items())))
    show("faults struck", struck)
    show("breaches that the daemon had no way to avoid", apart)
    show("days on which a rule was broken", broken)
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
