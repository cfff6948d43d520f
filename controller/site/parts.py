"""Sources, junctions, demands, links and tariffs."""

from __future__ import annotations

import re
from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from controller.errors import Problem, suggest
from controller.site.calendar import Cadence, Calendar, Duration
from controller.site.fields import (
    UNLIMITED,
    ZERO,
    CostSeries,
    EnergySeries,
    Flow,
    FlowSeries,
    Instant,
    Plain,
    PowerSeries,
    PriceSeries,
    Signed,
    Span,
    Table,
    TimeOfDay,
    Volume,
    in_order,
)
from controller.site.units import Units

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def _month_and_day(value: object) -> tuple[int, int]:
    match = re.fullmatch(r"(?:\d{4}-)?(\d\d?)-(\d\d?)", str(value))
    try:
        day = date(2001, int(match[1]), int(match[2])) if match else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f'{value!r} is not a day of every year. Write the month and the day, like "04-01".')
    return day.month, day.day


def _named(names: tuple[str, ...]) -> PlainValidator:
    def index(value: object) -> int:
        text = str(value).lower()
        for position, name in enumerate(names):
            if (len(text) >= 3 and name.startswith(text)) or (names is _MONTHS and text == str(position + 1)):
                return position
        raise ValueError(f"{value!r} is not known here. {suggest(text, names)}")

    return PlainValidator(index)


def periods(per: str, start: tuple[int, int], calendar: Calendar) -> Cadence:
    """The days, months or years of the local calendar, counted from a month and day."""
    length = {"day": Duration(days=1), "month": Duration(months=1), "year": Duration(months=12)}[per]
    return Cadence(datetime(2000, *start, tzinfo=calendar.zone).timestamp(), length, calendar)


class Quota(Table):
    volume: Volume | None = None
    """The most that may be taken in each period."""
    min_volume: Volume | None = None
    """The least that must be taken in each period, as by a contract or to keep a well fresh."""
    per: Literal["day", "month", "year", "horizon"]
    start: Annotated[tuple[int, int], PlainValidator(_month_and_day)] = (1, 1)


class Source(Table):
    max_flow: FlowSeries = UNLIMITED
    min_flow: FlowSeries = ZERO
    cost: CostSeries = ZERO
    quota: Quota | None = None
    safe_yield: Flow | None = None

    def problems(self, units: Units) -> list[Problem]:
        problems = in_order(units, "flow", min_flow=self.min_flow, max_flow=self.max_flow)
        if self.quota and self.quota.volume is None and self.quota.min_volume is None:
            problems.append(Problem("quota", "it sets no limit. Give volume, min_volume or both."))
        elif self.quota:
            problems += in_order(units, "volume", min_volume=self.quota.min_volume, volume=self.quota.volume)
        return problems


class Junction(Table):
    inflow: FlowSeries = ZERO
    max_flow: FlowSeries = UNLIMITED


class Demand(Table):
    flow: FlowSeries
    origin: str | None = Field(None, alias="from")
    uncertainty: Plain | None = None

    def problems(self, units: Units) -> list[Problem]:
        if self.uncertainty is not None and self.uncertainty > 1:
            return [Problem("uncertainty", f"{self.uncertainty:g} is above 1. Write a share: 0.2 for 20%.")]
        return []


class MaxChange(Table):
    amount: Flow
    per: Span


class Outage(Table):
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")


class Link(Table):
    origin: str = Field(alias="from")
    to: str | None = None
    min_flow: FlowSeries = ZERO
    max_flow: FlowSeries = UNLIMITED
    min_running_flow: Flow = 0.0
    max_change: MaxChange | None = None
    cost: CostSeries = ZERO
    energy: EnergySeries = ZERO
    tariff: str | None = None
    outages: tuple[Outage, ...] = ()

    def problems(self, units: Units) -> list[Problem]:
        problems = in_order(units, "flow", min_flow=self.min_flow, max_flow=self.max_flow)
        steady_limit = getattr(self.max_flow, "value", None)
        problems += in_order(units, "flow", min_running_flow=self.min_running_flow, max_flow=steady_limit)
        if self.energy != ZERO and self.tariff is None:
            problems.append(Problem("energy", "energy has no price without a tariff. Name one with tariff."))
        if self.origin == self.to:
            problems.append(Problem("to", f'the link leads from "{self.to}" to itself. Correct one end.'))
        for index, outage in enumerate(self.outages):
            if outage.end <= outage.start:
                problems.append(Problem(f"outages[{index}]", 'it ends before it begins. Put "to" after "from".'))
        return problems


class Band(Table):
    start: TimeOfDay = Field(alias="from")
    end: TimeOfDay = Field(alias="to")
    price: Signed
    days: tuple[Annotated[int, _named(_WEEKDAYS)], ...] = tuple(range(7))
    months: tuple[Annotated[int, _named(_MONTHS)], ...] = tuple(range(12))


class DemandCharge(Table):
    price: Plain
    """For each kW of the billing period's peak."""
    per: Literal["day", "month", "year"] = "month"


def _price_alone(value: Any) -> Any:
    return value if isinstance(value, dict) else {"price": value}


class Tariff(Table):
    price: PriceSeries | None = None
    bands: tuple[Band, ...] = ()
    demand_charge: Annotated[DemandCharge, BeforeValidator(_price_alone)] | None = None
    max_power: PowerSeries = UNLIMITED
