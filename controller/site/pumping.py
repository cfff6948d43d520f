"""The tables that go with an EPANET file: its limits, its stations, and what the site adds to its pumps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from controller.errors import Problem
from controller.site.fields import Flow, Id, Plain, Span, Table, Whole, context_of, in_order, number
from controller.site.parts import Outage, outage_problems
from controller.site.units import Measure, Units

EVERYWHERE = "*"
"""In a table of limits: every junction that has a demand, or every pipe."""


def _limits(measure: Measure, *, signed: bool = False) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> dict[str, float]:
        table, size = value if isinstance(value, dict) else {EVERYWHERE: value}, context_of(info).units.size(measure)
        return {name: number(limit, signed=signed) * size for name, limit in table.items()}

    return PlainValidator(read, float | dict[str, float])


def _speed(value: float) -> float:
    if not 0.1 <= value <= 2:
        raise ValueError(f"{value:g} is not a share of the rated speed. Write it like 0.9.")
    return value


Speeds = Annotated[tuple[Annotated[Plain, AfterValidator(_speed)], ...], Field(min_length=1, max_length=12)]


class HydraulicsTable(Table):
    file: str
    """The EPANET file, in any of its flow units. It may be UTF-8, UTF-16 or in a Windows code page."""
    min_pressure: Annotated[Mapping[str, float], _limits("pressure", signed=True)] = Field(default_factory=dict)
    """A number for every junction that has a demand, or a table by junction."""
    max_pressure: Annotated[Mapping[str, float], _limits("pressure")] = Field(default_factory=dict)
    """A number for every junction that has a demand, or a table by junction."""
    max_velocity: Annotated[Mapping[str, float], _limits("length")] = Field(default_factory=dict)
    """In the unit of length each second: a number for every pipe, or a table by link."""
    min_flow: Annotated[Mapping[str, float], _limits("flow", signed=True)] = Field(default_factory=dict)
    """A number for every pipe, or a table by link. A flow against the link's direction is negative."""
    max_flow: Annotated[Mapping[str, float], _limits("flow", signed=True)] = Field(default_factory=dict)
    """A number for every pipe, or a table by link."""
    uncertainty: Annotated[Plain, Field(le=1)] = 0.0
    """How far the file's own demands may stray together in each step, as a share from 0 to 1."""


class Pump(Table):
    """One of the EPANET file's pumps."""

    outages: tuple[Outage, ...] = ()
    """When it cannot run."""
    speeds: Speeds | None = None
    """The speeds that it may run at, as shares of its rated one. The default is its station's."""
    min_running_flow: Flow = 0.0
    """The least flow at which it may run."""
    max_flow: Flow | None = None
    """The most flow at which it may run."""

    def problems(self, units: Units) -> list[Problem]:
        flows = in_order(units, "flow", min_running_flow=self.min_running_flow, max_flow=self.max_flow)
        return flows + outage_problems(self.outages)


class Station(Table):
    pumps: tuple[Id, ...] = Field(min_length=1)
    """The EPANET file's pumps that are scheduled here. Each belongs to one station."""
    tariff: str
    """The tariff that prices their energy."""
    max_starts: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    """For each pump, in any 24 hours."""
    min_on: Span | None = None
    """The least time for which a pump runs once it has started."""
    min_off: Span | None = None
    """The least time for which it rests once it has stopped."""
    combinations: tuple[tuple[Id, ...], ...] | None = Field(None, min_length=1)
    """The sets of pumps that may run together, such as [["P1"], ["P1", "P2"]]. All may always be off. The default is
    any."""
    speeds: Speeds = (1.0,)
    """Up to 12 speeds that its pumps may run at, as shares of the rated one from 0.1 to 2."""
