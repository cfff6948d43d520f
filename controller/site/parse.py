"""From a site file's tables to a `Site`, with every problem in one report."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from difflib import get_close_matches
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, PlainValidator

from controller.errors import InputError, Problem
from controller.site.aquifer import Aquifer
from controller.site.calendar import Calendar
from controller.site.control_room import Alarm, Web, alarm_problems
from controller.site.crosscheck import model_problems, site_problems, site_warnings
from controller.site.fields import Context, ReadHistory, SeriesTable, Table, Zone, written
from controller.site.findings import Findings, unknown_key
from controller.site.forecasting import Forecasting, Weather
from controller.site.history import Historians, History
from controller.site.layout import Layout
from controller.site.live import Control, InfluxDb, ModelSettings, OpcUa, Setpoint, Tag
from controller.site.naming import NODES, naming_problems
from controller.site.parts import Demand, Junction, Link, Source, Tariff, reverse_of
from controller.site.piped import Piped, add_file_parts, strangers
from controller.site.pumping import HydraulicsTable, Pump, Station
from controller.site.reservoir import Reservoir
from controller.site.site import Site
from controller.site.standby import Pair, Standby
from controller.site.table import place_of
from controller.site.tank import Tank
from controller.site.trace import Trace
from controller.site.units import Measure, Units, factor

FORMAT = 1

NAMED_TABLES: dict[str, type[Table]] = {
    "sources": Source,
    "tanks": Tank,
    "reservoirs": Reservoir,
    "aquifers": Aquifer,
    "junctions": Junction,
    "demands": Demand,
    "links": Link,
    "tariffs": Tariff,
    "stations": Station,
    "tags": Tag,
    "setpoints": Setpoint,
    "alarms": Alarm,
}


def _format(value: object) -> int:
    if value != FORMAT or isinstance(value, bool):
        raise ValueError(f"this release does not read format {written(value)}. Write {FORMAT}, or upgrade Standpipe.")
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
        except (NotImplementedError, ValueError, TypeError):  # the library takes "MAY" for its own constant
            raise ValueError(
                f'{written(entry)} is no country code or date. Write it like "IT", "DE-BY" or 2026-11-03.'
            ) from None
    return tuple(entries)


def _cases(value: object) -> object:
    lists = value.values() if isinstance(value, dict) else [None]
    if not all(isinstance(own, list) and all(isinstance(it, str) and "=" in it for it in own) for own in lists):
        raise ValueError('each case is a list of settings. Write it like dry = ["reservoirs.lake.inflow.scale=0.7"].')
    return value


def _currency(value: str) -> str:
    currency = unicodedata.normalize("NFKC", value).strip()
    if not all(letter.isalpha() or unicodedata.category(letter) == "Sc" for letter in currency):
        raise ValueError(f'{written(value)} is not a currency. Write its code, such as "EUR".')
    return currency


def _unit_of(measure: Measure) -> AfterValidator:
    return AfterValidator(lambda unit: factor(unit, measure) and unit)


class Heading(Table):
    format: Annotated[Literal[1], PlainValidator(_format, Literal[1])]
    """The version of the site file's format."""
    name: str = Field(min_length=1)
    """What reports call the site. The default is the file's name."""
    timezone: Zone
    """The IANA zone of the local clock, such as "Europe/Rome"."""
    currency: Annotated[str, AfterValidator(_currency)] = ""
    """The code of the money that prices and costs are in, such as "EUR". A series in other money is refused."""
    holidays: Annotated[tuple[str | date, ...], PlainValidator(_holidays, str | list[str])] = ()
    """For the forecast: a country or region such as "IT" or "DE-BY", or a list such as ["IT", 2026-11-03]."""
    cases: Annotated[Mapping[str, object], PlainValidator(_cases, dict[str, list[str]])] = Field(default_factory=dict)
    """Named lists of settings, such as `dry = ["reservoirs.lake.inflow.scale=0.7"]`, which `--set case=dry` applies.
    One may include another."""


class UnitsTable(Table):
    volume: Annotated[str, _unit_of("volume")] = "m3"
    """Such as m3, ML, Mm3 (a million m3), MG (a million US gallons) or acre-feet."""
    flow: Annotated[str, _unit_of("flow")] = "m3/h"
    """Such as m3/h, L/s, m3/d, ML/d, gpm, mgd or cfs."""
    length: Annotated[str, _unit_of("length")] = "m"
    """Such as m or ft. An area is in its square."""
    pressure: Annotated[str, _unit_of("pressure")] = "m"
    """Such as m, ft, psi or bar."""


SINGLE_TABLES: dict[str, type[Table]] = {
    "units": UnitsTable,
    "hydraulics": HydraulicsTable,
    "forecast": Forecasting,
    "weather": Weather,
    "control": Control,
    "standby": Standby,
    "web": Web,
    "opcua": OpcUa,
    "influxdb": InfluxDb,
    "history": History,
}


