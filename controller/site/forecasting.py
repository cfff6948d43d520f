"""The tables that say how demand is forecast, and with what weather."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from controller.site.calendar import HOUR
from controller.site.fields import SeriesTable, Table, context_of
from controller.site.series import Record
from controller.site.trace import Trace

WEATHER = ("weather.temperature", "weather.rain")
"""As tags name them."""


def _recorded(measure: Literal["temperature", "rain"]) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> Record:
        if isinstance(value, dict) and "unit" in value:
            raise ValueError("weather is learnt in any unit, so long as its file and its tag agree. Remove the unit.")
        context = context_of(info)
        table = SeriesTable.model_validate(value, context=context) if isinstance(value, dict) else None
        record = table.series(measure, context) if table else None
        if not isinstance(record, Record):
            raise ValueError(f'weather is a record. Write it like {{ file = "weather.csv", column = "{measure}" }}.')
        hours = np.diff(record.rows.edges) / HOUR if measure == "rain" else 1.0
        return Record(record.file, Trace(record.rows.edges, record.rows.values / hours), record.known)

    return PlainValidator(read, SeriesTable)


class Forecasting(Table):
    method: Literal["auto", "learned", "profile"] = "auto"
    """"auto" takes the learned forecast unless it has lately done worse than the profile. The others insist on one."""


class Weather(Table):
    temperature: Annotated[Record, _recorded("temperature")] | None = None
    """The air's temperature, from a file or a historian, in any unit."""
    rain: Annotated[Record, _recorded("rain")] | None = None
    """The depth of rain in each row, from a file or a historian."""

    @property
    def records(self) -> dict[str, Record]:
        return {name: it for name, it in zip(WEATHER, (self.temperature, self.rain), strict=True) if it}
