"""How a site file says where a historian keeps a value."""

from __future__ import annotations

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from controller.site.addresses import NodeId
from controller.site.calendar import DAY, MINUTE, Duration
from controller.site.table import Plain, Table


def _name(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError(f"{text!r} is blank or holds a control character. Write the name as InfluxDB shows it.")
    return text


def _interval(text: object) -> Duration:
    interval = Duration.parse(text)
    if interval.seconds and (interval.seconds % MINUTE or DAY % interval.seconds):
        raise ValueError(f'{interval} is not whole minutes that divide a day. Write one like "15min", "1h" or "1d".')
    return interval


def _hold(text: object) -> Duration:
    if (hold := Duration.parse(text)).usual < MINUTE:
        raise ValueError(f'{hold} is under a minute. Write one like "5min" or "1h".')
    return hold


Name = Annotated[str, AfterValidator(_name)]
Interval = Annotated[Duration, PlainValidator(_interval, str)]
Hold = Annotated[Duration, PlainValidator(_hold, str)]


class Stored(Table):
    forms: ClassVar[tuple[str, ...]] = ("node", "measurement", "reading")

    node: NodeId | None = None
    """A node whose history the OPC UA server keeps."""
    measurement: Name | None = None
    """An InfluxDB measurement."""
    field: Name = "value"
    """The measurement's field."""
    tags: dict[Name, Name] = Field(default_factory=dict)
    """The InfluxDB tags that pick one series of the measurement, such as { meter = "FT101" }."""
    reading: Name | None = None
    """A quantity that Standpipe has logged to InfluxDB, such as "centre.flow"."""
    totaliser: bool = Field(False, strict=True)
    """Whether the values count the volume that has passed. `unit` is then that of one count."""
    rollover: Plain | None = None
    """The count at which a totaliser starts again from zero."""
    max_hold: Hold | None = None
    """The longest that a stored value stands for. The default is that of [history]."""

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        given = self.model_fields_set
        if len(given & set(self.forms)) != 1:
            raise ValueError(f"it takes exactly one of {', '.join(self.forms[:-1])} and {self.forms[-1]}. Give one.")
        if not self.measurement and (stray := sorted(given & {"field", "tags"})):
            raise ValueError(f'"{stray[0]}" goes with "measurement". Remove it.')
        if not (self.node or self.measurement) and (stray := sorted(given & {"totaliser", "rollover"})):
            raise ValueError(f'"{stray[0]}" goes with "node" or "measurement". Remove it.')
        if self.rollover is not None and not (self.totaliser and self.rollover):
            raise ValueError("rollover is a totaliser's, and above zero. Add totaliser = true, or remove it.")
        return self


class StoredTag(Stored):
    """Where the historian keeps one of the site's tags. Give one of `node`, `reading` and `measurement`."""

    unit: str | None = None
    """The unit of the stored values. Without this and `totaliser`, they are as the tag's own."""


class StoredSeries(Stored):
    """Where the historian keeps a series. Give one of `tag`, `node`, `reading` and `measurement`."""

    forms: ClassVar[tuple[str, ...]] = ("tag", *Stored.forms)

    tag: str | None = None
    """One of the site's [tags], such as "centre.flow", with its unit."""
    interval: Interval | None = None
    """The length of each row. The default is that of [history]."""
