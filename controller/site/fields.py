"""The kinds of value in a site file, each checked and converted to our units as it is read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import time
from itertools import pairwise
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, model_validator

from controller.errors import Problem, suggest
from controller.site.calendar import HOUR, MINUTE, Calendar, Duration
from controller.site.series import Constant, Pattern, Record, Series
from controller.site.trace import Trace
from controller.site.units import Measure, Units, factor

LARGEST = 1e15  # solvers read far larger numbers as infinity


@dataclass(frozen=True)
class Context:
    """What the top of the site file settles for the rest."""

    units: Units
    calendar: Calendar
    currency: str
    read_file: Callable[[SeriesTable, ZoneInfo, Measure], Trace]
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, so that the report can suggest a key of the same table."""

    known: tuple[str, ...]


class Table(BaseModel):
    """A table of the site file."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = tuple(spec.alias or name for name, spec in cls.model_fields.items())
        return {key: value if key in known else UnknownKey(known) for key, value in table.items()}

    def problems(self, units: Units) -> list[Problem]:
        """Conflicts between this table's keys. Their places are relative to the table."""
        return []


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def number(value: object, *, signed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{value!r} is not a number. Write one without quotes, such as 12.5.")
    if not abs(value) <= LARGEST:
        raise ValueError(f"{value} is not a finite number of usable size. Write the real value, or leave the key out.")
    if value < 0 and not signed:
        raise ValueError(f"{value} is negative. Write zero or more.")
    return float(value)


def time_zone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        hint = suggest(str(name), available_timezones())
        remedy = hint if hint.startswith("Did") else 'Write one like "Europe/Rome" or "UTC".'
        raise ValueError(f'"{name}" is not a time zone. {remedy}') from None


def time_of_day(value: object) -> float:
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", value.isoformat() if isinstance(value, time) else str(value))
    seconds = int(match[1]) * HOUR + int(match[2]) * MINUTE if match else math.inf
    if seconds > 24 * HOUR:
        raise ValueError(f'{value!r} is not a time of day. Write it like "07:00" or "24:00".')
    return seconds


def _known(value: object) -> object:
    if value in ("after", "always"):
        return value
    if isinstance(value, str) and value.endswith(" day before"):
        return time_of_day(value.removesuffix(" day before"))
    raise ValueError(f'{value!r} does not say when a value is known. Write "after", "always" or "13:00 day before".')


Signed = Annotated[float, PlainValidator(lambda value: number(value, signed=True))]
Plain = Annotated[float, PlainValidator(lambda value: number(value))]
Whole = Annotated[int, Field(strict=True)]
Zone = Annotated[ZoneInfo, PlainValidator(time_zone)]
TimeOfDay = Annotated[float, PlainValidator(time_of_day)]
Span = Annotated[Duration, PlainValidator(Duration.parse)]
Instant = Annotated[float, PlainValidator(lambda value, info: context_of(info).calendar.instant(value))]


class SeriesTable(Table):
    """A value that varies in time. It takes one of `daily`, `weekly`, `monthly`, `steps` and `file`."""

    daily: list[Signed] | None = Field(None, min_length=1)
    weekly: list[Signed] | None = Field(None, min_length=1)
    monthly: list[Signed] | None = Field(None, min_length=12, max_length=12)
    steps: list[Signed] | None = Field(None, min_length=1)
    file: str | None = None
    column: str | None = None
    sheet: str | None = None
    timezone: Zone | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    decimal: Literal[".", ","] | None = None
    known: Annotated[Literal["after", "always"] | float, PlainValidator(_known)] = "after"
    unit: str | None = None
    scale: Signed = 1.0

    def series(self, measure: Measure, context: Context) -> Series:
        forms = [form for form in ("daily", "weekly", "monthly", "steps", "file") if getattr(self, form) is not None]
        if len(forms) != 1:
            raise ValueError("a series takes exactly one of daily, weekly, monthly, steps and file. Give one.")
        size, totals = self._size(measure, context)
        signed = measure in ("price", "cost")
        if self.file is None:
            if stray := sorted(self.model_fields_set - {forms[0], "unit", "scale"}):
                raise ValueError(f'"{stray[0]}" belongs to a series from a file. Remove it.')
            values = tuple(number(value * self.scale, signed=signed) * size for value in getattr(self, forms[0]))
            return Pattern(forms[0], values, totals)  # type: ignore[arg-type]
        rows = context.read_file(self, self.timezone or context.calendar.zone, measure)
        values_ = rows.values * (size * self.scale) / (np.diff(rows.edges) if totals else 1.0)
        impossible = (np.abs(values_) > LARGEST) | ((values_ < 0) & (not signed))
        if impossible.any():
            first = context.calendar.show(rows.edges[impossible.argmax()])
            count = impossible.sum()
            context.warnings.append(f"{self.file}: {count} impossible values are read as gaps; the first is at {first}")
        values_[impossible] = np.nan
        if np.isnan(values_).all():
            raise ValueError(f'{self.file} has no usable value. Check "column" and "scale".')
        return Record(self.file, Trace(rows.edges, values_), self.known)

    def _size(self, measure: Measure, context: Context) -> tuple[float, bool]:
        if self.unit is None:
            return context.units.size(measure), False
        try:
            return factor(self.unit, measure, context.currency), False
        except ValueError as error:
            if measure != "flow":
                raise
            try:
                return factor(self.unit, "volume"), True
            except ValueError:
                raise error from None


def _amount(measure: Measure) -> PlainValidator:
    return PlainValidator(lambda value, info: number(value) * context_of(info).units.size(measure))


def _series(measure: Measure) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> Series:
        context = context_of(info)
        if isinstance(value, dict):
            return SeriesTable.model_validate(value, context=context).series(measure, context)
        if isinstance(value, list):
            raise ValueError("a list needs its period. Write it like { daily = [...] }.")
        return Constant(number(value, signed=measure in ("price", "cost")) * context.units.size(measure))

    return PlainValidator(read)


Volume = Annotated[float, _amount("volume")]
Flow = Annotated[float, _amount("flow")]
Length = Annotated[float, _amount("length")]
Area = Annotated[float, _amount("area")]
VolumeSeries = Annotated[Series, _series("volume")]
FlowSeries = Annotated[Series, _series("flow")]
PowerSeries = Annotated[Series, _series("power")]
EnergySeries = Annotated[Series, _series("energy")]
PriceSeries = Annotated[Series, _series("price")]
CostSeries = Annotated[Series, _series("cost")]

ZERO, UNLIMITED = Constant(0.0), Constant(math.inf)


def extent(series: Series) -> tuple[float, float]:
    """The least and the most that a series may be. A file is not looked into: that would be looking ahead."""
    if isinstance(series, Constant):
        return series.value, series.value
    if isinstance(series, Pattern) and not series.totals:
        return min(series.values), max(series.values)
    return -math.inf, math.inf


def in_order(units: Units, measure: Measure, **limits: Series | float | None) -> list[Problem]:
    """The problems with limits that must ascend as given, as far as the site file alone shows."""
    given = [(key, Constant(it) if isinstance(it, float) else it) for key, it in limits.items() if it is not None]
    problems = []
    for (low_key, low), (high_key, high) in pairwise(given):
        (least, most), (tightest, widest) = extent(low), extent(high)
        if not (isinstance(low, Constant) or isinstance(high, Constant)):
            most, tightest = least, widest
        if math.isfinite(most) and math.isfinite(tightest) and most > tightest * (1 + 1e-12):
            above = f"{low_key} ({units.show(most, measure)}) is above {high_key} ({units.show(tightest, measure)})"
            problems.append(Problem("", f"{above}. Correct one of them."))
    return problems
