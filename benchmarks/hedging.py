"""The exact method beside the paper's two, on the same droughts and the same simulator.

    python -m benchmarks.hedging [--starts 50]

The cases are the Patuxent drought of 1930, and the seeded random cases that take `exact` longest. The aim is against
1,000 polytope starts: with fewer, their time is scaled up for it, and their shortage is the best of those that ran.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial

from adapters.site_file import load_site
from benchmarks.comparison import Comparison, Stopwatch, measure, report
from benchmarks.public_data import SHARED
from controller import plan_at
from controller.models.hedging.design import design_for
from controller.models.hedging.exact import GAP, exact
from controller.models.hedging.record import Basis
from controller.models.hedging.store import Store, simulate
from controller.site.trace import Floats
from tests.controller.models.hedging.cases import random_store

PATUXENT = SHARED / "sites/patuxent.toml"
PAPER_STARTS, SPEED_UP, WHOLE_RECORD_SECONDS = 1000, 1000, 1.0
STARTS, SEARCHED, HARDEST = 50, 400, 3


def shortage(watch: Stopwatch, method: Callable[[Store], Floats], store: Store, repeats: int = 1) -> float:
    """The largest that the method's rule leaves."""
    for _ in range(repeats):
        with watch:
            slopes = method(store)
    return simulate(store, slopes.tolist()).shortage


def whole_record(watch: Stopwatch, expected: str) -> str:
    site = load_site(PATUXENT, ['models.hedging.design="record"', f'models.hedging.expected_inflow="{expected}"'])
    with watch:
        plan = plan_at(site, "2008-10-01")
    return f"largest shortage {plan['figures']['max_shortage']:.5f} in {plan['design']['months']} months"


def patuxent() -> Store:
    site = load_site(PATUXENT).seen_by("hedging")
    basis = Basis.known_at(site, site.calendar.instant("1930-04-01"))
    return design_for(site, site.models["hedging"].brief("hedging"), basis).store


def hardest_seeds(searched: int, hardest: int) -> list[int]:
    watch = Stopwatch()
    for seed in range(searched):
        shortage(watch, exact, random_store(seed))
    return sorted(range(searched), key=lambda seed: -watch.laps[seed])[:hardest]


def on_drought(name: str, store: Store, starts: int, *, mip: bool) -> Comparison:
    # Imported here, so that their libraries are not in the memory of `exact`.
    from controller.models.hedging.iterative_mip import iterative_mip
    from controller.models.hedging.polytope import polytope

    ours = measure("exact", shortage, exact, store, 5)
    theirs = [measure(f"polytope, {starts:,} starts", shortage, partial(polytope, starts=starts), store)]
    theirs += [measure("iterative_mip", shortage, iterative_mip, store)] if mip else []
    ratio = theirs[0].seconds * PAPER_STARTS / starts / ours.seconds
    checks = {
        "no method finds a smaller shortage than exact": all(ours.answer <= it.answer + 2 * GAP for it in theirs),
        f"at that pace {PAPER_STARTS:,} starts take {ratio:,.0f} times as long; aim {SPEED_UP:,}": ratio >= SPEED_UP,
    }
    return Comparison(f"Hedging triggers: {name}", [ours, *theirs], checks, "largest shortage {:.5f}".format)


def comparisons(
    starts: int = STARTS, searched: int = SEARCHED, hardest: int = HARDEST, *, mip: bool = True
) -> Iterator[Comparison]:
    plans = [measure(f"{expected} inflow", whole_record, expected) for expected in ("actual", "conditional")]
    quick = all(it.seconds < WHOLE_RECORD_SECONDS for it in plans)
    yield Comparison(
        "A whole hedging plan on the Patuxent's record", plans, {f"under {WHOLE_RECORD_SECONDS:g} s": quick}
    )
    yield on_drought("the Patuxent drought of 1930", patuxent(), starts, mip=mip)
    for seed in hardest_seeds(searched, hardest):
        yield on_drought(f"seed {seed}, among the hardest of {searched}", random_store(seed), starts, mip=False)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--starts", type=int, default=STARTS, help="polytope starts for each case")
    parser.add_argument("--searched", type=int, default=SEARCHED, help="random cases among which the hardest are found")
    parser.add_argument("--hardest", type=int, default=HARDEST, help="how many of them are compared")
    parser.add_argument(
        "--mip", action=argparse.BooleanOptionalAction, default=True, help="run iterative_mip on the Patuxent drought"
    )
    return report(comparisons(**vars(parser.parse_args())))


if __name__ == "__main__":
    sys.exit(main())
