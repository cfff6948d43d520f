"""The town's year with bad readings beside one without, and the leak alarm on ten real districts.

python -m benchmarks.telemetry [--seeds 1] [--faults 0.02] [--leaks-only]
"""

import argparse
import sys

import numpy as np

from adapters.site_file import load_site
from benchmarks.forecast import WORKBOOK, districts
from benchmarks.town_year import TOWN
from controller import replay_between
from controller.observe.leaks import night_rise
from controller.site.calendar import DAY
from controller.site.trace import Trace

MOST_RISE = 0.01


def leaks() -> None:
    """A leak is a steady flow, added from every fourteenth day on. It counts as found within ten days."""
    site = districts(WORKBOOK)
    calendar, records = site.calendar, [demand.flow.rows for demand in site.demands.values()]
    days = np.arange(calendar.instant("2021-03-01T08:00"), calendar.instant("2023-03-01"), DAY)
    alarmed = np.array([[night_rise(rows, day, calendar) is not None for day in days] for rows in records])
    print(f"{(alarmed[:, 1:] > alarmed[:, :-1]).sum()} leak alarms in the records as they are, of 20 district-years")
    for share in (0.1, 0.2, 0.4):
        found = []
        for rows in records:
            for start in days[::14]:
                leaking = Trace(rows.edges, rows.values + share * np.nanmean(rows.values) * (rows.edges[:-1] > start))
                found.append(any(night_rise(leaking, start + later * DAY, calendar) for later in range(5, 11)))
        print(f"a leak of {share:.0%} of the mean flow is found {np.mean(found):.0%} of the time", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1, help="how many years with faults")
    parser.add_argument("--faults", type=float, default=0.02, help="the share of the readings that is spoilt")
    parser.add_argument("--leaks-only", action="store_true")
    given = parser.parse_args()
    leaks()
    if given.leaks_only:
        return 0
    site, year, met = load_site(TOWN), ("2022-01-01", "2023-01-01"), True
    clean = replay_between(site, *year)["figures"]
    print(f"clean: cost {clean['cost']:,.0f}, {clean['hours_outside_band']:g} tank-hours outside the bands", flush=True)
    for seed in range(given.seeds):
        report = replay_between(site, *year, seed=seed, faults=given.faults)
        figures, readings = report["figures"], report["readings"]
        rise, lost = figures["cost"] / clean["cost"] - 1, figures["hours_empty"] + figures["hours_full"]
        print(
            f"seed {seed}: {readings['faulty'] / readings['all']:.2%} of the readings spoilt, cost {rise:+.2%}, "
            f"{figures['hours_outside_band']:g} tank-hours outside the bands, {lost:g} empty or full",
            flush=True,
        )
        met &= rise < MOST_RISE and not lost + figures["spill_volume"] + figures["shortfall_volume"]
    print("the aims are met" if met else "an aim is missed")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
