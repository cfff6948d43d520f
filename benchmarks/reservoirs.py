"""Three reservoirs stepped by the day through decades: the simulated basin of a replay, beside Pywr.

    python -m benchmarks.reservoirs

Both follow the standard operating policy on the same generated rivers, and solve a linear programme for each day. Each
time covers building the system, stepping it and recording the volumes. The only aim is that the volumes agree.

    [upper] ~~spill~~> [lower] --> works --> city        [side] --> village
       --> farms          ~~> river                         ~~> brook
"""

import sys
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from adapters.site_file import site_from
from benchmarks.comparison import Comparison, Stopwatch, measure, report
from controller.replay.basin import Basin
from controller.replay.truth import Truth
from controller.site.calendar import DAY, Cadence, Duration
from controller.site.site import Site
from controller.site.trace import Floats

FIRST, YEARS = date(1970, 1, 1), 30
MEGALITRE = 1000.0
SAME = 1e-6
"""As a share of a reservoir's capacity."""


def valley() -> dict[str, Any]:
    def reservoir(capacity: float, share: float) -> dict[str, Any]:
        monthly = [share * it for it in (170, 185, 175, 150, 110, 60, 30, 20, 28, 60, 110, 150)]
        river = {"monthly": monthly, "variation": 0.55, "persistence": 0.7, "seed": 7}
        return {"capacity": capacity, "min_volume": capacity / 10, "inflow": {"streamflow": river}}

    def demand(origin: str, mean: float) -> dict[str, Any]:
        shape = (0.8, 0.8, 0.9, 0.9, 1.0, 1.2, 1.3, 1.3, 1.1, 1.0, 0.9, 0.8)
        return {"from": origin, "flow": {"monthly": [mean * it for it in shape]}}

    return {
        "format": 1,
        "timezone": "UTC",
        "units": {"volume": "ML", "flow": "ML/d"},
        "reservoirs": {
            "upper": reservoir(9000, 1.0) | {"spill_to": "lower"},
            "lower": reservoir(20_000, 0.6),
            "side": reservoir(3000, 0.25),
        },
        "junctions": {"works": {"max_flow": 100}},
        "links": {
            "intake": {"from": "lower", "to": "works"},
            "river": {"from": "lower", "min_flow": 8},
            "brook": {"from": "side", "min_flow": 2},
        },
        "demands": {"farms": demand("upper", 60), "city": demand("works", 80), "village": demand("side", 15)},
        "models": {"drought": {"kind": "drought", "step": "1d", "horizon": "30d"}},
    }


def days_of(site: Site, end: date) -> tuple[Truth, Floats]:
    first, last = site.calendar.instant(FIRST), site.calendar.instant(end)
    days = Cadence(first, Duration(days=1), site.calendar)
    return Truth(site, days), days.covering(first, last)


def stepped(watch: Stopwatch, end: date) -> dict[str, Floats]:
    """Each reservoir's volume at the end of each day."""
    site = site_from(valley()).seen_by("drought")
    with watch:
        truth, edges = days_of(site, end)
        basin, rows = Basin(site, truth, edges[0]), []
        for until in edges[1:].tolist():
            basin.run({}, until)
            rows.append(list(basin.volumes.values()))
    return dict(zip(basin.volumes, np.array(rows).T / MEGALITRE, strict=True))


def comparisons(years: int = YEARS) -> Iterator[Comparison]:
    from benchmarks import pywr_peer  # here, so that Pywr is not in the other side's memory

    document, end = valley(), FIRST.replace(year=FIRST.year + years)
    tables, (truth, edges) = document["reservoirs"], days_of(site_from(document), end)
    values = truth.by_step(edges)
    inflows = {name: values[f"{name}.inflow"] * DAY / MEGALITRE for name in tables}
    ours = measure("Standpipe", stepped, end)
    theirs = measure("Pywr", pywr_peer.stepped, document, inflows, str(FIRST), str(end - timedelta(1)))

    def days_at(limit: str, volumes: dict[str, Floats]) -> list[int]:
        return [int(np.isclose(volumes[name], it[limit], rtol=SAME).sum()) for name, it in tables.items()]

    apart = max(np.abs(ours.answer[name] - theirs.answer[name]).max() / it["capacity"] for name, it in tables.items())
    tried = all(days_at("capacity", theirs.answer) + days_at("min_volume", theirs.answer))
    yield Comparison(
        f"{len(tables)} reservoirs through {years} years: {len(edges) - 1:,} days",
        [ours, theirs],
        {
            f"on every day the volumes agree, to {apart:.0e} of capacity": apart <= SAME,
            "each reservoir both fills and runs dry": tried,
        },
        lambda volumes: f"days full {days_at('capacity', volumes)}, and dry {days_at('min_volume', volumes)}",
    )


if __name__ == "__main__":
    sys.exit(report(comparisons()))
