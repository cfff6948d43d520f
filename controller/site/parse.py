"""From a site file's tables to a `Site`, with every problem in one report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError, Problem, suggest
from controller.site.calendar import Calendar
from controller.site.crosscheck import naming_problems, place_of, site_problems, site_warnings
from controller.site.fields import Context, SeriesTable, Table, UnknownKey, Zone, time_zone
from controller.site.live import Control, InfluxDb, ModelSettings, OpcUa, Setpoint, Tag
from controller.site.parts import Demand, Junction, Link, Source, Tariff
from controller.site.site import Site
from controller.site.tank import Tank
from controller.site.trace import Trace
from controller.site.units import Measure, Units, factor

FORMAT = 1
T = TypeVar("T", bound=Table)

_NAMED_TABLES: dict[str, type[Table]] = {
    "sources": Source,
    "tanks": Tank,
    "junctions": Junction,
    "demands": Demand,
    "links": Link,
    "tariffs": Tariff,
    "tags": Tag,
    "setpoints": Setpoint,
}
_OTHER_TABLES = ("units", "models", "control", "opcua", "influxdb")


def _format(value: object) -> int:
    if value != FORMAT or isinstance(value, bool):
        raise ValueError(f"this release reads format {FORMAT}, not {value!r}. Write format = 1, or upgrade Standpipe.")
    return FORMAT


def _holidays(value: object) -> tuple[str | date, ...]:
    entries: list[str | date] = []
    for entry in value if isinstance(value, list) else [value]:
        try:
            if isinstance(entry, date | datetime) or str(entry)[:1].isdigit():
                entries.append(date.fromisoformat(str(entry)))
            else:
                entries.append(str(entry).upper())
                Calendar(ZoneInfo("UTC"), (entries[-1],)).is_holiday(20000)
        except (NotImplementedError, ValueError):
            raise ValueError(
                f'{entry!r} is no country code or date. Write it like "IT", "DE-BY" or 2026-11-03.'
            ) from None
    return tuple(entries)


def _unit_of(measure: Measure) -> AfterValidator:
    return AfterValidator(lambda unit: factor(unit, measure) and unit)


class Heading(Table):
    format: Annotated[Literal[1], PlainValidator(_format)]
    name: str = Field(min_length=1)
    timezone: Zone
    currency: str = ""
    holidays: Annotated[tuple[str | date, ...], PlainValidator(_holidays)] = ()


class UnitsTable(Table):
    volume: Annotated[str, _unit_of("volume")] = "m3"
    flow: Annotated[str, _unit_of("flow")] = "m3/h"
    length: Annotated[str, _unit_of("length")] = "m"
    pressure: Annotated[str, _unit_of("pressure")] = "m"


def parse_site(
    subject: str,
    document: Mapping[str, Any],
    kinds: Mapping[str, type[ModelSettings]],
    read_file: Callable[[SeriesTable, ZoneInfo, Measure], Trace],
) -> Site:
    """Raises `InputError` with all that is wrong. A table with a problem is left out of the checks that need it."""
    report = _Report()
    known = (*Heading.model_fields, *_NAMED_TABLES, *_OTHER_TABLES)
    report.problems += [_unknown_key(key, known) for key in document if key not in known]
    top = {"name": subject} | {key: document[key] for key in Heading.model_fields if key in document}
    heading = report.read("", Heading, top)
    chosen = report.read("units", UnitsTable, document.get("units", {}))
    units = Units(**chosen.model_dump()) if chosen else Units()
    calendar = Calendar(heading.timezone, heading.holidays) if heading else _best_calendar(document)
    report.context = Context(units, calendar, heading.currency if heading else "", read_file)

    raw = {key: report.entries(key, document.get(key, {})) for key in (*_NAMED_TABLES, "models")}
    tables: dict[str, Any] = {
        key: {name: report.read(place_of(key, name), shape, table) for name, table in raw[key].items()}
        for key, shape in _NAMED_TABLES.items()
    }
    tables["models"] = {name: report.read_model(name, table, kinds) for name, table in raw["models"].items()}
    tables["control"] = report.read("control", Control, document.get("control", {}))
    for key, shape in (("opcua", OpcUa), ("influxdb", InfluxDb)):
        tables[key] = report.read(key, shape, document[key]) if key in document else None
    report.problems += naming_problems(raw)
    if heading is None or report.problems:
        raise InputError(subject, report.problems)

    site = Site(heading.name, calendar, heading.currency, units, warnings=(), **tables)
    if problems := site_problems(site):
        raise InputError(subject, problems)
    return replace(site, warnings=(*dict.fromkeys(report.context.warnings), *site_warnings(site)))


def _best_calendar(document: Mapping[str, Any]) -> Calendar:
    """Lets the series files be checked in their own zone although something else in the heading is wrong."""
    try:
        return Calendar(time_zone(document.get("timezone")))
    except ValueError:
        return Calendar(ZoneInfo("UTC"))


class _Report:
    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.context: Context | None = None

    def entries(self, key: str, value: object) -> dict[str, Any]:
        if isinstance(value, dict):
            return value
        self.problems.append(Problem(key, f"this must hold named tables. Write them like [{key}.NAME]."))
        return {}

    def read(self, place: str, shape: type[T], table: object) -> T | None:
        try:
            value = shape.model_validate(table, context=self.context)
        except ValidationError as error:
            self.problems += [_reworded(place, details) for details in error.errors()]
            return None
        for problem in value.problems(self.context.units if self.context else Units()):
            self.problems.append(Problem(f"{place}.{problem.place}".strip("."), problem.message))
        return value

    def read_model(self, name: str, table: object, kinds: Mapping[str, type[ModelSettings]]) -> ModelSettings | None:
        kind = str(table.get("kind", "")) if isinstance(table, dict) else ""
        if kind in kinds:
            return self.read(f"models.{name}", kinds[kind], table)
        cause = f'this release has no model of kind "{kind}"' if kind else "it is missing"
        self.problems.append(Problem(f"models.{name}.kind", f"{cause}. {suggest(kind, kinds)}"))
        return None


def _unknown_key(place: str, known: tuple[str, ...]) -> Problem:
    return Problem(place, f"unknown key. {suggest(place.rpartition('.')[2], known)}")


def _reworded(table: str, error: ErrorDetails) -> Problem:
    place = (table + "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in error["loc"])).strip(".")
    value = error["input"]
    if isinstance(value, UnknownKey):
        return _unknown_key(place, value.known)
    if error["type"] == "value_error":
        return Problem(place, str(error["ctx"]["error"]))
    if error["type"] == "missing":
        return Problem(place, "it is missing. Add it.")
    if error["type"] == "model_type":
        return Problem(place, f"{value!r} is not a table. Write it like {{ key = value }}.")
    wanted = error["msg"].replace("Input should", "it should").replace("valid tuple", "list")
    wanted = wanted.replace(" after validation", "").replace("'", '"')
    return Problem(place, f"{wanted}. Correct it." if isinstance(value, list | dict) else f"{wanted}, not {value!r}.")
