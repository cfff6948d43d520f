"""Local time. Everywhere else a time is seconds since 1970 in UTC.

A *wall* time is the same count as read off the local clock, so that its day and hour follow by division.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from dateutil.relativedelta import relativedelta

from controller.errors import InputError, Problem
from controller.site.trace import Floats, Ints

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
_ERA = 2**25  # about a year: clock changes are looked up and cached an era at a time


@lru_cache(maxsize=256)
def _offsets(zone: ZoneInfo, first_era: int, last_era: int) -> tuple[Floats, Floats]:
    """The instants at which the zone's offset from UTC changes, and the offset before, between and after them."""

    def offset(time: int) -> float:
        local = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time)).astimezone(zone)
        return (local.utcoffset() or timedelta()).total_seconds()

    changes, offsets = [], [offset(first_era * _ERA)]
    for low, high in pairwise(range(first_era * _ERA, (last_era + 1) * _ERA + 1, _ERA // 256)):
        if offset(high) != offsets[-1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == offsets[-1] else (low, middle)
            changes.append(high)
            offsets.append(offset(high))
    return np.array(changes, dtype=float), np.array(offsets)


@lru_cache(maxsize=512)
def _public_holidays(code: str, year: int) -> frozenset[date]:
    import holidays

    country, _, region = code.partition("-")
    return frozenset(holidays.country_holidays(country, subdiv=region or None, years=year))


@lru_cache(maxsize=64)
def _midnight(calendar: Calendar, time: float) -> float:
    """Each cycle asks once for each series."""
    return calendar.instant(calendar.local(time).date())


@lru_cache(maxsize=4096)
def _is_holiday(holidays: tuple[str | date, ...], wall_day: int) -> bool:
    day = date(1970, 1, 1) + timedelta(days=wall_day)
    return any(day in _public_holidays(it, day.year) if isinstance(it, str) else day == it for it in holidays)


@dataclass(frozen=True)
class Calendar:
    zone: ZoneInfo
    holidays: tuple[str | date, ...] = ()

    def local(self, time: float) -> datetime:
        return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(time))).astimezone(self.zone)

    def iso(self, time: float) -> str:
        return self.local(time).isoformat()

    def show(self, time: float) -> str:
        return self.local(time).strftime("%Y-%m-%d %H:%M")

    def instant(self, when: str | date | datetime) -> float:
        """A time as people write it. Without an offset it is local, and a doubled hour means its first pass."""
        try:
            moment = datetime.fromisoformat(when.strip() if isinstance(when, str) else when.isoformat())
        except (ValueError, AttributeError):
            raise ValueError(f'"{when}" is not a time. Write it like 2022-09-01 or 2022-09-01T06:00.') from None
        if not 1800 <= moment.year <= 2400:
            raise ValueError(f"{when} is not between the years 1800 and 2400. Correct the year.")
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp()

    def asked(self, when: str | date | datetime, option: str) -> float:
        """The `instant` that a command was given with this option."""
        try:
            return self.instant(when)
        except ValueError as error:
            raise InputError("the command", [Problem(option, str(error))]) from None

    def midnight(self, time: float) -> float:
        return _midnight(self, time)

    def _near(self, start: float, end: float) -> tuple[Floats, Floats]:
        return _offsets(self.zone, int((start - DAY) // _ERA), int((end + DAY) // _ERA))

    def wall(self, times: Floats) -> Floats:
        """Wall times for ascending instants."""
        changes, offsets = self._near(times[0], times[-1])
        return times + offsets[changes.searchsorted(times, "right")]

    def wall_at(self, time: float) -> float:
        changes, offsets = self._near(time, time)
        return float(time + offsets[changes.searchsorted(time, "right")])

    def first_reaching(self, walls: Floats) -> Floats:
        """The instant at which the local clock first reaches, or jumps past, each ascending wall time."""
        changes, offsets = self._near(walls[0], walls[-1])
        passed = (changes + offsets[:-1]).searchsorted(walls, "right")
        return np.asarray(np.maximum(walls - offsets[passed], np.concatenate([[-np.inf], changes])[passed]))

    def cuts(self, start: float, end: float, times_of_day: Floats) -> Floats:
        """Edges from `start` to `end`, cut wherever the local clock changes or shows one of these times."""
        changes, offsets = self._near(start, end)
        spans = [start, *changes[(changes > start) & (changes < end)], end]
        edges = [np.array(spans, dtype=float)]
        for low, high in pairwise(spans):
            offset = offsets[changes.searchsorted(low, "right")]
            days = np.arange((low + offset) // DAY, (high + offset) // DAY + 1)
            times = (days[:, None] * DAY + times_of_day - offset).ravel()
            edges.append(times[(times > low) & (times < high)])
        return np.unique(np.concatenate(edges))

    def elapsed(self, first: Floats, last: Floats) -> Floats:
        """For how many seconds the local clock reads between each pair of ascending wall times."""
        changes, offsets = self._near(first[0], last[-1])
        opens, closes = np.append(-np.inf, changes) + offsets, np.append(changes, np.inf) + offsets
        return np.asarray((last[:, None].clip(opens, closes) - first[:, None].clip(opens, closes)).sum(axis=1))

    def is_holiday(self, wall_day: int) -> bool:
        return _is_holiday(self.holidays, wall_day)


def weekday_of(walls: Floats) -> Ints:
    """0 for Monday."""
    return (walls // DAY + 3).astype(np.int64) % 7


def months_since_1970(walls: Floats) -> Ints:
    return (walls // DAY).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def month_of(walls: Floats) -> Ints:
    """0 for January."""
    return months_since_1970(walls) % 12


_MOST_YEARS = 200
_DURATION_UNITS = {
    "s sec secs second seconds": (1.0, 0, 0),
    "min mins minute minutes": (MINUTE, 0, 0),
    "h hr hrs hour hours": (HOUR, 0, 0),
    "d day days": (0.0, 1, 0),
    "w week weeks": (0.0, 7, 0),
    "month months": (0.0, 0, 1),
    "y year years": (0.0, 0, 12),
}


@dataclass(frozen=True)
class Duration:
    """Either elapsed seconds, or days or months of the local calendar."""

    seconds: float = 0.0
    days: int = 0
    months: int = 0

    @staticmethod
    def parse(text: object) -> Duration:
        match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([a-z]+)\s*", text.lower()) if isinstance(text, str) else None
        for names, (seconds, days, months) in _DURATION_UNITS.items():
            if match and match[2] in names.split():
                count = float(match[1])
                if count < 0.001 or not (seconds or count.is_integer()):
                    raise ValueError(f'"{text}" must be above zero, and whole if in days or more. Try "36h" or "2d".')
                duration = Duration(count * seconds, int(count) * days, int(count) * months)
                if duration.usual > Duration(months=12 * _MOST_YEARS).usual:
                    raise ValueError(f'"{text}" is over {_MOST_YEARS} years. Shorten it.')
                return duration
        raise ValueError(f'{text!r} is not a duration. Write it like "30s", "15min", "1h", "10d" or "1 month".')

    @property
    def usual(self) -> float:
        """Its length in seconds, for a day or month of average length."""
        return self.seconds + self.days * DAY + self.months * DAY * 365.25 / 12

    def __str__(self) -> str:
        if not self.seconds:
            return f"{self.days}d" if self.days else f"{self.months} month{'s' * (self.months > 1)}"
        size, unit = next((u for u in ((HOUR, "h"), (MINUTE, "min")) if self.seconds % u[0] == 0), (1, "s"))
        return f"{self.seconds / size:g}{unit}"


@dataclass(frozen=True)
class Seasons(Duration):
    """Steps of unequal length, which repeat: of these `lengths`, or from each of these `days_of_year` to the next."""

    lengths: tuple[Duration, ...] = ()
    days_of_year: tuple[tuple[int, int], ...] = ()

    @property
    def count(self) -> int:
        return len(self.lengths or self.days_of_year)

    @property
    def usual(self) -> float:
        return sum(it.usual for it in self.lengths or [Duration(months=12)]) / self.count

    def __str__(self) -> str:
        return ", ".join([*map(str, self.lengths), *(f"{month:02}-{day:02}" for month, day in self.days_of_year)])

    def start(self, origin: datetime, slot: int) -> datetime:
        """By days of the year, slot 0 is the last time that the first season began."""
        rounds, season = divmod(slot, self.count)
        if self.lengths:
            counts = [(rounds + (index < season), it) for index, it in enumerate(self.lengths)]
            days, months = sum(n * it.days for n, it in counts), sum(n * it.months for n, it in counts)
            return origin + relativedelta(days=days, months=months)
        first, day = self.days_of_year[0], self.days_of_year[season]
        year = origin.year - ((origin.month, origin.day) < first) + rounds + (day < first)
        return datetime(year, *day, tzinfo=origin.tzinfo)


@dataclass(frozen=True)
class Cadence:
    """Slots of one duration, numbered from an origin."""

    origin: float
    duration: Duration
    calendar: Calendar

    def time(self, slot: int) -> float:
        if isinstance(self.duration, Seasons):
            return self.duration.start(self.calendar.local(self.origin), slot).timestamp()
        if self.duration.seconds or slot == 0:  # a shift by no days would still lose which pass of a doubled hour it is
            return self.origin + slot * self.duration.seconds
        shift = relativedelta(days=slot * self.duration.days, months=slot * self.duration.months)
        return (self.calendar.local(self.origin) + shift).timestamp()

    def slot(self, time: float) -> int:
        """The slot that holds this time."""
        slot = math.floor((time - self.origin) / self.duration.usual)
        while self.time(slot) > time:
            slot -= 1
        while self.time(slot + 1) <= time:
            slot += 1
        return slot

    def edges(self, first: int, count: int) -> Floats:
        if self.duration.seconds:
            return self.origin + np.arange(first, first + count + 1, dtype=np.float64) * self.duration.seconds
        return np.array([self.time(slot) for slot in range(first, first + count + 1)], dtype=float)

    def covering(self, start: float, end: float) -> Floats:
        """The edges of the slots that this range touches."""
        first, last = self.slot(start), self.slot(end)
        return self.edges(first, max(last - first + (self.time(last) < end), 1))


@dataclass(frozen=True, eq=False)
class Grid:
    """The steps of one plan."""

    edges: Floats
    cadence: Cadence

    @staticmethod
    def ahead(now: float, cadence: Cadence, horizon: Duration) -> Grid:
        """From `now` on the cadence's steps: the first is cut short where `now` lies inside it."""
        start = cadence.time(cadence.slot(now))
        edges = cadence.covering(start, Cadence(start, horizon, cadence.calendar).time(1) - 1e-4)
        edges[0] = now
        return Grid(edges, cadence)

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def seconds(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]
