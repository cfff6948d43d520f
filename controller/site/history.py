"""The site's historians, and what is asked of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from pydantic import Field

from controller.errors import Problem, suggest
from controller.site.calendar import HOUR, MINUTE, Cadence, Calendar, Duration
from controller.site.fields import Span, Table
from controller.site.live import InfluxDb, OpcUa, Tag
from controller.site.stored import Hold, Interval, Stored, StoredSeries, StoredTag
from controller.site.table import place_of
from controller.site.trace import Floats
from controller.site.units import Units, factor, measure_of

HOLD, LOG_HOLD = HOUR, 5 * MINUTE
"""Standpipe logs each trusted reading once a minute, so in its own log a silence soon means a fault."""
AHEAD = Duration(days=14)
"""How far past the present a published series is read."""
MOST_ROWS = 6_000_000


class History(Table):
    warm_start: bool = Field(False, strict=True)
    """Whether the daemon fills what its journal lacks of the demand tags' past from the historian."""
    source: Literal["opcua", "influxdb"] | None = None
    """Which server keeps the tags' history. The default is "opcua", unless only [history.influxdb] is given."""
    look_back: Span = Duration(days=84)
    """How far back a warm start reads, and a series without `from`."""
    interval: Interval = Duration(15 * MINUTE)
    """The length of each row: whole minutes that divide a day, or days or months."""
    max_hold: Hold | None = None
    """The longest that a stored value stands for, at least a minute. The default is 1h, and 5min in Standpipe's own
    log."""
    every: Span = Duration(HOUR)
    """How often the daemon reads its series again."""
    opcua: OpcUa | None = None
    """The OPC UA historian. The default is the plant's own server."""
    influxdb: InfluxDb | None = None
    """The InfluxDB to read. The default is the one that Standpipe logs to."""
    tags: dict[str, StoredTag] = Field(default_factory=dict)
    """By quantity, the tags that the historian keeps under another name."""

    def problems(self, units: Units) -> list[Problem]:
        servers = {"opcua": self.opcua, "influxdb": self.influxdb}
        return [
            replace(problem, place=f"{key}.{problem.place}".strip("."))
            for key, server in servers.items()
            for problem in (server.problems(units) if server else ())
        ]


@dataclass(frozen=True)
class Query:
    """One stored value on one server."""

    server: OpcUa | InfluxDb
    place: str
    """That of the server's table."""
    name: str
    """The node, or the measurement."""
    field: str
    tags: tuple[tuple[str, str], ...]
    hold: float
    unit: str | None
    totaliser: bool
    rollover: float | None

    def __str__(self) -> str:
        if isinstance(self.server, OpcUa):
            return f"the history of {self.name}"
        return f"the history of {','.join([self.name, *map('='.join, self.tags)])} {self.field}"


@dataclass(frozen=True)
class Request:
    """A query's means in the slots of a cadence. Without `start` and `end`, its range moves with the clock."""

    query: Query
    slots: Cadence
    look_back: Duration
    start: float | None = None
    end: float | None = None
    published: bool = False
    """Whether values may be stored ahead of their time, as prices are."""

    def edges(self, now: float) -> Floats:
        """Raises `ValueError` if they are too many. There is just one if the range has not begun."""
        slots = self.slots
        end = self.end if self.end is not None else now + AHEAD.usual * self.published
        if not self.published:
            end = min(end, slots.time(slots.slot(now)))
        start = min(end, now) - self.look_back.usual if self.start is None else self.start
        if (end - start) / slots.duration.usual > MOST_ROWS:
            raise ValueError(f"the range has over {MOST_ROWS:,} rows. Shorten it, or lengthen the interval.")
        return slots.covering(start, end) if start < end else slots.edges(slots.slot(start), 0)


@dataclass(frozen=True, eq=False)
class Historians:
    """All of a site that is needed to find a value's past. Its methods raise `ValueError`."""

    site: str
    calendar: Calendar
    state: str
    table: History
    opcua: OpcUa | None
    influxdb: InfluxDb | None
    tags: Mapping[str, Tag]

    def of_series(self, stored: StoredSeries, start: float | None, end: float | None, *, published: bool) -> Request:
        query = self._of_tag(stored.tag) if stored.tag is not None else self._query(stored)
        if stored.max_hold:
            query = replace(query, hold=stored.max_hold.usual)
        return Request(query, self._slots(stored.interval), self.table.look_back, start, end, published)

    def of_tag(self, quantity: str, start: float | None = None, end: float | None = None) -> Request:
        return Request(self._of_tag(quantity), self._slots(None), self.table.look_back, start, end)

    def kept_as(self, quantity: str) -> str:
        """The quantity that a tag's history holds: Standpipe logs a level as its volume."""
        return self._stored(quantity).reading or quantity

    def size(self, quantity: str, units: Units) -> float:
        """What one of the units of a tag's history is in ours."""
        query = self._of_tag(quantity)
        measure = "volume" if query.totaliser else measure_of(self.kept_as(quantity))
        return factor(query.unit, measure) if query.unit else units.size(measure)

    def problems(self, units: Units) -> list[Problem]:
        problems = []
        for quantity in self.tags if self.table.warm_start and not self.table.tags else self.table.tags:
            try:
                self.size(quantity, units)
            except ValueError as error:
                place = place_of("history.tags", quantity) if self.table.tags else "history.warm_start"
                problems.append(Problem(place, str(error)))
        return problems

    def _slots(self, interval: Duration | None) -> Cadence:
        monday = self.calendar.instant("2024-01-01")
        return Cadence(monday, interval or self.table.interval, self.calendar)

    def _stored(self, quantity: str) -> StoredTag:
        if quantity not in self.tags:
            raise ValueError(f'[tags] has no "{quantity}". {suggest(quantity, self.tags)}')
        table = self.table
        if quantity in table.tags:
            return table.tags[quantity]
        if table.source == "influxdb" or (not table.source and table.influxdb and not table.opcua):
            part, _, word = quantity.rpartition(".")
            return StoredTag(reading=f"{part}.volume" if word == "level" else quantity)
        return StoredTag(node=self.tags[quantity].node)

    def _of_tag(self, quantity: str) -> Query:
        stored, tag = self._stored(quantity), self.tags[quantity]
        query = replace(self._query(stored), unit=stored.unit)
        if stored.reading or stored.model_fields_set & {"unit", "totaliser"}:
            return query
        return replace(query, unit=tag.unit, totaliser=tag.totaliser, rollover=tag.rollover)

    def _query(self, stored: Stored) -> Query:
        key = "opcua" if stored.node else "influxdb"
        own = getattr(self.table, key)
        if not (server := own or getattr(self, key)):
            raise ValueError(f"no server is named for it. Add [{key}], or [history.{key}].")
        tags = {"site": self.site, "quantity": stored.reading} if stored.reading else stored.tags
        hold = stored.max_hold or self.table.max_hold or Duration(LOG_HOLD if stored.reading else HOLD)
        return Query(
            server=server,
            place=f"history.{key}" if own else key,
            name=stored.node or stored.measurement or "reading",
            field=stored.field,
            tags=tuple(tags.items()),
            hold=hold.usual,
            unit=None,
            totaliser=stored.totaliser,
            rollover=stored.rollover,
        )
