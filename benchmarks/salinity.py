"""The salinity model on a system of the paper's size: ten years, fifty years, and the paper's approach beside it.

    python -m benchmarks.salinity [--repeats 3] [--budget 600]

The system is config/coastland.toml. Times are process time on one core; Standpipe's is the median of the repeats, and
includes its lower bound and its check. The paper's approach (salinity_peer.py) runs once with each of its two schemes
of differences. Every answer is costed and checked here by the forward evaluation.
"""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from time import process_time
from typing import NamedTuple

import numpy as np

from adapters.site_file import load_site
from benchmarks.salinity_peer import Reduced, discounts
from controller.loop.planner import DirectSolver, opening_situation
from controller.models.salinity.forward import Waters, evaluate
from controller.plans import Situation
from controller.site.site import Site

COASTLAND = Path(__file__).resolve().parents[1] / "config/coastland.toml"
MODEL, START = "salinity", "2026-10-01"
SECONDS, GAP, GROWTH, SPEED_UP = 5.0, 0.05, 10.0, 100.0
SAME = 1e-6
"""A share of a cost or of a limit that is the solvers' tolerance."""
NEAR = 1e-4
"""Within this share of its last cost and of every limit, the paper's approach could have been stopped."""


class Verdict(NamedTuple):
    cost: float
    excess: float
    """The most by which a limit or a balance is missed, as a share of that limit or of the whole demand."""

    def __str__(self) -> str:
        return f"cost {self.cost:,.0f}, limits missed by {self.excess:.1e}"


def problem(years: int) -> tuple[Site, Situation]:
    site = load_site(COASTLAND, [f"models.{MODEL}.horizon={years}y"]).seen_by(MODEL)
    return site, opening_situation(site, MODEL, site.calendar.instant(START))


def judge(site: Site, situation: Situation, series: Mapping[str, np.ndarray]) -> Verdict:
    grid, network, cost, misses = situation.outlook.grid, site.network, 0.0, [0.0]
    waters = Waters.at_start(site, {}, situation.volumes, {})
    for step, discount in enumerate(discounts(grid.edges, site.models[MODEL].discount_rate)):
        values = {name: float(it[step]) for name, it in situation.outlook.values.items()}
        wanted = {f"{name}.supply": values[f"{name}.flow"] for name in site.demands}
        decided = {name: float(it[step]) for name, it in series.items()} | wanted
        outcome = evaluate(site, waters, values, decided, grid.seconds[step])
        waters, flows = outcome.waters, {name: decided[f"{name}.flow"] for name in site.links}
        cost += discount * (sum(outcome.costs.values()) - 2 * outcome.costs["revenue"])
        given = {
            node: sum(flows[it] for it in network.out_of[node]) - sum(flows[it] for it in network.into[node])
            for node in network.into
        }
        beyond = [max(-flow, flow - values[f"{name}.max_flow"]) for name, flow in flows.items()]
        beyond += [given[name] - values[f"{name}.max_flow"] for name in site.sources]
        beyond += [abs(given[name] + wanted.get(f"{name}.supply", 0.0)) for name in (*site.junctions, *site.demands)]
        misses.append(max(beyond) / sum(wanted.values()))
        misses += [waters.salinities[it] / values[f"{it}.max_salinity"] - 1 for it in (*site.aquifers, *site.demands)]
        misses += [1 - waters.volumes[name] / it.volume_at(it.min_level) for name, it in site.aquifers.items()]
    return Verdict(cost, max(misses))


def ours(years: int, repeats: int) -> tuple[float, float, Verdict]:
    site, situation = problem(years)
    plans = [DirectSolver(site, MODEL, process_time).solve(situation) for _ in range(repeats)]
    seconds, gap = median(plan.solve_seconds for plan in plans), plans[-1].figures["gap"]
    verdict = judge(site, situation, plans[-1].series)
    print(f"Standpipe, {years} years: {seconds:.2f} s, {verdict}, gap {gap:.4%}", flush=True)
    return seconds, gap, verdict


def papers(scheme: str, budget: float) -> tuple[float, Verdict]:
    site, situation = problem(10)
    started, iterates = process_time(), []

    def watch(x: np.ndarray) -> None:
        iterates.append((process_time() - started, x.copy()))
        if iterates[-1][0] > budget:
            raise StopIteration

    reduced = Reduced(site, situation, site.models[MODEL].discount_rate)
    result = reduced.solve(scheme == "time-chained", watch)
    seconds, last = process_time() - started, judge(site, situation, reduced.series(result.x))
    print(f"The paper's approach, {scheme} differences: {seconds:.1f} s, {last}, {result.nit} iterations", flush=True)
    if not result.success:
        print(f"  It did not converge ({result.message}), so the ratio of times is a lower bound")
    for when, x in iterates if result.success else ():
        cost, excess = judge(site, situation, reduced.series(x))
        if cost <= last.cost * (1 + NEAR) and excess <= NEAR:
            print(f"  It was within {NEAR:.2%} of that cost and of every limit after {when:.1f} s", flush=True)
            break
    return seconds, last


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3, help="how many times Standpipe solves each")
    parser.add_argument("--budget", type=float, default=600, help="seconds for each of the paper's schemes; 0 for none")
    options = parser.parse_args()
    seconds, gap, verdict = ours(10, options.repeats)
    growth = ours(50, options.repeats)[0] / seconds
    aims = {
        f"10 years in {seconds:.2f} s. The aim of {SECONDS:g}": seconds < SECONDS and verdict.excess <= SAME,
        f"A gap of {gap:.4%}. The aim of {GAP:.0%}": gap <= GAP,
        f"50 years take {growth:.1f} times as long. The aim of {GROWTH:g}": growth <= GROWTH,
    }
    for scheme in ("time-chained", "conventional") if options.budget else ():
        theirs, other = papers(scheme, options.budget)
        ratio, dearer = theirs / seconds, verdict.cost / other.cost - 1
        aims[f"{ratio:.0f} times as fast as {scheme} differences. The aim of {SPEED_UP:g}"] = ratio >= SPEED_UP
        aims[f"A cost {dearer:+.5%} from theirs. The aim of no more"] = dearer <= SAME
    for aim, met in aims.items():
        print(f"{aim} is {'met' if met else 'missed'}")
    return int(not all(aims.values()))


if __name__ == "__main__":
    sys.exit(main())
