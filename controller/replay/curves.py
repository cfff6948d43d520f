"""The lines of a report's charts, thinned so that a year is as small as a month."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from controller.replay.bill import written_over
from controller.replay.comparison import bands
from controller.replay.runs import Mask, Run
from controller.site.calendar import DAY, HOUR, Grid
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import measure_of

MOST_POINTS, MOST_RANGES = 360, 183


def curves(site: Site, grid: Grid, runs: Mapping[str, Run]) -> dict[str, Any]:
    """Each line is a list of lows and one of highs. They differ where several steps are drawn as one."""
    each = 1
    if grid.steps > MOST_POINTS:
        per_day = max(round(DAY / grid.cadence.duration.usual), 1) if grid.edges[-1] - grid.edges[0] > 10 * DAY else 1
        each = per_day * math.ceil(grid.steps / per_day / MOST_RANGES)
    firsts = np.arange(0, grid.steps, each)

    def chart(quantity: str, unit: str, lines: Mapping[str, Floats], limits: Sequence[Floats]) -> dict[str, Any]:
        return {
            "quantity": quantity,
            "unit": unit,
            "lines": {
                name: [_plain(pick.reduceat(it, firsts)) for pick in (np.fmin, np.fmax)]
                for name, it in lines.items()
                if np.isfinite(it).any()
            },
            "limits": [_plain(pick.reduceat(it, firsts)) for pick, it in zip((np.fmax, np.fmin), limits, strict=False)],
        }

    charts = []
    for quantity, limits in bands(site, grid):
        size, unit = site.unit_size(quantity), site.units.name(measure_of(quantity))
        lines = {name: run.series[quantity] for name, run in runs.items() if quantity in run.series}
        if aquifer := site.aquifers.get(quantity.removesuffix(".volume")):
            quantity, unit, size = quantity.replace(".volume", ".level"), site.units.length, site.units.size("length")
            lines = {name: aquifer.base_level + it / aquifer.storativity_area for name, it in lines.items()}
            limits = tuple(aquifer.base_level + it / aquifer.storativity_area for it in limits)  # type: ignore[assignment]
        charts.append(
            chart(quantity, unit, {name: it / size for name, it in lines.items()}, [it / size for it in limits])
        )
    if any(np.nansum(run.unmet) > 1e-6 for run in runs.values()):
        charts.append(
            chart("shortage", "%", {name: (100 * it.shortage(site, grid)).round(2) for name, it in runs.items()}, ())
        )
    return {
        "edges": np.append(grid.edges[firsts], grid.edges[-1]).tolist(),
        "steps_in_each": each,
        "charts": [it for it in charts if it["lines"]],
    }


def usual_day(site: Site, grid: Grid, runs: Mapping[str, Run], steps: Mask) -> Iterator[dict[str, Any]]:
    """For each tariff, the mean price and power in each hour of the local day."""
    if grid.cadence.duration.usual > HOUR or grid.seconds[steps].sum() < DAY:
        return
    hours, seconds = (site.calendar.wall(grid.edges[:-1]) % DAY // HOUR).astype(int)[steps], grid.seconds[steps]

    def by_hour(values: Floats) -> list[float | None]:
        return _plain(np.bincount(hours, values[steps] * seconds, 24) / np.bincount(hours, seconds, 24).clip(1e-9))

    for name in site.tariffs:
        powers = {run: it.series[f"{name}.power"] for run, it in runs.items() if f"{name}.power" in it.series}
        if any(it[steps].any() for it in powers.values()):
            price = written_over(site.varying[f"{name}.price"], grid).mean(grid.edges)
            yield {"tariff": name, "price": by_hour(price), "power": {run: by_hour(it) for run, it in powers.items()}}


def _plain(values: Floats) -> list[float | None]:
    return [float(f"{it:.5g}") if math.isfinite(it) else None for it in values.tolist()]
