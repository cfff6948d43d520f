"""The options of `robust_pumping` in the site file."""

from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from controller.site.fields import Whole
from controller.site.live import ModelSettings


def _memory(value: object) -> object:
    if value == "full" or (type(value) is int and value >= 0):
        return value
    raise ValueError(f'{value!r} is not a memory. Write a number of steps, or "full".')


class Settings(ModelSettings):
    kind: Literal["robust_pumping"]
    objective: Literal["expected", "worst_case"] = "expected"
    """Least cost at the forecast, or least cost at the worst demand in the band."""
    lag: Whole = Field(1, ge=1)
    """How many steps pass before a flow can respond to a demand."""
    memory: Annotated[int | Literal["full"], PlainValidator(_memory, int | Literal["full"])] | None = None
    """For how many steps a flow goes on responding to a demand. The default is the quickest rule within 0.1% of
    "full"."""
