"""The forecaster on the ten districts of the Battle of Water Demand Forecasting (Alvisi et al. 2025, CC BY 4.0).

    python -m benchmarks.forecast [path/to/InflowData.xlsx]

Each test week is forecast at its first midnight, from all earlier data. Errors are in L/s.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adapters.site_file import site_from
from benchmarks.public_data import SHARED
from controller import forecast_at
from controller.site.calendar import HOUR, Cadence, Duration, Grid
from controller.site.forecasting import Forecasting
from controller.site.series import Record
from controller.site.site import Site

Array = NDArray[np.float64]

WORKBOOK = SHARED / "data/demand/InflowData.xlsx"
WEEKS = ("2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06")
HELD_OUT = tuple(it for n in range(16) if (it := str(date(2022, 1, 17) + timedelta(weeks=4 * n))) not in WEEKS)
"""Every fourth week. No setting was chosen by its errors on these weeks, or on the competition's."""
WEATHER = {"temperature": "Air temperature (°C)", "rain": "Rainfall depth (mm)"}
PUBLISHED = {"the median team": (1.335, 4.315, 1.405), "the winner": (0.985, 3.303, 1.128)}
LITRES = 1000.0


def districts(workbook: Path, weather: str | None = None) -> Site:
    """`weather` says when the weather is known."""
    records = {name: {"file": "WeatherData.xlsx", "column": it, "known": weather} for name, it in WEATHER.items()}
    flows = {f"dma_{n}": {"file": workbook.name, "column": f"DMA {n} (L/s)", "unit": "L/s"} for n in range(1, 11)}
    document = {
        "format": 1,
        "name": "Ten districts",
        "timezone": "Europe/Rome",
        "holidays": ["IT", date(2021, 11, 3), date(2022, 11, 3)],
        "weather": records if weather else {},
        "sources": {"works": {}},
        "demands": {name: {"from": "works", "flow": flow} for name, flow in flows.items()},
    }
    return site_from(document, workbook.parent)


def hours_from(site: Site, start: float, hours: int) -> Grid:
    return Grid.ahead(start, Cadence(start, Duration(HOUR), site.calendar), Duration(hours * HOUR))


def truth(site: Site, edges: Array) -> Array:
    """By district and hour; NaN where it is missing."""
    records = [demand.flow for demand in site.demands.values() if isinstance(demand.flow, Record)]
    return np.array([record.rows.mean(edges) for record in records])


def scores(errors: Array) -> tuple[float, float, float]:
    """PI1, PI2 and PI3, from a row of 168 hourly errors for each district and week."""
    first_day, rest = np.ma.masked_invalid(np.abs(errors[:, :24])), np.ma.masked_invalid(np.abs(errors[:, 24:]))
    return first_day.mean(axis=1).mean(), first_day.max(axis=1).mean(), rest.mean(axis=1).mean()


def battle(site: Site, weeks: Sequence[str] = WEEKS) -> tuple[float, float, float]:
    errors = []
    for week in weeks:
        series = forecast_at(site, week, "168h")["series"]
        values = np.array([series[f"{name}.flow"] for name in site.demands]) * site.units.size("flow")
        errors.append(values - truth(site, hours_from(site, site.calendar.instant(week), 168).edges))
    return scores(np.vstack(errors) * LITRES)


def last_week(site: Site, weeks: Sequence[str]) -> tuple[float, float, float]:
    """Where the same hour last week is missing, that of the week before it."""
    errors = []
    for week in weeks:
        edges = hours_from(site, site.calendar.instant(week), 168).edges
        values = np.full((len(site.demands), 168), np.nan)
        for back in range(1, 9):
            values = np.where(np.isnan(values), truth(site, edges - back * 168 * HOUR), values)
        errors.append(values - truth(site, edges))
    return scores(np.vstack(errors) * LITRES)


def main(workbook: Path) -> None:
    plain = districts(workbook)
    sites = {
        "Standpipe, with the week's weather": districts(workbook, weather="always"),
        "Standpipe, without weather": plain,
        "the profile alone": replace(plain, forecast=Forecasting(method="profile")),
    }
    for title, weeks in {"the competition's weeks": WEEKS, f"{len(HELD_OUT)} other weeks": HELD_OUT}.items():
        rows = {name: battle(site, weeks) for name, site in sites.items()}
        rows |= {"the same hour last week": last_week(plain, weeks), **(PUBLISHED if weeks is WEEKS else {})}
        print(f"\n{title:36} {'PI1':>6} {'PI2':>6} {'PI3':>6}")
        for name, figures in rows.items():
            print(f"{name:36}", *(f"{figure:6.3f}" for figure in figures))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else WORKBOOK)
