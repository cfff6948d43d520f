"""The kinds of value in a site file, each checked and converted to our units as it is read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import time
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo

from controller.errors import Problem, suggest
from controller.site.calendar import HOUR, MINUTE, Calendar, Duration
from controller.site.generated import District, Streamflow
from controller.site.series import Constant, Pattern, Series
from controller.site.series_forms import SIGNED, constant, series_from
from controller.site.stored import StoredSeries
from controller.site.table import NotNegative
from controller.site.table import Plain as Plain
from controller.site.table import Table as Table
from controller.site.table import number as number
from controller.site.table import written as written
from controller.site.trace import Trace
from controller.site.units import Measure, Units

if TYPE_CHECKING:
    from controller.site.history import Historians, Request

ReadHistory = Callable[["Historians", "Request"], Trace | None]
"""None if a daemon has yet to read it. Raises `ValueError`."""


@dataclass(frozen=True)
class Context:
    """What the top of the site file settles for the rest."""

    units: Units
    calendar: Calendar
    currency: str
    read_file: Callable[[SeriesTable, ZoneInfo, Measure], Trace]
    warnings: list[str] = field(default_factory=list)
    historians: Historians | None = None
    read_history: ReadHistory | None = None


class Omission(Problem):
    """Something is left out. It is not reported of a table with an unreadable key, which may be the missing one."""


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def time_zone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError, TypeError, RecursionError):  # the name is imported as a package
        hint = suggest(str(name), available_timezones())
        remedy = hint if hint.startswith("Did") else 'Write one like "Europe/Rome" or "UTC".'
        raise ValueError(f"{written(name)} is not a time zone. {remedy}") from None


def time_of_day(value: object) -> float:
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", value.isoformat() if isinstance(value, time) else str(value))
    seconds = int(match[1]) * HOUR + int(match[2]) * MINUTE if match else math.inf
    if seconds > 24 * HOUR:
        raise ValueError(f'{written(value)} is not a time of day. Write it like "07:00" or "24:00".')
    return seconds


def _known(value: object) -> object:
    if value in ("after", "always"):
        return value
    if isinstance(value, str) and value.endswith(" day before"):
        return time_of_day(value.removesuffix(" day before"))
    raise ValueError(f'{written(value)} does not say when it is known. Write "after", "always" or "13:00 day before".')


Signed = Annotated[float, PlainValidator(lambda value: number(value, signed=True), float)]
Whole = Annotated[int, Field(strict=True, le=1_000_000)]
Zone = Annotated[ZoneInfo, PlainValidator(time_zone, str)]
TimeOfDay = Annotated[float, PlainValidator(time_of_day, str)]
Span = Annotated[Duration, PlainValidator(Duration.parse, str)]
Instant = Annotated[float, PlainValidator(lambda value, info: context_of(info).calendar.instant(value), str)]


def _marks(value: object) -> tuple[str | float, ...]:
    marks = value if isinstance(value, list) else [value]
    return tuple(mark if isinstance(mark, str) else _code(mark) for mark in marks)


def _code(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError('this is not a number or a word. Write it like [-9999, "Off"].')
    return float(value)


Marks = Annotated[tuple[str | float, ...], PlainValidator(_marks, list[str | float] | str | float)]


def _fallback(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, dict):
        return number(value, signed=True)
    if "history" in value:
        raise ValueError("it stands in for a history. Give a number, a pattern, a generated series or a file.")
    return SeriesTable.model_validate(value, context=info.context)


class SeriesTable(Table):
    """A value that varies in time. It is a pattern, a generated series, a file or a historian's record."""

    daily: list[Signed] | None = Field(None, min_length=1)
    """Values for equal slices of the local day, from midnight: 24 are hours, and 4 are six hours each."""
    weekly: list[Signed] | None = Field(None, min_length=1)
    """Values for equal slices of the local week, from Monday at 00:00."""
    monthly: list[Signed] | None = Field(None, min_length=12, max_length=12)
    """A value for each month, from January."""
    steps: list[Signed] | None = Field(None, min_length=1)
    """A value for each step from the plan's start. The list repeats."""
    streamflow: Streamflow | None = None
    """A river's monthly flows, generated from their statistics."""
    district: District | None = None
    """A district's daily demands, generated from their statistics."""
    history: StoredSeries | None = None
    """Where an OPC UA server or InfluxDB keeps the values."""
    fallback: Annotated[object, PlainValidator(_fallback, float | dict[str, object])] = None
    """A number or another series, which a daemon uses until it has first read the history."""
    file: str | None = Field(None, min_length=1)
    """A CSV, XLSX or USGS RDB file, relative to the site file."""
    column: str | None = None
    """The heading of the values, or their tag in a long layout. Case and spacing count only where they tell two columns
    apart. The default is the only one that holds numbers."""
    sheet: str | None = None
    """The workbook's sheet. The default is the only one with a table that fits `column`."""
    timezone: Zone | None = None
    """The zone of the file's clock, such as "UTC". The default is the site's."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/02/2024. The default is found from the file."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The default is found from the file."""
    epoch: Literal["1900", "1904", "unix", 1900, 1904] | None = None
    """What times that are written as numbers count from: a spreadsheet's "1900" or "1904", or "unix". The default is
    found from the file."""
    max_hold: Span | None = None
    """For rows at irregular times: each value holds until the next row, but no longer than this. Without it, a row
    holds for the file's interval."""
    repeats: Literal["first", "last", "mean"] | None = None
    """Which value counts where rows give several for one time. Gaps among them do not. The default is to refuse the
    file."""
    missing: Marks = ()
    """Numbers or words that stand for a gap, besides the usual words, such as [-9999, "Off"]."""
    good_quality: Marks = ()
    """The entries of the file's quality column that mark a value as good, such as [0]. The default is found from the
    file."""
    known: Annotated[Literal["after", "always"] | float, PlainValidator(_known, str)] | None = None
    """When a row becomes known: "after" it is over, "always", or such as "13:00 day before" it begins, on the site's
    clock and not the file's. Until then it is forecast. The default is "after", but "always" for a district."""
    start: Instant | None = Field(None, alias="from")
    """Where a generated series or a history begins. The default is 1950-01-01, or for a history `look_back` before its
    end."""
    end: Instant | None = Field(None, alias="to")
    """Where a generated series or a history ends. The default is 2100-01-01, or for a history the present."""
    unit: str | None = None
    """Such as "L/s", "EUR/MWh", "ct/kWh" or "kWh/MG". A volume on a flow is the total for each entry. A unit in a
    file's heading is not read. The default is the site's, and a price is for each kWh."""
    scale: Signed = 1.0
    """A factor on every value, as well as `unit`, such as an exchange rate."""

    def series(self, measure: Measure, context: Context) -> Series:
        return series_from(self, measure, context)


