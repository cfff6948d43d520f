"""Pump schedules on the public networks: `search` beside the paper's `ranked`, and beside a genetic algorithm.

    python -m benchmarks.pump_schedules [CASE ...] [--seed 0] [--time 1]

All keep the same limits, and one uninterrupted run of EPANET judges every answer. `ranked` is given as many solves as
`search`. The genetic algorithm (genetic_peer.py) is given as much of the processor, and is judged off the clock.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from adapters.site_file import load_site, site_from
from benchmarks.comparison import Comparison, Stopwatch, measure, report
from benchmarks.public_data import SHARED
from controller.errors import SolveError
from controller.loop.planner import DirectSolver, opening_situation
from controller.models.pump_combinations.check import confirm
from controller.models.pump_combinations.day import Day
from controller.plans import Breach, Situation
from controller.site.site import Site
from tests.networks import public_network

MODEL = "pumps"
JUDGED = 30
"""Of the genetic algorithm's best schedules, the most that are judged in search of one that keeps every limit."""
CENT = 0.005


class Case(NamedTuple):
    network: str
    hour: int
    """At which its day starts."""
    changes: dict[str, object]
    most: float = float("inf")
    """That `search` may cost."""
    least: float = 0.0
    """The cost that Souza et al. (2026) prove least."""

    def problem(self, method: str = "search") -> tuple[Site, Situation]:
        changes = self.changes | {"models__pumps__method": method}
        if self.network == "any-town":
            settings = [f"{key.replace('__', '.')}={value}" for key, value in changes.items()]
            site = load_site(SHARED / "sites/anytown.toml", settings)
        else:
            site = site_from(public_network(SHARED / f"data/networks/{self.network}.inp", **changes))
        site = site.seen_by(MODEL)
        return site, opening_situation(site, MODEL, site.calendar.instant(f"2022-09-05T{self.hour:02}:00"))


CASES = {
    "anytown-3": Case("any-town", 0, {"stations__main__max_starts": 3}, 3575.55, 3575.54),
    "anytown-2": Case("any-town", 0, {"stations__main__max_starts": 2}, 3618.60, 3606.83),
    "anytown-1": Case("any-town", 0, {"stations__main__max_starts": 1}, 3916.98, 3900.25),
    "van-zyl": Case("vanZyl", 7, {}, 327.55),
    "van-zyl-15min": Case("vanZyl", 7, {"models__pumps__switch_every": "15min"}, 327.55),
    "richmond": Case("Richmond_standard", 7, {"tanks__E__final_volume": 0}, 0.85 * 119.38),
    "net3": Case("Net3", 0, {}),
    "c-town": Case("C-Town_BWCN", 0, {}),
}


class Verdict(NamedTuple):
    cost: float
    breaches: tuple[Breach, ...]
    remark: str = ""

    def __str__(self) -> str:
        broken = ", ".join(sorted({breach.limit for breach in self.breaches}))
        return f"{self.cost:,.2f}{f', breaks {broken}' * bool(broken)}{self.remark}"

    def beats(self, other: "Verdict", least: float = 0.0) -> bool:
        """A schedule that breaks a limit loses, whatever it costs. A tie counts only at the `least` possible cost."""
        cheaper = self.cost < other.cost - CENT or abs(self.cost - least) <= CENT
        return not self.breaches and (bool(other.breaches) or cheaper)


def planned(watch: Stopwatch, case: Case, method: str) -> Verdict:
    site, situation = case.problem(method)
    solver = DirectSolver(site, MODEL)
    with watch:
        plan = solver.solve(situation)
    return Verdict(plan.figures["cost"], plan.breaches)


def evolved(watch: Stopwatch, case: Case, seconds: float, seed: int) -> Verdict:
    from benchmarks.genetic_peer import evolve  # here, so that pymoo is in no other side's memory

    site, situation = case.problem()
    with closing(site.piped.open()) as hydraulics:
        day = Day(site, site.piped, situation, hydraulics, site.models[MODEL].parts_per_step, cyclic=True)
        with watch:
            schedules, runs = evolve(day, seconds, seed)
        judged = []
        for running in schedules[:JUDGED]:
            with suppress(SolveError):
                judged.append(confirm(day, running.astype(float)))
                if not judged[-1].breaches:
                    break
    best = min(judged, key=lambda it: len(it.breaches))
    return Verdict(best.cost, best.breaches, f", after {runs:,} days")


def comparisons(names: Iterable[str] = CASES, seed: int = 0, time: float = 1.0) -> Iterator[Comparison]:
    for name in names:
        case = CASES[name]
        ours, ranked = (measure(side, planned, case, side) for side in ("search", "ranked"))
        genetic = measure(f"genetic algorithm, seed {seed}", evolved, case, time * ours.seconds, seed)
        checks = {"search keeps every limit": not ours.answer.breaches}
        if case.most < float("inf"):
            checks[f"it costs at most {case.most:,.2f}"] = ours.answer.cost <= case.most
        for peer, run in (("ranked", ranked), ("the genetic algorithm", genetic)):
            margin = 1 - ours.answer.cost / run.answer.cost
            how = "which breaks a limit" if run.answer.breaches else f"by {margin:.2%}"
            if case.least and abs(run.answer.cost - case.least) <= CENT and not run.answer.breaches:
                how = "or ties with it at the proven least cost"
            checks[f"it beats {peer}, {how}"] = ours.answer.beats(run.answer, case.least)
        yield Comparison(f"A day's pump schedule: {name}", [ours, ranked, genetic], checks)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; all by default")
    parser.add_argument("--seed", type=int, default=0, help="of the genetic algorithm")
    parser.add_argument("--time", type=float, default=1.0, help="its time, as a multiple of that of search")
    given = parser.parse_args()
    if unknown := [name for name in given.cases if name not in CASES]:
        parser.error(f"no case is named {unknown[0]}. Choose among {', '.join(CASES)}")
    return report(comparisons(given.cases or CASES, given.seed, given.time))


if __name__ == "__main__":
    sys.exit(main())
