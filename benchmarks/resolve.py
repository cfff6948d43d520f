"""A re-solve of three tanks over 24 steps, and of one over 96, beside two peers on the same problems in the same run.

    python -m benchmarks.resolve [--all]

The problems are hours in a row, as the loop meets them. The peers are RSOME, and the paper's formulation in Pyomo. All
sides build, and solve with HiGHS; ours also forecasts and checks its plan. The peers solve the full rule, so the costs
show what the default rule gives up. They take seconds, so they solve only the first few hours. Pyomo is far slower
still, and solves 96 steps only with --all.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from math import inf, sin, tau
from random import Random
from typing import Any

from benchmarks.comparison import Comparison, Stopwatch, measure, report

Document = dict[str, Any]
Town = Callable[[int, dict[str, float]], Document]
"""A site as it looks from an hour, with the tanks at these volumes."""
HOURS, TARGET, GAP = 24, 100, 1e-3


def three_tanks(hour: int, volumes: dict[str, float]) -> Document:
    """A town fed from a works and from wells."""
    bands = {"low": (1000, 5000), "high": (300, 1300), "shore": (300, 1400)}
    pumps = {
        "main": ("works", "low", 1200, 0.4),
        "up": ("low", "high", 220, 0.3),
        "across": ("low", "shore", 200, 0.15),
        "well": ("wells", "shore", 90, 0.6),
    }
    return _town(range(hour, hour + 24), volumes, bands, pumps, (400, 90, 100))


def one_tank(hour: int, volumes: dict[str, float]) -> Document:
    """The same two supplies, over four days."""
    pumps = {"main": ("works", "low", 900, 0.4), "well": ("wells", "low", 150, 0.6)}
    return _town(range(hour, hour + 96), volumes, {"low": (1000, 5000)}, pumps, (590,))


def _town(
    hours: range,
    volumes: dict[str, float],
    bands: dict[str, tuple[int, int]],
    pumps: dict[str, tuple[str, str, int, float]],
    means: Sequence[float],
) -> Document:
    def day(mean: float, swing: float, peak: int) -> dict[str, list[float]]:
        waves = ((1 + swing * sin(tau * (h - peak + 6) / 24), Random(f"{mean} {h}").uniform(0.9, 1.1)) for h in hours)
        return {"steps": [mean * wave * noise for wave, noise in waves]}

    return {
        "format": 1,
        "timezone": "UTC",
        "sources": {"works": {}, "wells": {}},
        "tanks": {
            name: {
                "min_volume": low,
                "max_volume": high,
                "initial_volume": volumes.get(name, high / 2),
                "final_volume": high / 2,
            }
            for name, (low, high) in bands.items()
        },
        "links": {
            name: {"from": origin, "to": to, "max_flow": most, "energy": energy, "tariff": "grid"}
            for name, (origin, to, most, energy) in pumps.items()
        },
        "demands": {
            f"{name}_zone": {"from": name, "flow": day(mean, 0.4, 11), "uncertainty": 0.15}
            for name, mean in zip(bands, means, strict=True)
        },
        "tariffs": {"grid": {"price": day(0.2, 0.5, 17)}},
        "models": {"pumping": {"kind": "robust_pumping", "step": "1h", "horizon": f"{len(hours)}h"}},
    }


def ours(watch: Stopwatch, town: Town) -> list[tuple[Document, float]]:
    """Each hour's problem and its cost. Each starts where the last plan's first step ended."""
    from adapters.site_file import site_from
    from controller.loop.planner import DirectSolver, Planner
    from controller.observe.ledger import Ledger

    solver, volumes, solved = DirectSolver(site_from(town(0, {})), "pumping"), dict[str, float](), []
    for hour in range(HOURS + 1):
        site = site_from(document := town(hour, volumes))
        with watch if hour else Stopwatch():
            now = {name: tank.initial for name, tank in site.tanks.items()}
            plan = solver.solve(Planner(site, "pumping", Ledger(300), 0).situation(0, now, {}, {}))
        volumes = {name: float(plan.series[f"{name}.volume"][0]) for name in site.tanks}
        solved.append((document, plan.figures["cost"]))
    return solved[1:]


def in_rsome(watch: Stopwatch, documents: Sequence[Document]) -> list[tuple[Document, float]]:
    from benchmarks import rsome_peer

    return _timed(watch, rsome_peer.solve, documents)


def in_pyomo(watch: Stopwatch, documents: Sequence[Document]) -> list[tuple[Document, float]]:
    from tests.oracles import affine_rule

    return _timed(watch, lambda it: best.cost if (best := affine_rule.solve(it)) else inf, documents)


def _timed(
    watch: Stopwatch, solve: Callable[[Document], float], documents: Sequence[Document]
) -> list[tuple[Document, float]]:
    brief = {"pumping": documents[0]["models"]["pumping"] | {"horizon": "3h"}}
    solve(documents[0] | {"models": brief})  # no side is timed while it loads its libraries
    solved = []
    for document in documents:
        with watch:
            solved.append((document, solve(document)))
    return solved


def compared(name: str, town: Town, rsome_hours: int, pyomo_hours: int) -> Comparison:
    our = measure("Standpipe", ours, town)
    documents, costs = zip(*our.answer, strict=True)
    rsome = measure("RSOME", in_rsome, documents[:rsome_hours])
    peers = [rsome, measure("the paper's, in Pyomo", in_pyomo, documents[:pyomo_hours])] if pyomo_hours else [rsome]
    gaps = [cost / best - 1 for it in peers for cost, (_, best) in zip(costs, it.answer, strict=False)]
    checks = {
        f"at least {TARGET} times faster than RSOME": rsome.seconds >= TARGET * our.seconds,
        f"the costs are within {GAP:.1%}: {min(gaps):+.4%} to {max(gaps):+.4%}": -1e-6 < min(gaps) <= max(gaps) <= GAP,
    }
    return Comparison(name, [our, *peers], checks, lambda solved: f"the first hour costs {solved[0][1]:.2f}")


def comparisons(*, everything: bool = False) -> Iterator[Comparison]:
    yield compared("Robust re-solve, 3 tanks by 24 steps", three_tanks, 12, 1)
    yield compared("Robust re-solve, 1 tank by 96 steps", one_tank, 2, int(everything))


if __name__ == "__main__":
    sys.exit(report(comparisons(everything="--all" in sys.argv)))
