"""What every table of the site file shares, and the plain numbers in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from controller.errors import Problem
from controller.site.units import Units

LARGEST = 1e12  # solvers fail on far larger numbers, or read them as infinity


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, so that the report can suggest a key of the same table."""

    known: tuple[str, ...]


class Table(BaseModel):
    """A table of the site file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = tuple(spec.alias or name for name, spec in cls.model_fields.items())
        return {key: value if key in known else UnknownKey(known) for key, value in table.items()}

    def problems(self, units: Units) -> list[Problem]:
        """Conflicts between this table's keys. Their places are relative to the table."""
        return []


def place_of(table: str, name: str) -> str:
    return f'{table}."{name}"' if "." in name or " " in name else f"{table}.{name}"


def written(value: object) -> str:
    """A value much as the site file spells it."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    return f'"{value}"' if isinstance(value, str) and value.isprintable() else _bare(value)


def _bare(value: object) -> str:
    return repr(value) if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)


def number(value: object, *, signed: bool = False) -> float:
    if isinstance(value, list | dict):
        raise ValueError("this cannot vary in time. Write one number, such as 12.5.")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{written(value)} is not a number. Write one without quotes or a unit, such as 12.5.")
    if not abs(value) <= LARGEST:
        raise ValueError(f"{value} is not a finite number of usable size. Write the real value, or leave the key out.")
    if value < 0 and not signed:
        raise ValueError(f"{value} is negative. Write zero or more.")
    return float(value)


NotNegative = Annotated[float, Field(ge=0)]
Plain = Annotated[float, PlainValidator(lambda value: number(value), NotNegative)]
