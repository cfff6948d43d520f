"""Series that are made from a few statistics, for sites that have no record."""

from __future__ import annotations

from itertools import accumulate
from typing import Annotated, Self
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from controller.site.calendar import DAY, Calendar
from controller.site.table import Plain, Table
from controller.site.trace import Floats, Ints, Trace

Seed = Annotated[int, Field(strict=True, ge=0, le=2**32 - 1)]
Dates = NDArray[np.datetime64]

# Every draw is counted from here, so that a value does not depend on the range asked for.
# It lies before the earliest time that a site file may name, in any zone.
_ORIGIN = np.datetime64("1799-01-01")
_YEARLY_PEAK = 2.75  # the standard deviations that a normal variable exceeds about one day in 365


class Streamflow(Table):
    """Monthly flows by a lognormal lag-one model of the Thomas-Fiering kind."""

    monthly: list[Plain] = Field(min_length=12, max_length=12)
    """The mean flow of each month, from January."""
    variation: Plain = 0.6
    """The standard deviation of a month's flow from year to year, as a share of its mean."""
    persistence: Plain = 0.7
    """The correlation of one month's logarithm of flow with the next one's, from 0 to below 1."""
    seed: Seed = 1
    """Rivers with one seed share their wet and dry years."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.persistence >= 1:
            raise ValueError(f"persistence is {self.persistence:g}, but must be below 1. Write one such as 0.7.")
        if self.variation > 10:
            raise ValueError(f"variation is {self.variation:g}, but is a share of the mean. Write 60% as 0.6.")
        return self

    def rows(self, start: float, end: float, calendar: Calendar) -> Trace:
        months, edges = _periods(start, end, calendar, "M")
        counts = _since_origin(months)
        shocks = _normals(counts[-1] + 1, self.seed)
        shocks[1:] *= np.sqrt(1 - self.persistence**2)  # keeps the variance of the wetness at 1
        carried = self.persistence
        wetness = np.array(list(accumulate(shocks.tolist(), lambda last, shock: carried * last + shock)))
        log_variance = np.log1p(self.variation**2)
        factors = np.exp(np.sqrt(log_variance) * wetness[counts] - log_variance / 2)  # their mean is 1
        return Trace(edges, np.array(self.monthly)[counts % 12] * factors)


class District(Table):
    """A district's daily demand, as a share of the system's (Randall, Houck and Wright, 1990, Appendix I)."""

    system_flow: Plain
    """The mean demand of the whole system."""
    monthly_shares: list[Plain] = Field(min_length=12, max_length=12)
    """Each month's share of the year's volume, from January. They add up to 1."""
    share: Plain = 1.0
    """The district's mean share of the system's demand."""
    share_deviation: Plain = 0.0
    """The standard deviation of that share, which is drawn for each month."""
    daily_deviation: Plain | None = None
    """The standard deviation of a day's demand, as a share of the month's mean. The default is 0."""
    peak_ratio: Plain | None = None
    """The year's highest day over its mean day. It stands in for `daily_deviation`, which is then (`peak_ratio` - 1) /
    2.75."""
    seed: Seed = 1
    """Districts that differ in any key get different draws from one seed. To change the demand and keep the draws, use
    `scale`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs((total := sum(self.monthly_shares)) - 1) > 0.01:
            raise ValueError(f"monthly_shares add up to {total:g}. Make them add up to 1.")
        for key in ("share", "share_deviation", "daily_deviation"):
            if (value := getattr(self, key) or 0) > 1:
                raise ValueError(f"{key} is {value:g}, which is above 1. Write 20% as 0.2.")
        if self.peak_ratio is not None and self.daily_deviation is not None:
            raise ValueError("daily_deviation and peak_ratio say the same thing. Give one.")
        if self.peak_ratio is not None and not 1 <= self.peak_ratio <= 1 + _YEARLY_PEAK:
            raise ValueError(f"peak_ratio is {self.peak_ratio:g}. Write one from 1 to {1 + _YEARLY_PEAK}, such as 1.4.")
        return self

    @property
    def day_to_day(self) -> float:
        return (self.daily_deviation or 0.0) if self.peak_ratio is None else (self.peak_ratio - 1) / _YEARLY_PEAK

    def demand(self, months: Dates, share_draws: Floats, day_draws: Floats) -> Floats:
        """Equations 16 to 18, for a day in each of these months and its two standard normal draws."""
        days = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(np.int64)
        system = np.array(self.monthly_shares)[_since_origin(months) % 12] * 365 * self.system_flow / days
        district = system * (self.share + self.share_deviation * share_draws).clip(0)
        return np.asarray(district * (1 + self.day_to_day * day_draws).clip(0))

    def rows(self, start: float, end: float, calendar: Calendar) -> Trace:
        days, edges = _periods(start, end, calendar, "D")
        months = days.astype("datetime64[M]")
        statistics = [self.system_flow, *self.monthly_shares, self.share, self.share_deviation, self.day_to_day]
        identity = crc32(repr(statistics).encode())
        share_draws, day_draws = (
            _normals(counts[-1] + 1, self.seed, identity, stream)[counts]
            for stream, counts in enumerate((_since_origin(months), _since_origin(days)))
        )
        return Trace(edges, self.demand(months, share_draws, day_draws))


def _periods(start: float, end: float, calendar: Calendar, unit: str) -> tuple[Dates, Floats]:
    """The local days ("D") or months ("M") that the range touches, and their edges."""
    first, last = (np.datetime64(calendar.local(time).date()) for time in (start, max(start, end - 1)))
    kind = f"datetime64[{unit}]"
    periods = np.arange(first.astype(kind), last.astype(kind) + 2)
    edges = calendar.first_reaching(periods.astype("datetime64[D]").astype(np.float64) * DAY)
    lasts = np.diff(edges) > 0  # a zone that crosses the date line skips a day
    return periods[:-1][lasts], np.append(edges[:-1][lasts], edges[-1])


def _since_origin(periods: Dates) -> Ints:
    return (periods - _ORIGIN.astype(periods.dtype)).astype(np.int64)


def _normals(count: int, *key: int) -> Floats:
    """NumPy keeps the draws of RandomState, but not of its newer generators, the same in every release."""
    return np.random.RandomState(key).standard_normal(count)