def parse_site(
    subject: str,
    document: Mapping[str, Any],
    kinds: Mapping[str, type[ModelSettings]],
    read_file: Callable[[SeriesTable, ZoneInfo, Measure], Trace],
    read_layout: Callable[[str], Layout],
    read_history: ReadHistory | None = None,
    *,
    whole: bool = True,
) -> Site:
    """Raises `InputError` with all that is wrong. What cannot be read is left out of the checks that need it.

    The tables of a document that is not `whole` are each checked alone, as they may name what it leaves out.
    """
    found = Findings()
    known = (*Heading.model_fields, *NAMED_TABLES, *SINGLE_TABLES, "models")
    for key in (key for key in document if key not in known):
        found.problems.append(unknown_key(key, known))
        found.unread.update(get_close_matches(key, known, n=1))
    top = {"name": subject} | {key: document[key] for key in Heading.model_fields if key in document}
    heading = found.read("", Heading, top)
    chosen = found.read("units", UnitsTable, document.get("units", {}))
    units = Units(**chosen.model_dump()) if chosen else Units()
    calendar = Calendar(heading.timezone, heading.holidays) if heading else _best_calendar(document)
    historians = _historians(document, heading.name if heading else subject, calendar)
    currency = heading.currency if heading else ""
    context = found.context = Context(
        units, calendar, currency, read_file, historians=historians, read_history=read_history
    )

    raw = {key: found.entries(key, document.get(key, {})) for key in (*NAMED_TABLES, "models")}
    hydraulics = found.read("hydraulics", HydraulicsTable, document["hydraulics"]) if "hydraulics" in document else None
    if layout := found.layout(hydraulics, read_layout):
        for table, name, fault in list(strangers(raw, layout)):
            found.problems.append(Problem(place_of(table, name), fault))
            del raw[table][name]
        raw = add_file_parts(raw, layout, units)
    elif "hydraulics" in document:  # the file may hold any part, so the tables that add to it cannot be judged
        raw |= {"tanks": {}, "links": {}, "demands": {}, "tags": {}, "setpoints": {}}
        found.unread |= {"names", "hydraulics", "setpoints"}
    tables: dict[str, Any] = {
        key: {name: it for name, table in raw[key].items() if (it := found.read(place_of(key, name), shape, table))}
        for key, shape in NAMED_TABLES.items()
    }
    tables["models"] = {name: it for name, table in raw["models"].items() if (it := found.model(name, table, kinds))}
    for key in ("forecast", "weather", "control", "web"):
        tables[key] = found.read(key, SINGLE_TABLES[key], document.get(key, {})) or SINGLE_TABLES[key]()
    for key in ("opcua", "influxdb"):
        tables[key] = found.read(key, SINGLE_TABLES[key], document[key]) if key in document else None

    if "standby" in document and (standby := found.read("standby", Standby, document["standby"])):
        tables["standby"] = Pair.of(standby, tables["control"], tables["setpoints"])

    found.read("history", History, document.get("history", {}))
    found.problems += historians.problems(units) if historians else []
    tables["historians"] = historians

    stations = tables.pop("stations")
    if hydraulics and layout:
        pumps = {name: found.read(place_of("links", name), Pump, it) or Pump() for name, it in raw["pumps"].items()}
        zones = {name: demand.junctions for name, demand in tables["demands"].items() if demand.junctions}
        tables["piped"] = Piped(layout, hydraulics, stations, pumps, zones)
    elif stations and "hydraulics" not in document:
        found.problems.append(Problem("stations", "its pumps are an EPANET file's. Add [hydraulics] with file."))

    misnamed = list(naming_problems(raw)) if whole else []
    found.problems += [*misnamed, *alarm_problems(raw["alarms"], raw["models"])]
    if misnamed or any(len(tables[key]) < len(raw[key]) for key in NODES):
        found.unread.add("names")
    tables["sources"] |= {name: aquifer.wells for name, aquifer in tables["aquifers"].items()}
    tables["links"] |= {reverse_of(name): it.reversed() for name, it in tables["links"].items() if it.two_way and it.to}

    site = Site(heading.name if heading else subject, calendar, context.currency, units, warnings=(), **tables)
    if not whole:
        if found.problems:
            raise InputError(subject, found.problems)
        return site
    if problems := [*found.problems, *site_problems(site, found.unread)] or model_problems(site):
        raise InputError(subject, problems)
    if site.standby:
        own = site.standby.own
        site = replace(
            site, control=site.control.model_copy(update={"heartbeat": own.heartbeat}), setpoints=own.setpoints
        )
    return replace(site, warnings=(*dict.fromkeys(context.warnings), *site_warnings(site)))


def _historians(document: Mapping[str, Any], name: str, calendar: Calendar) -> Historians | None:
    """Series need them before their own turn to be read. None if anything is amiss: it might mean another server."""
    found = Findings()
    history = found.read("history", History, document.get("history", {}))
    control = found.read("control", Control, document.get("control", {}))
    opcua = found.read("opcua", OpcUa, document["opcua"]) if "opcua" in document else None
    influxdb = found.read("influxdb", InfluxDb, document["influxdb"]) if "influxdb" in document else None
    written = found.entries("tags", document.get("tags", {}))
    tags = {quantity: tag for quantity, table in written.items() if (tag := found.read("tags", Tag, table))}
    if found.problems or not (history and control):
        return None
    return Historians(name, calendar, control.state, history, opcua, influxdb, tags)


def _best_calendar(document: Mapping[str, Any]) -> Calendar:
    """Lets the series files be checked in the zone that was meant, although the heading is wrong."""
    nearest = get_close_matches(str(document.get("timezone", "UTC")), available_timezones(), n=1)
    return Calendar(ZoneInfo(nearest[0] if nearest else "UTC"))
