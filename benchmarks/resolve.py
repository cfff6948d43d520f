"""A re-solve of three tanks over 24 steps, beside RSOME on the same problems in the same run.

    python -m benchmarks.resolve

The problems are the hours of a day in a row, as the loop meets them. Both sides build, and solve with HiGHS; ours also
forecasts and checks its plan. RSOME solves the full rule, so the costs show what the default rule gives up.
"""

import sys
from math import sin, tau
from random import Random
from statistics import fmean
from time import perf_counter
from typing import Any

from adapters.site_file import site_from
from benchmarks import rsome_peer
from controller.loop.planner import DirectSolver, Planner
from controller.observe.ledger import Ledger

HOURS, TARGET, GAP = 12, 50, 1e-3


def three_tanks(hour: int, volumes: dict[str, float]) -> dict[str, Any]:
    """A town fed from a works and from wells, as it looks from this hour of a noisy day."""

    def day(mean: float, swing: float, peak: int) -> dict[str, list[float]]:
        hours = range(hour, hour + 24)
        noise = [Random(f"{mean} {each}").uniform(0.9, 1.1) for each in hours]
        return {
            "steps": [
                mean * (1 + swing * sin(tau * (h - peak + 6) / 24)) * n for h, n in zip(hours, noise, strict=True)
            ]
        }

    bands = {"low": (1000, 5000), "high": (300, 1300), "shore": (300, 1400)}
    pumps = {
        "main": ("works", "low", 1200, 0.4),
        "up": ("low", "high", 220, 0.3),
        "across": ("low", "shore", 200, 0.15),
        "well": ("wells", "shore", 90, 0.6),
    }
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
            for name, mean in zip(bands, (400, 90, 100), strict=True)
        },
        "tariffs": {"grid": {"price": day(0.2, 0.5, 17)}},
        "models": {"pumping": {"kind": "robust_pumping", "step": "1h", "horizon": "24h"}},
    }


def main() -> int:
    first = three_tanks(0, {})
    rsome_peer.solve(first)  # neither side is timed while it loads its libraries
    solver = DirectSolver(site_from(first), "pumping")
    volumes: dict[str, float] = {}
    ours, theirs, gaps = [], [], []
    for hour in range(HOURS + 1):
        document = three_tanks(hour, volumes)
        site = site_from(document)
        started = perf_counter()
        now = {name: tank.initial for name, tank in site.tanks.items()}
        plan = solver.solve(Planner(site, "pumping", Ledger(300), 0).situation(0, now, {}, {}))
        ours.append(perf_counter() - started)
        started = perf_counter()
        cost = rsome_peer.solve(document)
        theirs.append(perf_counter() - started)
        gaps.append(plan.figures["cost"] / cost - 1)
        volumes = {name: float(plan.series[f"{name}.volume"][0]) for name in site.tanks}

    ratio = fmean(theirs[1:]) / fmean(ours[1:])
    print(f"Standpipe  first solve {ours[0] * 1e3:.1f} ms; mean of {HOURS} re-solves {fmean(ours[1:]) * 1e3:.1f} ms")
    print(f"RSOME      mean {fmean(theirs[1:]) * 1e3:.0f} ms")
    print(f"{ratio:.0f} times faster (target {TARGET}); cost from {min(gaps):+.4%} to {max(gaps):+.4%} of RSOME's")
    return int(ratio < TARGET or max(gaps) > GAP or min(gaps) < -1e-6)


if __name__ == "__main__":
    sys.exit(main())
