"""The drought model on a system of the paper's size: one plan, its whole trade-off curve, and ten times the periods.

    python -m benchmarks.drought [--repeats 3]

The system is config/lakeland.toml: 3 reservoirs, 12 districts and 60 periods. It is planned from the start of each
season. Growth is measured with the example's limit on drawdown, whose rows are each as long as the past, and with
drawdown only reported, as in the paper. A time is the median of the repeats, by the wall clock, so run it on a quiet
machine.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter

from adapters.site_file import Document, load_document, load_site
from controller import plan_at, tradeoff_at
from controller.loop.planner import DirectSolver

LAKELAND = Path(__file__).resolve().parents[1] / "config/lakeland.toml"
STARTS = ("2025-01-01", "2025-04-01", "2025-07-01", "2025-10-01")
TEN_TIMES = {"a longer horizon": 'models.drought.horizon="6000d"', "shorter steps": 'models.drought.step="1d"'}
PLAN_SECONDS, CURVE_SECONDS, GROWTH = 1.0, 10.0, 20.0


def unlimited_drawdown(document: Document) -> Document:
    for source in document["sources"].values():
        source.get("drawdown", {}).pop("max_drawdown", None)
    return document


def plan_seconds(start: str, repeats: int, wells: Callable[[Document], Document], *settings: str) -> float:
    _, site = load_document(LAKELAND, settings, wells)
    solver = DirectSolver(site, "drought", perf_counter)
    reports = [plan_at(site, start, solver=solver) for _ in range(repeats)]
    seconds, last = median(it["solve_seconds"] for it in reports), reports[-1]
    outcome = f"{last['status']}, reliability {last['figures']['reliability']:.5f}"
    print(f"{start}  a plan of {len(last['times'])} periods: {seconds:.2f} s ({outcome})", *settings, flush=True)
    return seconds


def curve_seconds(start: str, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        site, started = load_site(LAKELAND), perf_counter()
        curve = tradeoff_at(site, start)
        times.append(perf_counter() - started)
    outcome = f"{len(curve['points'])} corners, {'exact' if curve['exact'] else 'not exact'}"
    print(f"{start}  {' against '.join(curve['objectives'])}: {median(times):.2f} s ({outcome})", flush=True)
    return median(times)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3, help="how many times each is solved")
    repeats = parser.parse_args().repeats
    aims = {"the slowest curve, in seconds": (max(curve_seconds(start, repeats) for start in STARTS), CURVE_SECONDS)}
    variants: dict[str, Callable[[Document], Document]] = {"limited": dict, "reported": unlimited_drawdown}
    for name, wells in variants.items():
        plans = {start: plan_seconds(start, repeats, wells) for start in STARTS}
        aims[f"drawdown {name}: the slowest plan, in seconds"] = max(plans.values()), PLAN_SECONDS
        for way, setting in TEN_TIMES.items():
            growth = max(plan_seconds(start, repeats, wells, setting) / plans[start] for start in STARTS)
            aims[f"drawdown {name}: ten times the periods by {way}, the largest ratio of times"] = growth, GROWTH
    for name, (figure, aim) in aims.items():
        print(f"{name}: {figure:.2f}. The aim of {aim:g} is {'met' if figure < aim else 'missed'}")
    return int(any(figure >= aim for figure, aim in aims.values()))


if __name__ == "__main__":
    sys.exit(main())
