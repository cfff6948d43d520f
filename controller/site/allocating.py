"""The settings of the models that share out the water of reservoirs and rivers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from pydantic import Field

from controller.errors import Problem
from controller.site.live import ModelSettings
from controller.site.series import Record
from controller.site.units import Units

if TYPE_CHECKING:
    from controller.site.site import Site

InflowMethod = Literal["conditional", "monthly_mean", "actual"]


class AllocationSettings(ModelSettings):
    allocates: ClassVar[bool] = True

    expected_inflow: InflowMethod = "conditional"
    """The mean given last month's flow, the season's plain mean, or for a study the "actual" flow in the file, which
    `run` refuses."""
    inflow_quantile: float | None = Field(None, gt=0, le=0.5, strict=True)
    """Plan on the flow that is missed with this chance, such as 0.2, and not on the mean."""

    @property
    def rations(self) -> tuple[float, ...]:
        """The share of demand that is delivered in each phase of rationing, for a model that declares phases."""
        return ()

    def problems(self, units: Units) -> list[Problem]:
        problems = super().problems(units)
        if self.inflow_quantile and self.expected_inflow == "actual":
            problems.append(Problem("inflow_quantile", 'an "actual" inflow has no quantile. Remove one of them.'))
        return problems

    def problems_at(self, site: Site, name: str, now: float) -> Iterator[Problem]:
        """Taken for zero, a demand would get no water."""
        for demand, it in site.demands.items():
            if isinstance(it.flow, Record) and np.isnan(it.flow.known_at(now, site.calendar).values).all():
                remedy = 'Start later, add earlier rows, or write known = "always".'
                yield Problem(f"demands.{demand}.flow", f"no row of {it.flow.file} is known yet. {remedy}")


def settings_of(view: Site) -> AllocationSettings:
    """Those of the model whose view this is."""
    settings = view.models[view.allocator or ""]
    assert isinstance(settings, AllocationSettings)
    return settings
