"""Sources, junctions, demands, links and tariffs."""

from __future__ import annotations

import math
import re
from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from controller.errors import Problem
from controller.site.calendar import DAY, Cadence, Calendar, Duration
from controller.site.fields import (
    UNLIMITED,
    ZERO,
    CostSeries,
    EnergySeries,
    Flow,
    FlowSeries,
    Id,
    Instant,
    Omission,
    Plain,
    PowerSeries,
    PriceSeries,
    SalinitySeries,
    Signed,
    Span,
    Table,
    TimeOfDay,
    Volume,
    in_order,
    written,
)
from controller.site.salts import SEA, Desalination, Pipe
from controller.site.series import Constant, Series
from controller.site.units import Units
from controller.site.wells import Drawdown

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def month_and_day(value: object) -> tuple[int, int]:
    match = re.fullmatch(r"(?:\d{4}-)?(\d\d?)-(\d\d?)", str(value))
    try:
        day = date(2001, int(match[1]), int(match[2])) if match else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f'{written(value)} is not a day of every year. Write the month and the day, like "04-01".')
    return day.month, day.day


def _named(names: tuple[str, ...]) -> PlainValidator:
    def index(value: object) -> int:
        text = str(value).lower()
        for position, name in enumerate(names):
            if (len(text) >= 3 and name.startswith(text)) or (names is _MONTHS and text == str(position + 1)):
                return position
        choices = ", ".join(name[:3] for name in names)
        raise ValueError(f"{written(value)} is not a {'month' if names is _MONTHS else 'day'}. Choose from: {choices}.")

    return PlainValidator(index, str | int if names is _MONTHS else str)


def periods(per: str, start: tuple[int, int], calendar: Calendar) -> Cadence:
    """The days, months or years of the local calendar, counted from a month and day."""
    length = {"day": Duration(days=1), "month": Duration(months=1), "year": Duration(months=12)}[per]
    return Cadence(datetime(2000, *start, tzinfo=calendar.zone).timestamp(), length, calendar)


class Quota(Table):
    volume: Volume | None = None
    """The most that may be taken in each period. Give this, `min_volume` or both."""
    min_volume: Volume | None = None
    """The least that must be taken in each period, as by a contract or to keep a well fresh."""
    per: Literal["day", "month", "year", "horizon"]
    """The period: one of the local calendar, or any stretch as long as the model's "horizon"."""
    start: Annotated[tuple[int, int], PlainValidator(month_and_day, str)] = (1, 1)
    """The month and day on which a licence year begins, such as "04-01". A month begins on that day. The default is
    "01-01"."""


class Source(Table):
    max_flow: FlowSeries = UNLIMITED
    """The most that all its links and demands may take together."""
    min_flow: FlowSeries = ZERO
    """The least that they must take together."""
    cost: CostSeries = ZERO
    """Money for each unit of volume taken."""
    quota: Quota | None = None
    """A limit on the volume taken in each period."""
    safe_yield: Flow | None = None
    """The highest mean flow over a horizon."""
    drawdown: Drawdown | None = None
    """Its wells and their aquifer, for the drought model to work out their drawdown."""
    salinity: SalinitySeries = ZERO
    """In mg/L. For a desalination plant it is the feed's. The default is 0, or for a plant the sea's 27,000."""
    desalination: Desalination | None = None
    """Makes it a plant whose removal ratio the salinity model chooses. A contract's minimum is its `min_flow` or
    `quota.min_volume`."""

    @property
    def feed(self) -> Series:
        """Its salinity before any is removed."""
        return Constant(SEA) if self.desalination and "salinity" not in self.model_fields_set else self.salinity

    def firm_flow(self, horizon: Duration) -> float:
        """The steady flow that its safe yield and its quota allow."""
        flows = [math.inf if self.safe_yield is None else self.safe_yield]
        if self.quota and self.quota.volume is not None:
            longest = {"day": DAY, "month": 31 * DAY, "year": 366 * DAY, "horizon": horizon.usual}
            flows.append(self.quota.volume / longest[self.quota.per])
        return min(flows)

    def problems(self, units: Units) -> list[Problem]:
        problems = in_order(units, "flow", min_flow=self.min_flow, max_flow=self.max_flow)
        if self.quota and self.quota.volume is None and self.quota.min_volume is None:
            problems.append(Problem("quota", "it sets no limit. Give volume, min_volume or both."))
        elif self.quota:
            problems += in_order(units, "volume", min_volume=self.quota.min_volume, volume=self.quota.volume)
        if self.quota and "start" in self.quota.model_fields_set and self.quota.per in ("day", "horizon"):
            problems.append(Problem("quota.start", f"a {self.quota.per} has no starting date. Remove it."))
        return problems + (self.desalination.own_problems() if self.desalination else [])


