"""The demand forecast on history, beside the profile alone and last week's values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from controller.errors import InputError, Problem
from controller.forecast.outlook import Forecaster
from controller.observe.ledger import Ledger
from controller.site.calendar import DAY, HOUR, Cadence, Calendar, Duration, Grid
from controller.site.forecasting import Forecasting
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Floats, Trace
from controller.site.units import tidy

METHODS = ("forecast", "profile", "last_week")
MOST_FORECASTS = 200_000
WEEK = 7 * DAY


def backtest_report(
    site: Site,
    starts: Cadence,
    end: float,
    step: Duration,
    horizon: Duration,
    coverage: float,
    progress: Callable[[str, float], None],
) -> dict[str, Any]:
    """A forecast is made at each of the `starts` before `end`, from what was known then. No step past `end` counts."""
    records = _scored(site, starts, end)
    site, calendar, times = replace(site, allocator=None), site.calendar, starts.covering(starts.origin, end)
    chosen, profile = (
        Forecaster(it, Ledger(HOUR), coverage) for it in (site, replace(site, forecast=Forecasting(method="profile")))
    )
    days = int(np.ceil(horizon.usual / DAY))
    sums, first = np.zeros((len(records), days, 6)), np.zeros((len(records), 6))
    learned, shown, shown_times = np.zeros(len(records)), [], []
    for number, now in enumerate(times[:-1]):
        grid = Grid.ahead(now, Cadence(now, step, calendar), horizon)
        outlook, plain, opens = chosen.outlook(grid), profile.outlook(grid), grid.edges[:-1]
        rows = np.array(
            [
                [it.mean(grid.edges), outlook.values[name], plain.values[name], _last_week(it, grid, calendar), spread]
                for name, it in records.items()
                for spread in [outlook.spreads[name]]
            ]
        )
        tally = _tally(rows) * (opens < end)[:, None]
        day = (((opens + grid.edges[1:]) / 2 - now) // DAY).astype(int).clip(max=days - 1)
        np.add.at(sums.swapaxes(0, 1), day, tally.swapaxes(0, 1))
        first += tally[:, 0]
        learned += [name in outlook.learned for name in records]
        shown.append(rows[:, :, (newest := opens < min(times[number + 1], end))])
        shown_times += opens[newest].tolist()
        progress("forecasting", (number + 1) / len(times))
    if not sums[..., 0].any():
        cause = "no demand has values both then and a week before. Give a later time, or add data."
        raise InputError("the command", [Problem("--from", cause)])
    size = site.units.size("flow")
    demands = {
        name.removesuffix(".flow"): _figures(sums[index].sum(axis=0), size)
        | {"first_step_coverage": _figures(first[index], size)["coverage"]}
        | {"learned_share": tidy(learned[index] / (len(times) - 1))}
        for index, name in enumerate(records)
    }
    return {
        "forecasts": len(times) - 1,
        "promised_coverage": coverage,
        "figures": _figures(sums.sum(axis=(0, 1)), size),
        "demands": demands,
        "days_ahead": [_figures(it, size) for it in sums.sum(axis=0)],
        "times": [calendar.iso(time) for time in shown_times],
        "series": _series(list(records), np.concatenate(shown, axis=2) / size),
    }


def _scored(site: Site, starts: Cadence, end: float) -> dict[str, Trace]:
    flows = {f"{name}.flow": demand.flow for name, demand in site.demands.items()}
    records = {name: it.rows for name, it in flows.items() if isinstance(it, Record) and it.known == "after"}
    checks = {
        "demands": (not records, 'none is forecast from a record. Give one a file, with known = "after".'),
        "--to": (end <= starts.origin, "it is not after --from. Correct one of them."),
        "--every": (
            end - starts.origin > MOST_FORECASTS * starts.duration.usual,
            f"that makes over {MOST_FORECASTS:,} forecasts. Lengthen it, or shorten the range.",
        ),
    }
    if problems := [Problem(place, message) for place, (wrong, message) in checks.items() if wrong]:
        raise InputError("the command", problems)
    return records


def _last_week(rows: Trace, grid: Grid, calendar: Calendar) -> Floats:
    """The same time of the local clock, in the last week that was over when the forecast was made."""
    walls = np.maximum.accumulate(calendar.wall(grid.edges))
    weeks = np.maximum(np.ceil((walls[1:] - walls[0]) / WEEK), 1)
    known, values = rows.until(grid.edges[0]), np.zeros(grid.steps)
    for back in np.unique(weeks):
        values = np.where(weeks == back, known.mean(calendar.first_reaching(walls - back * WEEK)), values)
    return values


def _tally(rows: Floats) -> Floats:
    """By demand and step: whether all methods can be scored, the error of each, whether measured, whether in band."""
    actual, spread = rows[:, 0], rows[:, 4]
    errors = np.abs(rows[:, 1:4] - actual[:, None]).swapaxes(0, 1)
    scored = np.isfinite(errors).all(axis=0)
    held = errors[0] <= spread + 1e-9 * actual
    return np.stack([scored, *np.where(scored, errors, 0), np.isfinite(actual), held], axis=-1)


def _figures(sums: Floats, size: float) -> dict[str, float | None]:
    scored, *errors, measured, held = sums.tolist()
    means = {
        f"{name}_error": tidy(it / scored / size) if scored else None for name, it in zip(METHODS, errors, strict=True)
    }
    return means | {"coverage": tidy(held / measured) if measured else None}


def _series(names: list[str], rows: Floats) -> dict[str, list[float | None]]:
    series = {}
    for name, (actual, forecast, profile, last_week, spread) in zip(names, rows, strict=True):
        own = {"": forecast, "_low": (forecast - spread).clip(0), "_high": forecast + spread}
        for suffix, values in (own | {"_actual": actual, "_profile": profile, "_last_week": last_week}).items():
            series[name + suffix] = [tidy(it) if np.isfinite(it) else None for it in values.tolist()]
    return series
