"""What a basin with salt is judged by besides its supply, and its plan with perfect foresight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.models import make_model
from controller.models.salinity import Settings
from controller.models.salinity.decision import YEAR
from controller.plans import Plan, Situation
from controller.replay.basin import Basin
from controller.replay.bill import COSTS
from controller.replay.logbook import Logbook
from controller.site.allocating import settings_of
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats


def discounts(site: Site, grid: Grid) -> Floats:
    """What money in each step is worth at the start."""
    settings = settings_of(site)
    assert isinstance(settings, Settings)
    years = 1 + (grid.edges[:-1] + grid.seconds / 2 - grid.edges[0]) // YEAR
    return np.asarray((1 + settings.discount_rate) ** -years)


def salt_scores(site: Site, logbook: Logbook[Basin], grid: Grid) -> dict[str, float]:
    """Money is counted as a plan counts it: discounted to the start, and the `cost` less the revenue."""
    factors = discounts(site, grid)
    parts = {name: float(factors @ logbook.by_step(name)) for name in COSTS}
    revenue = float(factors @ logbook.by_step("revenue"))
    return {
        "cost": sum(parts.values()) - revenue,
        **parts,
        "total_revenue": revenue,
        "salinity_excess": logbook.works.salinity_excess,
    }


def blend_with_foresight(site: Site, model: str, situation: Situation, final: Mapping[str, float]) -> Plan:
    """Its aquifers end with no less than these volumes."""
    aquifers = {
        name: it.model_copy(update={"final_level": min(it.level_at(final[name]), it.max_level)})
        for name, it in site.aquifers.items()
    }
    return make_model(replace(site, aquifers=aquifers), model, lambda: 0.0).plan(situation)
