"""The options of `salinity` in the site file."""

from __future__ import annotations

import re
from typing import Annotated, ClassVar, Literal

from pydantic import PlainValidator

from controller.errors import Problem
from controller.site.allocating import AllocationSettings
from controller.site.calendar import Duration, Seasons
from controller.site.fields import Plain
from controller.site.parts import month_and_day
from controller.site.units import Units


def _step(value: object) -> Duration:
    if not isinstance(value, list):
        return Duration.parse(value)
    if not value:
        raise ValueError('the list is empty. Give the seasons\' first days, like ["10-01", "06-01"].')
    if all(re.fullmatch(r"\d\d?-\d\d?", str(it)) for it in value):
        days = tuple(month_and_day(it) for it in value)
        if sorted(set(days), key=lambda day: (day < days[0], day)) != list(days):
            raise ValueError("the seasons' first days are not in the year's order. Sort them, and give each once.")
        return Seasons(days_of_year=days)
    lengths = tuple(Duration.parse(it) for it in value)
    if any(it.seconds for it in lengths):
        raise ValueError('a season is counted in days or months. Write it like "100d" or "3 months".')
    return Seasons(lengths=lengths)


class Settings(AllocationSettings):
    blends: ClassVar[bool] = True

    kind: Literal["salinity"]
    step: Annotated[Duration, PlainValidator(_step, str | list[str])]
    """A duration, or a list of seasons: their first days, like ["10-01", "06-01"], or for a study their lengths, like
    ["265d", "100d"]."""
    discount_rate: Plain = 0.0
    """For each year, as a share. The first year's costs are discounted too."""

    def problems(self, units: Units) -> list[Problem]:
        problems = super().problems(units)
        if self.discount_rate >= 1:
            rate = self.discount_rate
            problems.append(Problem("discount_rate", f"{rate:g} is not below 1. Write a share: 0.065 for 6.5%."))
        return problems
