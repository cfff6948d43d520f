"""What someone else runs and a model cannot be told to hold, put as the series of its first step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from controller.models.salinity.forward import removal_factor
from controller.plans import Situation
from controller.site.site import Site


def with_sources_held(site: Site, situation: Situation) -> Situation:
    """The drought model holds only links. To it, a source that someone else runs has no range."""
    held = {name: flow for name, flow in situation.held.items() if name in site.sources}
    return _at_first(situation, {f"{name}.{it}": held[name] for name in held for it in ("min_flow", "max_flow")})


def with_removal_held(site: Site, situation: Situation) -> Situation:
    """The plant gets a feed from which its best is the water that it really gives, at that water's real price.

    So whatever ratio the plan then shows, no blend is saltier than it foresees.
    """
    now, first = situation.outlook.at(situation.outlook.grid.edges[0]), {}
    for name, source in site.sources.items():
        if (plant := source.desalination) and (ratio := situation.held.get(f"{name}.removal_ratio")) is not None:
            ratio = min(max(ratio, plant.min_removal), plant.max_removal)
            first[f"{name}.feed_salinity"] = now[f"{name}.feed_salinity"] * (1 - ratio) / (1 - plant.max_removal)
            first[f"{name}.cost"] = now[f"{name}.cost"] + now[f"{name}.removal_cost"] * removal_factor(plant, ratio)
            first[f"{name}.removal_cost"] = 0.0
    return _at_first(situation, first)


def _at_first(situation: Situation, first: dict[str, float]) -> Situation:
    values = situation.outlook.values
    changed = {quantity: np.append(value, values[quantity][1:]) for quantity, value in first.items()}
    return replace(situation, outlook=replace(situation.outlook, values={**values, **changed}))
