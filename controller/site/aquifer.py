"""An aquifer: a store of water and salt, which wells draw on."""

from __future__ import annotations

from typing import Annotated, ClassVar

from pydantic import PlainValidator, ValidationInfo

from controller.errors import Problem
from controller.site.fields import (
    UNLIMITED,
    ZERO,
    CostSeries,
    FlowSeries,
    Plain,
    SalinitySeries,
    SignedLength,
    Table,
    context_of,
    in_order,
    number,
)
from controller.site.parts import Quota, Source
from controller.site.table import NotNegative
from controller.site.units import Units


def _volume_by_level(value: object, info: ValidationInfo) -> float:
    units = context_of(info).units
    if not number(value):
        raise ValueError("it is zero. Write the volume that raises the water table by one unit of length.")
    return number(value) * units.size("volume") / units.size("length")


class Aquifer(Table):
    has_levels: ClassVar[bool] = True

    storativity_area: Annotated[float, PlainValidator(_volume_by_level, NotNegative)]
    """The volume that raises its level by one unit of length."""
    base_level: SignedLength = 0.0
    """The level at which it would hold no water. Its salt mixes with all that lies above."""
    min_level: SignedLength
    """The lowest that it may be drawn."""
    max_level: SignedLength
    """The level at which it spills."""
    initial_level: SignedLength
    """Where a plan or a replay starts."""
    final_level: SignedLength | None = None
    """The lowest at the end of a horizon."""
    initial_salinity: Plain = 0.0
    """Its salinity where a plan or a replay starts, in mg/L."""
    min_salinity: SalinitySeries = ZERO
    """The least at the end of each step."""
    max_salinity: SalinitySeries = UNLIMITED
    """The most at the end of each step."""
    recharge: FlowSeries = ZERO
    """The water that seeps in."""
    recharge_salinity: SalinitySeries = ZERO
    """That water's salinity."""
    max_flow: FlowSeries = UNLIMITED
    """The most that its wells give together."""
    cost: CostSeries = ZERO
    """Money for each unit of volume taken."""
    levy: CostSeries = ZERO
    """Money for each unit of volume taken at `min_level`. It falls in a straight line to nothing at `max_level`."""
    quota: Quota | None = None
    """A limit on the volume taken in each period."""

    @property
    def wells(self) -> Source:
        """It is a source too, and to every model but `salinity` no more than that."""
        return Source.model_construct(max_flow=self.max_flow, cost=self.cost, quota=self.quota)

    @property
    def overflow(self) -> float:
        return self.volume_at(self.max_level)

    @property
    def initial(self) -> float:
        return self.volume_at(self.initial_level)

    def volume_at(self, level: float) -> float:
        return (level - self.base_level) * self.storativity_area

    def level_at(self, volume: float) -> float:
        return self.base_level + volume / self.storativity_area

    def problems(self, units: Units) -> list[Problem]:
        problems = [
            *self.wells.problems(units),
            *in_order(units, "length", min_level=self.min_level, max_level=self.max_level),
            *in_order(units, "length", initial_level=self.initial_level, max_level=self.max_level),
            *in_order(units, "length", final_level=self.final_level, max_level=self.max_level),
            *in_order(units, "salinity", min_salinity=self.min_salinity, max_salinity=self.max_salinity),
        ]
        if self.min_level == self.max_level:
            problems.append(Problem("max_level", "it is the same as min_level. Raise it, or make this a source."))
        if min(self.min_level, self.initial_level) <= self.base_level:
            base = units.show(self.base_level, "length")
            cause = f"min_level and initial_level must be above it ({base}), or there is no water to hold the salt"
            problems.append(Problem("base_level", f"{cause}. Give the level of the aquifer's floor."))
        return problems
