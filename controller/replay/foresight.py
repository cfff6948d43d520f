"""A whole replay as one situation, in which everything is known."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from controller.forecast.outlook import Outlook
from controller.observe.ledger import Ledger
from controller.observe.usage import Allowance, allowances
from controller.plans import Situation
from controller.site.calendar import HOUR, Grid
from controller.site.site import Site
from controller.site.trace import Floats


def foreseen(site: Site, model: str, grid: Grid, values: Mapping[str, Floats]) -> Situation:
    certain = {name: np.zeros(grid.steps) for own in site.draws.values() for name in own}
    volumes = {name: store.initial for name, store in site.stores.items()}
    return Situation(Outlook(grid, values, certain), volumes, tuple(_allowances(site, model, grid)))


def _allowances(site: Site, model: str, grid: Grid) -> Iterator[Allowance]:
    """The quotas as the loop keeps them: over each period, and over each window as long as the model's horizon."""
    nothing = Ledger(HOUR)
    rolling = {name for name, source in site.sources.items() if source.quota and source.quota.per == "horizon"}
    for allowance in allowances(site, grid, nothing):
        if allowance.firm and allowance.limit == "quota" and allowance.source not in rolling:
            yield allowance
    if rolling or any(source.safe_yield is not None for source in site.sources.values()):
        for start, _ in pairwise(grid.edges.tolist()):
            window = Grid.ahead(start, grid.cadence, site.models[model].horizon)
            for allowance in allowances(site, window, nothing):
                whole = allowance.end <= grid.edges[-1] or allowance.least == -np.inf
                if whole and (allowance.limit == "safe_yield" or allowance.source in rolling):
                    yield allowance