class Junction(Table):
    inflow: FlowSeries = ZERO
    """Water that arrives here of itself."""
    max_flow: FlowSeries = UNLIMITED
    """The most that may pass through, inflow included."""
    inflow_salinity: SalinitySeries = ZERO
    """That of its `inflow`, in mg/L."""


class Demand(Table):
    flow: FlowSeries
    """What it draws."""
    origin: str | None = Field(None, alias="from")
    """The source, aquifer, tank, reservoir or junction that it draws from. Leave it out where links lead to the
    demand."""
    uncertainty: Plain | None = None
    """How far the flow may stray from its forecast in each step, as a share from 0 to 1. The default is the forecast's
    band, or 0 if the flow is known."""
    revenue: CostSeries = ZERO
    """Money for each unit of volume supplied."""
    junctions: tuple[Id, ...] = ()
    """The EPANET file's junctions whose demand this replaces. Each belongs to one demand. They share it in proportion
    to their mean demands in the file, or evenly if they have none. The default is the junction of its name."""
    min_salinity: SalinitySeries = ZERO
    """The least in its water, in mg/L."""
    max_salinity: SalinitySeries = UNLIMITED
    """The most in its water."""
    required: Plain = 1.0
    """The share of it that the salinity model must meet. The rest is met where it pays."""

    def problems(self, units: Units) -> list[Problem]:
        problems = in_order(units, "salinity", min_salinity=self.min_salinity, max_salinity=self.max_salinity)
        for key, share in (("uncertainty", self.uncertainty or 0.0), ("required", self.required)):
            if share > 1:
                problems.append(Problem(key, f"{share:g} is above 1. Write a share: 0.2 for 20%."))
        return problems


class MaxChange(Table):
    amount: Flow
    """The largest change of flow, up or down."""
    per: Span
    """The time in which it may change by that much, such as "15min"."""


class Outage(Table):
    start: Instant = Field(alias="from")
    """When the link goes out of service."""
    end: Instant = Field(alias="to")
    """When it is back."""


def outage_problems(outages: tuple[Outage, ...]) -> list[Problem]:
    message = 'it ends before it begins. Put "to" after "from".'
    return [Problem(f"outages[{index}]", message) for index, it in enumerate(outages) if it.end <= it.start]


def reverse_of(link: str) -> str:
    """Inside, a two-way link is two links. This names the second."""
    return f"{link} (reverse)"


