"""A period that the daemon has lived through, beside what Standpipe and the PLC alone make of the same demand."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from controller.forecast.profile import DAYS_LEARNT
from controller.replay.bill import live_steps
from controller.replay.forecasts import Forecasts
from controller.replay.recorded import Meters, recorded_run, stretches
from controller.replay.review import comparison_of, review_of
from controller.replay.run import run_replay
from controller.replay.runs import Mask
from controller.site.calendar import DAY, HOUR, Grid
from controller.site.series import Record, Series
from controller.site.site import Site
from controller.site.table import Table
from controller.site.trace import Floats, Trace

LEAD = DAYS_LEARNT * DAY
"""How much of the past the meters should cover, for the forecasts of the first days."""

T = TypeVar("T", bound=Table)


def grid_of(site: Site, model: str | None, start: float, end: float) -> Grid:
    steps = live_steps(site, model, start)
    return Grid(steps.covering(start, end).clip(start, end), steps)


def hindsight(
    site: Site,
    model: str | None,
    grid: Grid,
    meters: Meters,
    volumes: Mapping[str, Floats],
    in_charge: Mask,
    forecasts: Forecasts,
    progress: Callable[[str, float], None],
) -> dict[str, Any]:
    """Where Standpipe was `in_charge`, the record is its result. Elsewhere the record is what it has to beat."""
    lived, (start, end) = _as_lived(site, grid, meters, volumes), grid.edges[[0, -1]].tolist()
    runs = dict(run_replay(lived, start, end, model, progress=progress, steps=grid.cadence).runs)
    seen = lived.seen_by(model) if model else lived
    draws = {it: runs["standpipe"].series[it] for own in seen.draws.values() for it in own if it.endswith(".flow")}
    real = runs["recorded"] = recorded_run(seen, grid, meters, {it: volumes[it] for it in seen.stores}, draws)
    known = np.isfinite([*real.money.values(), *(volumes[it][1:] for it in seen.stores)]).all(axis=0)
    comparisons, left = [], np.ones(grid.steps, dtype=bool)
    for mask, subject, against in ((in_charge, "recorded", "baseline"), (~in_charge, "standpipe", "recorded")):
        if (steps := stretches(known & mask, grid)).any():
            shown = {name: it for name, it in runs.items() if name != "standpipe" or name == subject}
            comparisons.append(comparison_of(seen, grid, shown, steps, subject, against, prorated=True))
            left &= ~steps
    hours = float(grid.seconds[left].sum() / HOUR)
    notes = [f"{hours:.0f} hours are left out: they are not in a whole day of one mode with every meter."] * (hours > 0)
    drawn = {name: it for name, it in runs.items() if name != "standpipe" or not in_charge.all()}
    errors = list(forecasts.errors(seen, grid.edges, real.series))
    return review_of(seen, grid, drawn, comparisons) | {"live": True, "notes": notes, "forecast": errors}


def _as_lived(site: Site, grid: Grid, meters: Meters, volumes: Mapping[str, Floats]) -> Site:
    """With the first volumes, the demands and the inflows that were measured."""

    def measured(quantity: str, series: Series) -> Series:
        if not len((rows := meters(quantity)).values):
            return series
        span = float(grid.edges[0] - LEAD), float(grid.edges[-1])
        written = series.rows if isinstance(series, Record) else series.trace(*span, grid.cadence)
        return Record("the journal", Trace.flat(*span, np.nan).overlaid(written).overlaid(rows), "after")

    first = {name: float(it[0]) for name, it in volumes.items() if np.isfinite(it[0])}
    tanks, reservoirs, aquifers = dict(site.tanks), dict(site.reservoirs), dict(site.aquifers)
    for name, volume in first.items():
        if tank := tanks.get(name):
            tanks[name] = _with(tank, initial_volume=volume, initial_level=None, final_volume=tank.final)
        elif aquifer := aquifers.get(name):
            aquifers[name] = _with(aquifer, initial_level=aquifer.level_at(volume))
        else:
            inflow = measured(f"{name}.inflow", reservoirs[name].inflow)
            reservoirs[name] = _with(reservoirs[name], initial_volume=volume, inflow=inflow)
    demands = {name: _with(it, flow=measured(f"{name}.flow", it.flow)) for name, it in site.demands.items()}
    junctions = {name: _with(it, inflow=measured(f"{name}.inflow", it.inflow)) for name, it in site.junctions.items()}
    return replace(site, tanks=tanks, reservoirs=reservoirs, aquifers=aquifers, demands=demands, junctions=junctions)


def _with(table: T, **changes: Any) -> T:
    """A copy would keep what the table has cached."""
    fields = {name: getattr(table, name) for name in type(table).model_fields}
    made: Any = type(table)
    return cast(T, made.model_construct(table.model_fields_set, **fields | changes))
