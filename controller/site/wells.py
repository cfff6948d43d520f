"""The wells of a source, as far as their drawdown needs them."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, PlainValidator, ValidationInfo

from controller.site.calendar import DAY
from controller.site.fields import Length, SignedLength, Table, context_of, number

_Positive = Annotated[float, Field(gt=0)]


def _positive(value: object) -> float:
    if not number(value):
        raise ValueError("it is zero. Write the real value.")
    return number(value)


def _transmissivity(value: object, info: ValidationInfo) -> float:
    return _positive(value) * context_of(info).units.size("area") / DAY


def _radius(value: object, info: ValidationInfo) -> float:
    return _positive(value) * context_of(info).units.size("length")


class Drawdown(Table):
    """A well field in a uniform aquifer. Its wells share the source's flow equally."""

    transmissivity: Annotated[float, PlainValidator(_transmissivity, _Positive)]
    """In the site's length unit squared, a day."""
    storativity: float = Field(gt=0, le=1, strict=True)
    """The aquifer's storage coefficient."""
    radius: Annotated[float, PlainValidator(_radius, _Positive)]
    """Of each well."""
    positions: tuple[tuple[SignedLength, SignedLength], ...] = Field(((0.0, 0.0),), min_length=1, max_length=200)
    """East and north of each well, such as [[0, 0], [300, 0]]. The default is one well at [0, 0]."""
    aquifer: str | None = None
    """Any name. Fields that share it draw each other down."""
    max_drawdown: Length | None = None
    """The most in any well. Without it, drawdown is only reported."""