def _amount(measure: Measure) -> PlainValidator:
    return PlainValidator(lambda value, info: number(value) * context_of(info).units.size(measure), NotNegative)


def series_of(measure: Measure) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> Series:
        context = context_of(info)
        if isinstance(value, dict):
            return SeriesTable.model_validate(value, context=context).series(measure, context)
        if isinstance(value, list):
            raise ValueError("a list needs its period. Write it like { daily = [...] }.")
        return constant(value, measure, context)

    return PlainValidator(read, (float if measure in SIGNED else NotNegative) | SeriesTable)


Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value, str | int)]
"""Of something in an EPANET file, where most are numbers."""
Volume = Annotated[float, _amount("volume")]
Flow = Annotated[float, _amount("flow")]
Length = Annotated[float, _amount("length")]
SignedLength = Annotated[
    float, PlainValidator(lambda value, info: number(value, signed=True) * context_of(info).units.size("length"), float)
]
Area = Annotated[float, _amount("area")]
VolumeSeries = Annotated[Series, series_of("volume")]
LengthSeries = Annotated[Series, series_of("length")]
FlowSeries = Annotated[Series, series_of("flow")]
PowerSeries = Annotated[Series, series_of("power")]
EnergySeries = Annotated[Series, series_of("energy")]
PriceSeries = Annotated[Series, series_of("price")]
CostSeries = Annotated[Series, series_of("cost")]
SalinitySeries = Annotated[Series, series_of("salinity")]
HoursSeries = Annotated[Series, series_of("hours")]

ZERO, UNLIMITED = Constant(0.0), Constant(math.inf)


def extent(series: Series) -> tuple[float, float]:
    """The least and the most that a series may be. A file is not looked into: that would be looking ahead."""
    if isinstance(series, Constant):
        return series.value, series.value
    if isinstance(series, Pattern) and not series.totals:
        return min(series.values), max(series.values)
    return -math.inf, math.inf


def _in_step(one: Pattern, other: Pattern) -> bool:
    return (one.form, len(one.values)) == (other.form, len(other.values)) and not (one.totals or other.totals)


def in_order(units: Units, measure: Measure, **limits: Series | float | None) -> list[Problem]:
    """The problems with limits that must ascend as given, as far as the site file alone shows."""
    given = [(key, Constant(it) if isinstance(it, float) else it) for key, it in limits.items() if it is not None]
    problems = []
    for (low_key, low), (high_key, high) in pairwise(given):
        (least, most), (tightest, widest) = extent(low), extent(high)
        if isinstance(low, Pattern) and isinstance(high, Pattern) and _in_step(low, high):
            most, tightest = max(zip(low.values, high.values, strict=True), key=lambda pair: pair[0] - pair[1])
        elif not (isinstance(low, Constant) or isinstance(high, Constant)):
            most, tightest = least, widest
        if math.isfinite(most) and math.isfinite(tightest) and most > tightest * (1 + 1e-12):
            above = f"{low_key} ({units.show(most, measure)}) is above {high_key} ({units.show(tightest, measure)})"
            problems.append(Problem("", f"{above}. Correct one of them."))
    return problems
