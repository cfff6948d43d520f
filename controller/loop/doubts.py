"""A plan that starts from an estimated level allows for that estimate's error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from controller.plans import Situation
from controller.site.site import Site


def widened(site: Site, situation: Situation, doubts: Mapping[str, float]) -> Situation:
    """The doubt widens the first step's band of a demand on the tank. Without such a band, it narrows the tank's."""
    if not (doubts := {name: doubt for name, doubt in doubts.items() if name in site.tanks}):
        return situation
    outlook = situation.outlook
    values, spreads = dict(outlook.values), dict(outlook.spreads)
    for name, doubt in doubts.items():
        if demand := None if site.piped else next(iter(site.draws[name]), None):
            spreads[demand] = spreads[demand].copy()
            spreads[demand][0] += doubt / outlook.grid.seconds[0]
        else:
            bottom, top = values[f"{name}.min_volume"], values[f"{name}.max_volume"]
            margin = ((top - bottom) / 4).clip(0, doubt)
            values |= {f"{name}.min_volume": bottom + margin, f"{name}.max_volume": top - margin}
    return replace(situation, outlook=replace(outlook, values=values, spreads=spreads))
