"""The options of `hedging` in the site file."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo

from controller.errors import InputError, Problem
from controller.models.hedging.design import Brief, design_for
from controller.models.hedging.record import Basis
from controller.site.allocating import AllocationSettings
from controller.site.calendar import Duration
from controller.site.fields import Instant, Plain, Span, Table, Whole, context_of, written
from controller.site.units import Units

if TYPE_CHECKING:
    from controller.site.site import Site


class DesignRange(Table):
    start: Instant = Field(alias="from")
    """A date in the drought's first month."""
    end: Instant = Field(alias="to")
    """When it is over. A month that has begun counts whole."""


Ranges = tuple[DesignRange, ...]
Search = Literal["record", "worst_drought"]
_RANGES: TypeAdapter[Ranges] = TypeAdapter(Ranges, config={"defer_build": True})


def _design(value: object, info: ValidationInfo) -> object:
    if value in ("record", "worst_drought"):
        return value
    if not isinstance(value, list) or not value:
        what = "an empty list" if value == [] else written(value)
        example = "[{ from = 1930-04-01, to = 1934-04-01 }]"
        raise ValueError(f'{what} is not a design. Write "record", "worst_drought", or ranges like {example}.')
    return _RANGES.validate_python(value, context=context_of(info))


class Settings(AllocationSettings):
    by_calendar_month: ClassVar[bool] = True

    kind: Literal["hedging"]
    method: Literal["exact", "polytope", "iterative_mip"] = "exact"
    """How the triggers are found. Only "exact" proves them best: the others are the paper's, for comparison."""
    design: Annotated[Ranges | Search, PlainValidator(_design, Ranges | Search)] = "record"
    """The droughts that the triggers are made for: the known "record", its "worst_drought", or a list of ranges."""
    phases: tuple[Plain, ...] = ()
    """The share of demand that is delivered in each phase, from the mildest, such as [0.9, 0.8]. Without them, any
    share may be."""
    lift_margin: Plain = 0.05
    """A phase is lifted only when the water is this share above the volume at which it is declared."""
    redesign_after: Span | None = None
    """Design the triggers again once they are this old, such as "5 years", on the longer record. The default is
    never."""
    starts: Whole = Field(20, ge=1)
    """From how many points "polytope" searches."""

    @property
    def rations(self) -> tuple[float, ...]:
        return self.phases

    def brief(self, name: str) -> Brief:
        design = self.design if isinstance(self.design, str) else tuple((it.start, it.end) for it in self.design)
        return Brief(f"models.{name}.design", design)

    def problems(self, units: Units) -> list[Problem]:
        problems = super().problems(units)
        if self.step != Duration(months=1):
            problems.append(Problem("step", f'it is {self.step}, but each trigger is for a month. Write "1 month".'))
        if any(later >= earlier for earlier, later in pairwise((1.0, *self.phases))):
            problems.append(Problem("phases", "each must be under 1, and under the one before. Write like [0.9, 0.8]."))
        if self.lift_margin > 1:
            problems.append(Problem("lift_margin", f"{self.lift_margin:g} is above 1. Write a share: 0.05 for 5%."))
        for index, it in enumerate(() if isinstance(self.design, str) else self.design):
            if it.end <= it.start:
                problems.append(Problem(f"design[{index}]", 'it ends before it begins. Put "to" after "from".'))
        return problems

    def problems_in(self, site: Site, name: str) -> Iterator[Problem]:
        yield from super().problems_in(site, name)
        for table, parts in (("reservoirs", site.reservoirs), ("demands", site.demands)):
            if not parts:
                yield Problem(f"models.{name}", f"it rations the demands on a reservoir. Add one to [{table}].")
        if site.reservoirs and site.demands:
            yield from self.brief(name).problems(site)

    def problems_at(self, site: Site, name: str, now: float) -> Iterator[Problem]:
        yield from super().problems_at(site, name, now)
        try:
            design_for(site, self.brief(name), Basis.known_at(site, now))
        except InputError as error:
            yield from error.problems
