"""The exact method beside many polytope starts, on the same droughts and the same simulator.

    python -m benchmarks.hedging [--starts 1000] [--mip]

The cases are the Patuxent drought of 1930, and the seeded random cases that take `exact` longest. With fewer than
1,000 starts, their time is scaled up to 1,000, and their best shortage is that of the starts that were run.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import process_time

from adapters.site_file import load_site
from controller.api import plan_at
from controller.models.hedging.design import design_for
from controller.models.hedging.exact import GAP, exact
from controller.models.hedging.iterative_mip import iterative_mip
from controller.models.hedging.polytope import polytope
from controller.models.hedging.record import Basis
from controller.models.hedging.store import Store, simulate
from controller.site.trace import Floats
from tests.controller.models.hedging.cases import random_store

PATUXENT = Path(__file__).resolve().parents[2] / "shared/sites/patuxent.toml"
STARTS, TARGET, WHOLE_RECORD_SECONDS = 1000, 1000, 1.0


def timed(method: Callable[[Store], Floats], store: Store, repeats: int = 1) -> tuple[float, float]:
    """The largest shortage, and the mean processor time."""
    started = process_time()
    slopes = [method(store) for _ in range(repeats)][-1]
    seconds = (process_time() - started) / repeats
    return simulate(store, slopes.tolist()).shortage, seconds


def cases(searched: int, hardest: int) -> dict[str, Store]:
    site = load_site(PATUXENT).seen_by("hedging")
    brief, basis = site.models["hedging"].brief("hedging"), Basis.known_at(site, site.calendar.instant("1930-04-01"))
    seeds = sorted(range(searched), key=lambda seed: -timed(exact, random_store(seed))[1])[:hardest]
    return {"Patuxent 1930": design_for(site, brief, basis).store} | {f"seed {it}": random_store(it) for it in seeds}


def whole_record(expected: str) -> bool:
    site = load_site(PATUXENT, ['models.hedging.design="record"', f'models.hedging.expected_inflow="{expected}"'])
    started = process_time()
    report = plan_at(site, "2008-10-01")
    seconds, months = process_time() - started, report["design"]["months"]
    print(f"a plan on {months} months, {expected} inflow: {report['figures']['max_shortage']:.5f} in {seconds:.2f} s")
    return seconds < WHOLE_RECORD_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--starts", type=int, default=STARTS, help="polytope starts for each case")
    parser.add_argument("--searched", type=int, default=400, help="random cases among which the hardest are found")
    parser.add_argument("--hardest", type=int, default=3, help="how many of them are compared")
    parser.add_argument("--mip", action="store_true", help="run iterative_mip on the Patuxent drought too")
    given = parser.parse_args()
    met, stores = [whole_record(it) for it in ("actual", "conditional")], cases(given.searched, given.hardest)
    print(f"{'':14}{'exact':>9}{'ms':>7}{f'best of {given.starts}':>14}{f's for {STARTS}':>12}{'times':>8}")
    for name, store in stores.items():
        least, ours = timed(exact, store, repeats=5)
        found, theirs = timed(partial(polytope, starts=given.starts), store)
        theirs *= STARTS / given.starts
        print(f"{name:14}{least:9.5f}{ours * 1000:7.0f}{found:14.5f}{theirs:12.0f}{theirs / ours:8.0f}", flush=True)
        met.append(least <= found + 2 * GAP and theirs >= TARGET * ours)
    if given.mip:
        print(
            "iterative_mip on Patuxent 1930: {:.5f} in {:.0f} s".format(*timed(iterative_mip, stores["Patuxent 1930"]))
        )
    print("every target is met" if all(met) else "a target is missed")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
