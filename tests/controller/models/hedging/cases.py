"""Seeded stores and droughts on plain arrays, and a small site."""

import numpy as np

from adapters.site_file import site_from
from controller.api import plan_at
from controller.models.hedging.months import Drought, Months
from controller.models.hedging.store import LEAST_SLOPE, Store, simulate
from tests.sites import changed


def months(inflow, demand, first=0, **given):
    inflow = np.asarray(inflow, float)
    none = np.zeros(len(inflow))
    amounts = dict.fromkeys(("evaporation_full", "evaporation_empty", "side", "release", "dead"), 0)
    amounts |= {"expected_inflow": inflow, "expected_side": given.get("side", 0), **given}
    calendar = (first + np.arange(len(inflow))) % 12
    return Months(calendar, none + demand, inflow, **{name: none + amount for name, amount in amounts.items()})


def random_store(seed, length=48, most_droughts=3):
    """A demand of about 1 a month. Each complication is in some of the cases."""
    rng = np.random.default_rng(seed)
    capacity = float(rng.uniform(2, 12)) * min(length / 36, 1)
    season = np.sin(np.arange(12) * np.pi / 6)
    dead = capacity * rng.choice([0, 0.15]) * (1 + rng.choice([0, 0.2]) * season)
    demand = 1 + rng.choice([0, 0.3]) * season
    evaporation = rng.choice([0, 0.02]) * capacity * (1 + season)
    error, side, release = rng.choice([0, 0.4]), rng.choice([0, 0, 0.25]), rng.choice([0, 0, 0.15])
    droughts = []
    for _ in range(rng.integers(1, most_droughts + 1)):
        first = rng.integers(12)
        calendar = (first + np.arange(length)) % 12
        wetness = np.convolve(rng.normal(size=length + 5), np.ones(6) / 6**0.5, "valid")
        inflow = rng.uniform(0.5, 1.1) * (1 - 0.7 * season[calendar]) * np.exp(0.5 * wetness)
        span = months(
            inflow,
            demand[calendar],
            first,
            expected_inflow=inflow * np.exp(error * rng.normal(size=length)),
            evaporation_full=evaporation[calendar],
            evaporation_empty=0.3 * evaporation[calendar],
            side=side * np.exp(error * rng.normal(size=length)),
            expected_side=side,
            release=release,
            dead=dead[calendar],
        )
        initial = capacity * float(rng.choice([1, 0.7]))
        wanted = Drought(span, initial, initial * float(rng.choice([0, 0, 0.5, 1])))
        possible = not simulate(Store(capacity, (wanted,)), [LEAST_SLOPE] * 12).missed
        droughts.append(wanted if possible else Drought(span, initial))
    return Store(capacity, tuple(droughts))


def lake(**changes):
    """A lake of 2,920 m3 gets no inflow in 2001, while a town wants 10 m3 a day: four fifths of that can be had."""
    document = {
        "format": 1,
        "name": "Lake",
        "timezone": "UTC",
        "units": {"flow": "m3/d"},
        "reservoirs": {"lake": {"capacity": 2920, "final_volume": 0}},
        "demands": {"town": {"from": "lake", "flow": 10}},
        "models": {
            "hedging": {
                "kind": "hedging",
                "step": "1 month",
                "horizon": "12 months",
                "design": [{"from": "2001-01-01", "to": "2002-01-01"}],
            }
        },
    }
    return changed(document, **changes)


def report_of(document, at="2001-01-01", **where):
    return plan_at(site_from(document, **where), at)
