"""What past use leaves of each quota, and the peak that each demand charge has already reached."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.observe.ledger import Ledger
from controller.site.calendar import Grid
from controller.site.parts import Quota, periods
from controller.site.site import Site
from controller.site.trace import Floats, Trace


@dataclass(frozen=True)
class Allowance:
    """The least and the most that a source may give between two times."""

    source: str
    limit: str
    start: float
    end: float
    least: float = -math.inf
    most: float = math.inf
    firm: bool = True
    """False for a plan's share of a longer period: a later plan can make up for it."""


@dataclass(frozen=True)
class Bill:
    """One billing period of a demand charge."""

    tariff: str
    start: float
    end: float
    price: float
    reached: float
    """The peak so far, in kW. It is paid for already."""


def allowances(site: Site, grid: Grid, ledger: Ledger) -> tuple[Allowance, ...]:
    found: list[Allowance] = []
    length = grid.edges[-1] - grid.cadence.time(grid.cadence.slot(grid.edges[0]))
    for name, source in site.sources.items():
        drawn, quota = ledger.trace(f"{name}.flow"), source.quota
        if source.safe_yield is not None:
            found += _rolling(name, "safe_yield", None, source.safe_yield * length, drawn, grid.edges, length)
        if quota and quota.per == "horizon":
            found += _rolling(name, "quota", quota.min_volume, quota.volume, drawn, grid.edges, length)
        elif quota:
            found += _by_period(name, quota, drawn, grid)
    return tuple(found)


def _rolling(
    source: str, limit: str, least: float | None, most: float | None, drawn: Trace, edges: Floats, length: float
) -> Iterator[Allowance]:
    """A limit over the horizon holds over each window of that length which ends within the plan."""
    now = edges[0]
    amounts, seconds = drawn.totals(np.append(np.minimum(edges[1:] - length, now), now))
    used, seen = amounts[::-1].cumsum()[::-1], seconds[::-1].cumsum()[::-1]
    for step, end in enumerate(edges[1:]):
        last = end == edges[-1]
        # A window with the same past as the next one is implied by it.
        if most is not None and (last or amounts[step] > 0):
            yield Allowance(source, limit, now, end, most=max(most - used[step], 0.0))
        if least is not None and (last or seen[step] + end - now > 0.99 * length):
            yield Allowance(source, limit, now, end, least=least * (seen[step] + end - now) / length - used[step])


def _by_period(source: str, quota: Quota, drawn: Trace, grid: Grid) -> Iterator[Allowance]:
    now, horizon = grid.edges[0], grid.edges[-1]
    for opens, closes in pairwise(periods(quota.per, quota.start, grid.cadence.calendar).covering(now, horizon)):
        start, end = max(opens, now), min(closes, horizon)
        (used,), (seen,) = drawn.totals(np.array([opens, start]))
        # Time of which there is no record is taken to have used the quota at an even rate.
        left = 1 - (start - opens - seen) / (closes - opens)
        least = -math.inf if quota.min_volume is None else quota.min_volume * left - used
        most = math.inf if quota.volume is None else max(quota.volume * left - used, 0.0)
        if end == closes:
            yield Allowance(source, "quota", start, end, least, most)
        else:
            share = (end - start) / (closes - start)
            yield Allowance(source, "quota", start, end, most=most)
            yield Allowance(source, "quota_share", start, end, least * share, most * share, firm=False)


def bills(site: Site, grid: Grid, ledger: Ledger) -> tuple[Bill, ...]:
    found = []
    now = grid.edges[0]
    for name, tariff in site.tariffs.items():
        if charge := tariff.demand_charge:
            for opens, closes in pairwise(periods(charge.per, (1, 1), site.calendar).covering(now, grid.edges[-1])):
                steps = grid.cadence.covering(opens, max(opens, now))
                energy, _ = ledger.trace(f"{name}.power").totals(steps)
                found.append(Bill(name, opens, closes, charge.price, float(np.max(energy / np.diff(steps)))))
    return tuple(found)
