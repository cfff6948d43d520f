"""How much of the ten districts' demand in 2022 lay within the band, with a forecast made every hour.

    python -m benchmarks.forecast_bands [COVERAGE [path/to/InflowData.xlsx]]

Every measured hour counts, spikes and bursts too.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.forecast import WORKBOOK, Array, districts, hours_from, truth
from controller.forecast.outlook import Forecaster
from controller.observe.ledger import Ledger
from controller.site.calendar import HOUR
from controller.site.site import Site

LEADS = {"an hour": 0, "six hours": 5, "a day": 23, "a week": 167}


def errors_and_bands(site: Site, edges: Array, coverage: float) -> tuple[Array, Array]:
    """By the hour at which the forecast was made, district and lead."""
    forecaster, leads, rows = Forecaster(site, Ledger(HOUR), coverage), list(LEADS.values()), []
    for now in edges:
        outlook = forecaster.outlook(hours_from(site, now, 168))
        values, spreads = (
            np.array([it[f"{name}.flow"] for name in site.demands]) for it in (outlook.values, outlook.spreads)
        )
        rows.append([np.abs(values - truth(site, outlook.grid.edges))[:, leads], spreads[:, leads]])
    errors, spreads = np.array(rows).swapaxes(0, 1)
    return errors, spreads


def main(coverage: str = "0.95", workbook: str = str(WORKBOOK)) -> None:
    site = districts(Path(workbook))
    edges = np.arange(site.calendar.instant("2022-01-01"), site.calendar.instant("2023-01-01"), HOUR)
    errors, spreads = errors_and_bands(site, edges, float(coverage))
    held = np.ma.array(errors <= spreads, mask=np.isnan(errors))
    print(f"{'ahead':10} {'in all':>7} {'by district':>18} {'by hour of day':>18} {'error, L/s':>11}")
    for index, (name, lead) in enumerate(LEADS.items()):
        own, hours = held[:, :, index], site.calendar.wall(edges + lead * HOUR) // HOUR % 24
        groups = (own.mean(axis=0), [own[hours == hour].mean() for hour in range(24)])
        ranges = (f"{min(it):8.2%} to {max(it):.2%}" for it in groups)
        print(f"{name:10} {own.mean():7.2%}", *ranges, f"{1000 * np.nanmean(errors[:, :, index]):11.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
