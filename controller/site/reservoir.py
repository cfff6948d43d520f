"""A reservoir: what it holds, what flows in of itself, and what it loses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import InstanceOf, PlainValidator, TypeAdapter, ValidationInfo

from controller.errors import Problem
from controller.site.fields import (
    UNLIMITED,
    ZERO,
    FlowSeries,
    Plain,
    SalinitySeries,
    SeriesTable,
    Table,
    Volume,
    VolumeSeries,
    context_of,
    in_order,
    series_of,
)
from controller.site.series import Constant, Pattern, Series
from controller.site.shape import GAUGE_ERROR, Shaped
from controller.site.trace import Trace
from controller.site.units import Units

_SQUARE_METRES = {"m2": 1.0, "ha": 1e4, "km2": 1e6, "ft2": 0.3048**2, "acre": 43560 * 0.3048**2}
_FLOW: TypeAdapter[Series] = TypeAdapter(FlowSeries, config={"defer_build": True})


class Surface(Table):
    """Evaporation from a surface that grows in step with the volume (Randall, Houck and Wright 1990, eq. 13)."""

    rate: Annotated[Series, series_of("evaporation rate")]
    """The depth that is lost, net of rain, in mm a day. A series may give another `unit`, such as "in/yr"."""
    full_area: Plain
    """The surface of the full reservoir."""
    empty_area: Plain = 0.0
    """Where the straight line through area and volume meets zero volume."""
    area_unit: Literal["m2", "ha", "km2", "ft2", "acre"] | None = None
    """The unit of both areas. The default is the site's length unit squared."""


@dataclass(frozen=True)
class Evaporation:
    when_full: Series
    empty_share: float = 1.0
    """Of that flow, how much goes on when the reservoir is nearly empty."""


def _evaporation(value: object, info: ValidationInfo) -> Evaporation:
    context = context_of(info)
    if not isinstance(value, dict) or value.keys().isdisjoint(Surface.model_fields):
        return Evaporation(when_full=_FLOW.validate_python(value, context=context))
    surface = Surface.model_validate(value, context=context)
    if not surface.empty_area <= surface.full_area > 0:
        raise ValueError("full_area must be above zero, and no less than empty_area. Correct one of them.")
    area = surface.full_area * (_SQUARE_METRES[surface.area_unit] if surface.area_unit else context.units.size("area"))
    return Evaporation(when_full=_scaled(surface.rate, area), empty_share=surface.empty_area / surface.full_area)


def _scaled(series: Series, factor: float) -> Series:
    if isinstance(series, Constant):
        return Constant(series.value * factor)
    if isinstance(series, Pattern):
        return replace(series, values=tuple(value * factor for value in series.values))
    return replace(series, rows=Trace(series.rows.edges, series.rows.values * factor))


class Reservoir(Shaped):
    capacity: Volume
    """The volume at which it spills."""
    min_volume: VolumeSeries = ZERO
    """Dead storage. Nothing is released from it, though it may evaporate."""
    initial_volume: Volume | None = None
    """Where a plan or a replay starts. The default is full."""
    final_volume: VolumeSeries | None = None
    """The least volume at the end of a horizon, or of a design drought."""
    inflow: FlowSeries = ZERO
    """The river that feeds it. A series' `scale` transfers a gauge's flow by drainage area."""
    spill_to: str | None = None
    """The reservoir or junction that takes its spill. Without one, spill leaves the system."""
    evaporation: (
        Annotated[InstanceOf[Evaporation], PlainValidator(_evaporation, Plain | SeriesTable | Surface)] | None
    ) = None
    """A flow that is lost whatever the volume, or a table with a `rate` and the areas that it acts on. The default is
    0."""
    initial_salinity: Plain | None = None
    """Its salinity where a plan or a replay starts, in mg/L. The default is that of its inflow."""
    inflow_salinity: SalinitySeries = ZERO
    """That of its `inflow`."""
    max_salinity: SalinitySeries = UNLIMITED
    """The most in its water."""

    @property
    def overflow(self) -> float:
        return self.capacity

    @property
    def initial(self) -> float:
        return self.capacity if self.initial_volume is None else self.initial_volume

    @cached_property
    def empty_share(self) -> float:
        return self.evaporation.empty_share if self.evaporation else 1.0

    def exposure(self, volume: float) -> float:
        """The share of the full reservoir's evaporation that goes on at this volume."""
        return self.empty_share + (1 - self.empty_share) * volume / self.capacity

    def problems(self, units: Units) -> list[Problem]:
        if self.capacity == 0:
            return [Problem("capacity", "it is zero. Give the volume at which it spills, or make it a junction.")]
        believable = self.initial <= self.capacity * (1 + GAUGE_ERROR)
        return [
            *self._shape_problems(),
            *in_order(units, "volume", min_volume=self.min_volume, capacity=self.capacity),
            *in_order(units, "volume", initial_volume=None if believable else self.initial, capacity=self.capacity),
            *in_order(units, "volume", final_volume=self.final_volume, capacity=self.capacity),
        ]
