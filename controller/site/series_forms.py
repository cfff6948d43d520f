"""From each form in which a series may be written to its values, in our units."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from controller.site.generated import District, Streamflow
from controller.site.series import Constant, Pattern, Record, Series
from controller.site.stored import StoredSeries
from controller.site.table import LARGEST, number
from controller.site.trace import Trace
from controller.site.units import Measure, factor

if TYPE_CHECKING:
    from controller.site.fields import Context, SeriesTable

SIGNED = ("price", "cost")
"""The measures that may be written negative."""
_IMPOSSIBLE = {"flow": 1e6, "energy": 1e6, "salinity": 1e6}  # in m3/s, kWh/m3 and mg/L: far beyond anything real
_FORMS = ("daily", "weekly", "monthly", "steps", "file", "history", "streamflow", "district")


def constant(value: object, measure: Measure, context: Context) -> Constant:
    return Constant(_possible(number(value, signed=measure in SIGNED), context.units.size(measure), measure))


def series_from(table: SeriesTable, measure: Measure, context: Context) -> Series:
    forms = [form for form in _FORMS if getattr(table, form) is not None]
    if len(forms) != 1:
        raise ValueError(f"a series takes exactly one of {', '.join(_FORMS[:-1])} and {_FORMS[-1]}. Give one.")
    _refuse_stray_keys(table, forms[0])
    if generator := table.streamflow or table.district:
        return _generated(table, forms[0], generator, measure, context)
    if table.history is not None:
        return _stored(table, table.history, measure, context)
    if table.file is not None:
        return _recorded(table, table.file, measure, context)
    size, totals = _size(table, measure, context)
    scaled = [number(value * table.scale, signed=measure in SIGNED) for value in getattr(table, forms[0])]
    values = tuple(_possible(value, size, "volume" if totals else measure) for value in scaled)
    return Pattern(forms[0], values, totals)  # type: ignore[arg-type]


def _refuse_stray_keys(table: SeriesTable, form: str) -> None:
    generated = form in ("streamflow", "district", "history")
    if not generated and (table.start, table.end) != (None, None):
        key = "to" if table.start is None else "from"
        raise ValueError(f'"{key}" belongs to a generated series or a history. Remove it.')
    if table.fallback is not None and form != "history":
        raise ValueError('"fallback" belongs to a history. Remove it.')
    allowed = {form, "fallback", "unit", "scale", *(("known", "start", "end") if generated else ())}
    if form != "file" and (stray := sorted(table.model_fields_set - allowed)):
        raise ValueError(f'"{stray[0]}" belongs to a series from a file. Remove it.')


def _fallback(table: SeriesTable, measure: Measure, context: Context) -> Series | None:
    if isinstance(table.fallback, type(table)):
        return series_from(table.fallback, measure, context)
    return None if table.fallback is None else constant(table.fallback, measure, context)


def _known_or(table: SeriesTable, default: Literal["after", "always"]) -> Literal["after", "always"] | float:
    return default if table.known is None else table.known


def _generated(
    table: SeriesTable, form: str, generator: Streamflow | District, measure: Measure, context: Context
) -> Record:
    if measure != "flow":
        raise ValueError(f'"{form}" gives flows, and this is not a flow. Use a number, a pattern or a file.')
    calendar = context.calendar
    start = calendar.instant("1950-01-01") if table.start is None else table.start
    end = calendar.instant("2100-01-01") if table.end is None else table.end
    if end <= start:
        raise ValueError(f"to ({calendar.show(end)}) is not after from ({calendar.show(start)}). Correct one.")
    size, totals = _size(table, measure, context)
    rows = generator.rows(start, end, calendar)
    values = rows.values * number(table.scale) / (np.diff(rows.edges) if totals else 1.0)
    _possible(values.max(), size, measure)
    known = _known_or(table, "always" if table.district else "after")
    return Record(f"the generated {form}", Trace(rows.edges, values * size), known)


def _recorded(table: SeriesTable, file: str, measure: Measure, context: Context) -> Record:
    size, totals = _size(table, measure, context)
    if totals and table.max_hold:
        raise ValueError(f'"max_hold" is for rates, and "{table.unit}" makes each row a total. Remove one of them.')
    rows = context.read_file(table, table.timezone or context.calendar.zone, measure)
    return _record(table, file, rows, size, totals, measure, context)


def _stored(table: SeriesTable, stored: StoredSeries, measure: Measure, context: Context) -> Series:
    if not (context.historians and context.read_history):
        raise ValueError("its historian is not asked while the tables that describe it have problems. Mend those.")
    if table.start is not None and table.end is not None and table.end <= table.start:
        raise ValueError('"to" is not after "from". Correct one.')
    known = _known_or(table, "after")
    request = context.historians.of_series(stored, table.start, table.end, published=known != "after")
    query, unit = request.query, table.unit or request.query.unit
    if query.totaliser and measure != "flow":
        raise ValueError("a totaliser gives a flow, and this is not a flow. Name another value.")
    size, totals = _size(table.model_copy(update={"unit": unit}), "volume" if query.totaliser else measure, context)
    if totals and not stored.interval:
        raise ValueError(f"a volume in {unit} is no flow. Add totaliser = true, or the interval that each value sums.")
    fallback = _fallback(table, measure, context)
    rows = context.read_history(context.historians, request)
    if rows is None and fallback is not None:
        return fallback
    if rows is None:
        return Record(str(query), Trace.empty(), known, may_be_empty=True)
    if (gaps := np.isnan(rows.values).mean()) >= 0.25:
        context.warnings.append(f"{query}: {gaps:.0%} of it is gaps. If values are stored far apart, raise max_hold.")
    return replace(_record(table, str(query), rows, size, totals, measure, context), may_be_empty=fallback is None)


def _record(
    table: SeriesTable, file: str, rows: Trace, size: float, totals: bool, measure: Measure, context: Context
) -> Record:
    signed = measure in (*SIGNED, "temperature")
    with np.errstate(over="ignore"):
        values = rows.values * (size * table.scale) / (np.diff(rows.edges) if totals else 1.0)
    impossible = (np.abs(values) > _IMPOSSIBLE.get(measure, LARGEST)) | ((values < 0) & (not signed))
    if impossible.any():
        first = context.calendar.show(rows.edges[impossible.argmax()])
        count = impossible.sum()
        what = "1 value is" if count == 1 else f"{count} values are"
        context.warnings.append(f"{file}: {what} negative or too large, and read as a gap, from {first}.")
    values[impossible] = np.nan
    if np.isnan(values).all():
        raise ValueError(f'{file} has no usable value. Check "column" and "scale".')
    return Record(file, Trace(rows.edges, values), _known_or(table, "after"))


def _size(table: SeriesTable, measure: Measure, context: Context) -> tuple[float, bool]:
    if table.unit is None:
        return context.units.size(measure), False
    try:
        return factor(table.unit, measure, context.currency), False
    except ValueError as error:
        if measure != "flow":
            raise
        try:
            return factor(table.unit, "volume"), True
        except ValueError:
            raise error from None


def _possible(value: float, size: float, measure: Measure) -> float:
    if value * size > _IMPOSSIBLE.get(measure, math.inf):
        raise ValueError(f"{value:g} is too large for any real {measure}. Check its unit, or leave the key out.")
    return value * size