class Link(Table):
    origin: str = Field(alias="from")
    """The source, aquifer, tank, reservoir or junction that it takes water from."""
    to: str | None = None
    """The tank, reservoir, junction or demand that it feeds. Without one, the water leaves the system."""
    min_flow: FlowSeries = ZERO
    """The least flow at all times, outages aside."""
    max_flow: FlowSeries = UNLIMITED
    """The greatest flow."""
    min_running_flow: Flow = 0.0
    """The least flow while it runs. A lower mean is met by running for part of the step."""
    max_change: MaxChange | None = None
    """How fast the flow may change."""
    cost: CostSeries = ZERO
    """Money for each unit of volume, besides energy."""
    energy: EnergySeries = ZERO
    """kWh for each unit of volume. It needs a tariff."""
    station: str | None = None
    """The station whose pumps deliver this flow, where the link stands for part of an EPANET network."""
    tariff: str | None = None
    """The tariff that prices its energy."""
    low_flow: FlowSeries = ZERO
    """For a river, the flow that should be kept in it, such as its 7-day, 10-year low flow."""
    outages: tuple[Outage, ...] = ()
    """Times at which it carries nothing, such as [{ from = 2026-03-01T06:00:00, to = 2026-03-02 }]."""
    pipe: Pipe | None = None
    """Its size and lift, from which the salinity model works out the energy of conveyance, besides `energy`. It needs a
    tariff."""
    two_way: bool = Field(False, strict=True)
    """Whether it may also run backwards, within the same max_flow, between junctions, tanks or reservoirs. Its flow is
    then negative, and it takes no setpoint."""

    def reversed(self) -> Link:
        pipe = self.pipe and self.pipe.model_copy(update={"lift": -self.pipe.lift})
        return self.model_copy(update={"origin": self.to, "to": self.origin, "pipe": pipe})

    def problems(self, units: Units) -> list[Problem]:
        problems = in_order(units, "flow", min_flow=self.min_flow, max_flow=self.max_flow)
        steady_limit = getattr(self.max_flow, "value", None)
        problems += in_order(units, "flow", min_running_flow=self.min_running_flow, max_flow=steady_limit)
        if self.energy != ZERO and self.tariff is None:
            problems.append(Omission("energy", "energy has no price without a tariff. Name one with tariff."))
        if self.pipe:
            problems += self.pipe.own_problems()
        if self.pipe and self.energy == ZERO and self.tariff is None:
            problems.append(Omission("pipe", "its pumping has no price without a tariff. Name one with tariff."))
        if self.two_way and (self.min_flow != ZERO or self.low_flow != ZERO or self.station):
            problems.append(Problem("two_way", "min_flow, low_flow and station hold one way only. Make two links."))
        if self.origin == self.to:
            problems.append(Problem("to", f'the link leads from "{self.to}" to itself. Correct one end.'))
        return problems + outage_problems(self.outages)


class Band(Table):
    start: TimeOfDay = Field(alias="from")
    """The local time of day at which it begins, such as "07:00"."""
    end: TimeOfDay = Field(alias="to")
    """The time at which it ends. One that is not later lies on the next day, so equal times make 24 hours."""
    price: Signed
    """Money for each kWh, whatever the unit of the tariff's own price."""
    days: tuple[Annotated[int, _named(_WEEKDAYS)], ...] = Field(tuple(range(7)), min_length=1)
    """The days on which it begins, such as ["sat", "sun"]. The default is all."""
    months: tuple[Annotated[int, _named(_MONTHS)], ...] = Field(tuple(range(12)), min_length=1)
    """The months in which it begins, such as ["dec", "jan"] or [12, 1]. The default is all."""


class DemandCharge(Table):
    price: Plain
    """For each kW of the billing period's peak."""
    per: Literal["day", "month", "year"] = "month"
    """The billing period, on the local calendar."""


def _price_alone(value: Any) -> Any:
    return value if isinstance(value, dict) else {"price": value}


class Tariff(Table):
    price: PriceSeries | None = None
    """Money for each kWh. Needed unless the bands cover every hour."""
    bands: tuple[Band, ...] = ()
    """Prices that replace `price` at some hours. Where they overlap, the last one holds."""
    demand_charge: Annotated[DemandCharge, BeforeValidator(_price_alone, Plain | DemandCharge)] | None = None
    """A charge on peak power. A number alone is the price for each kW of a month's peak."""
    max_power: PowerSeries = UNLIMITED
    """The most kW that its links may draw together."""
