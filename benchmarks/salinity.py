"""The salinity model on a system of the paper's size: ten years, fifty years, and the paper's approach beside it.

    python -m benchmarks.salinity [--repeats 3] [--budget 600]

The system is config/coastland.toml. Standpipe's time includes its lower bound and its check. The paper's approach
(salinity_peer.py) runs once with each of its two schemes of differences; in `python -m benchmarks`, only with the
quicker. Every answer is costed and checked here by the forward evaluation.
"""

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np

from adapters.site_file import load_site
from benchmarks.comparison import Comparison, Stopwatch, measure, report
from benchmarks.salinity_peer import Reduced, discounts
from controller.loop.planner import DirectSolver, opening_situation
from controller.models.salinity.forward import Waters, evaluate
from controller.plans import Situation
from controller.site.site import Site

COASTLAND = Path(__file__).resolve().parents[1] / "config/coastland.toml"
MODEL, START = "salinity", "2026-10-01"
SECONDS, GAP, GROWTH, SPEED_UP = 5.0, 0.05, 10.0, 100.0
REPEATS, BUDGET = 3, 600.0
SAME = 1e-6
"""A share of a cost or of a limit that is the solvers' tolerance."""
NEAR = 1e-4
"""Within this share of its last cost and of every limit, the paper's approach could have been stopped."""


class Verdict(NamedTuple):
    cost: float
    excess: float
    """The most by which a limit or a balance is missed, as a share of that limit or of the whole demand."""
    gap: float | None = None
    """Between the cost and its lower bound."""
    remark: str = ""

    def __str__(self) -> str:
        gap = "" if self.gap is None else f", gap {self.gap:.4%}"
        return f"cost {self.cost:,.0f}, limits missed by {self.excess:.0e}{gap}{self.remark}"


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


def ours(watch: Stopwatch, years: int, repeats: int) -> Verdict:
    site, situation = problem(years)
    for _ in range(repeats):
        solver = DirectSolver(site, MODEL)
        with watch:
            plan = solver.solve(situation)
    return judge(site, situation, plan.series)._replace(gap=plan.figures["gap"])


def papers(watch: Stopwatch, scheme: str, budget: float) -> Verdict:
    site, situation = problem(10)
    started, iterates = process_time(), []

    def keep(x: np.ndarray) -> None:
        iterates.append((process_time() - started, x.copy()))
        if iterates[-1][0] > budget:
            raise StopIteration

    with watch:
        reduced = Reduced(site, situation, site.models[MODEL].discount_rate)
        result = reduced.solve(scheme == "time-chained", keep)
    last = judge(site, situation, reduced.series(result.x))
    if not result.success:
        return last._replace(remark=f"; it did not converge ({result.message}), so its time is a lower bound")
    for when, x in iterates:
        then = judge(site, situation, reduced.series(x))
        if then.cost <= last.cost * (1 + NEAR) and then.excess <= NEAR:
            return last._replace(remark=f"; within {NEAR:.2%} of both after {when:.1f} s")
    return last


def comparisons(
    repeats: int = REPEATS, budget: float = BUDGET, schemes: Sequence[str] = ("time-chained",)
) -> Iterator[Comparison]:
    ten, fifty = (measure(f"Standpipe, {years} years", ours, years, repeats) for years in (10, 50))
    runs = [measure(f"{scheme} differences", papers, scheme, budget) for scheme in schemes if budget]
    checks = {
        "Standpipe keeps every limit": ten.answer.excess <= SAME,
        f"it takes under {SECONDS:g} s": ten.seconds < SECONDS,
        f"its gap is at most {GAP:.0%}": ten.answer.gap <= GAP,
    }
    for run in runs:
        dearer = ten.answer.cost / run.answer.cost - 1
        checks[f"its cost is no more than that of {run.side}: {dearer:+.5%}"] = dearer <= SAME
        checks[f"the two costs agree to {NEAR:.2%}, with {run.side}"] = abs(dearer) <= NEAR
        checks[f"it is at least {SPEED_UP:g} times as fast as {run.side}"] = run.seconds >= SPEED_UP * ten.seconds
    yield Comparison("Salinity: Coastland's ten years, and the paper's approach", [ten, *runs], checks)
    growth = {f"50 years take at most {GROWTH:g} times as long": fifty.seconds <= GROWTH * ten.seconds}
    yield Comparison("Salinity: five times the horizon", [ten, fifty], growth)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=REPEATS, help="how many times Standpipe solves each")
    parser.add_argument("--budget", type=float, default=BUDGET, help="seconds for each of the schemes; 0 for none")
    return report(comparisons(**vars(parser.parse_args()), schemes=("time-chained", "conventional")))


if __name__ == "__main__":
    sys.exit(main())
