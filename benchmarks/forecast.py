"""The forecaster on the ten districts of the Battle of Water Demand Forecasting (Alvisi et al. 2025, CC BY 4.0).

    python -m benchmarks.forecast [path/to/InflowData.xlsx]

Each test week is forecast at its first midnight, from all earlier data and without weather. Errors are in L/s.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adapters.site_file import site_from
from controller.forecast.outlook import Forecaster
from controller.observe.ledger import Ledger
from controller.site.calendar import HOUR, Cadence, Duration, Grid
from controller.site.live import COVERAGE
from controller.site.series import Record
from controller.site.site import Site

Array = NDArray[np.float64]

WORKBOOK = Path(__file__).resolve().parents[2] / "shared/data/demand/InflowData.xlsx"
WEEKS = ("2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06")
PUBLISHED = {"the median team": (1.335, 4.315, 1.405), "the winner": (0.985, 3.303, 1.128)}
LITRES = 1000.0


def districts(workbook: Path) -> Site:
    flows = {f"dma_{n}": {"file": workbook.name, "column": f"DMA {n} (L/s)", "unit": "L/s"} for n in range(1, 11)}
    document = {
        "format": 1,
        "name": "Ten districts",
        "timezone": "Europe/Rome",
        "holidays": ["IT", date(2021, 11, 3), date(2022, 11, 3)],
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


def battle(site: Site) -> tuple[float, float, float]:
    errors = []
    for week in WEEKS:
        grid = hours_from(site, site.calendar.instant(week), 168)
        values = Forecaster(site, Ledger(HOUR), COVERAGE).outlook(grid).values
        errors.append(np.array([values[f"{name}.flow"] for name in site.demands]) - truth(site, grid.edges))
    return scores(np.vstack(errors) * LITRES)


def coverage_an_hour_ahead(site: Site, start: str, end: str) -> Array:
    """For each district, the share of its measured hours that lay within the band."""
    edges = np.arange(site.calendar.instant(start), site.calendar.instant(end) + 1, HOUR)
    forecaster, quantities = Forecaster(site, Ledger(HOUR), COVERAGE), [f"{name}.flow" for name in site.demands]
    outlooks = (forecaster.outlook(hours_from(site, now, 1)) for now in edges[:-1])
    values, spreads = np.array(
        [[(it.values[name][0], it.spreads[name][0]) for name in quantities] for it in outlooks]
    ).T
    errors = np.abs(truth(site, edges) - values)
    return np.asarray((errors <= spreads).sum(axis=1) / np.isfinite(errors).sum(axis=1))


def main(workbook: Path) -> None:
    site = districts(workbook)
    print(f"{'':16} {'PI1':>6} {'PI2':>6} {'PI3':>6}")
    for name, figures in {"Standpipe": battle(site), **PUBLISHED}.items():
        print(f"{name:16}", *(f"{figure:6.3f}" for figure in figures))
    shares = coverage_an_hour_ahead(site, "2022-01-01", "2023-01-01")
    print(f"\nAn hour ahead over 2022, a band meant to hold {COVERAGE:.1%} of the demands held {shares.mean():.2%}")
    print(f"({shares.min():.2%} to {shares.max():.2%} by district).")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else WORKBOOK)
