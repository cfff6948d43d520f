"""A model's situation, bounded by the slower models of a cascade."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.loop.mandate import Grant, Mandate, allowances_under, grants, share_ahead
from controller.loop.planner import targets_of
from controller.loop.tier import Tier
from controller.observe.ledger import Ledger
from controller.plans import Situation
from controller.site.cascade import piped_parts
from controller.site.piped import SCALE
from controller.site.site import Site
from controller.site.trace import Floats


class Ration(NamedTuple):
    shares: Floats
    enforced: bool
    """False where no setpoint carries it, so that it rests on people hearing of it."""


def bounded(
    site: Site, tier: Tier, above: Sequence[Tier], situation: Situation, ledger: Ledger, in_force: Collection[str]
) -> Situation:
    grid = situation.outlook.grid
    limits = (allowances_under(mandate, it, grid, ledger) for _, mandate, it in grants_to(site, tier, above))
    situation = replace(situation, allowances=(*situation.allowances, *(it for own in limits for it in own)))
    if tier.settings.allocates:
        return situation
    situation = _rationed(site, tier.site, situation, _rations(above, grid.edges, in_force))
    leaders = [it for it in above if tier.site.piped and tier.settings.leader in (None, it.name)]
    for leader in leaders:
        if leader.guiding and not leader.settings.allocates:
            targets = targets_of(leader.site, leader.guiding.plan, leader.guiding.situation)
            situation = replace(situation, targets={**situation.targets, **targets})
    return situation


def grants_to(site: Site, tier: Tier, above: Sequence[Tier]) -> Iterator[tuple[Tier, Mandate, Grant]]:
    granting = [(it, it.mandate) for it in above if it.mandate and it.settings.sets_flows and tier.settings.sets_flows]
    allocated = any(not it.settings.blends and it.site.links.keys() & tier.site.links.keys() for it, _ in granting)
    for upper, mandate in granting:
        yield from ((upper, mandate, it) for it in grants(site, upper.site, mandate, tier.site, allocated=allocated))


def shares_in_force(tiers: Sequence[Tier], now: float, in_force: Collection[str]) -> dict[str, float]:
    """Of each demand, how much the rations let through."""
    found = _rations(tiers, np.array([now, now]), in_force)
    return {name: float(_least(own, 1, enforced=True)[0]) for name, own in found.items()}


def _rations(tiers: Sequence[Tier], edges: Floats, in_force: Collection[str]) -> dict[str, list[Ration]]:
    """By demand. A ration whose setpoints are with the PLC or the operator is none."""
    found: dict[str, list[Ration]] = {}
    for tier in tiers:
        for name in tier.mandate.shares if tier.mandate else ():
            carriers = (f"{tier.name}.phase", f"{tier.name}.supply_share", f"{name}.supply", f"{name}.supply_share")
            own = [quantity for quantity in carriers if quantity in tier.site.setpoints]
            enforced = any(quantity in in_force for quantity in own)
            if tier.mandate and (enforced or not (own or tier.settings.blends)):
                shares = share_ahead(tier.mandate, name, tier.command.setpoints.get(f"{name}.supply_share"), edges)
                found.setdefault(name, []).append(Ration(shares, enforced))
    return found


def _least(own: Sequence[Ration], steps: int, *, enforced: bool = False) -> Floats:
    return np.asarray(np.min([np.ones(steps), *(it.shares for it in own if it.enforced or not enforced)], axis=0))


def _rationed(site: Site, view: Site, situation: Situation, found: Mapping[str, Sequence[Ration]]) -> Situation:
    """Where people may not keep to a ration, the band still reaches their whole demand."""
    outlook, steps = situation.outlook, situation.outlook.grid.steps
    values, spreads = dict(outlook.values), dict(outlook.spreads)
    sure = {name: _least(own, steps, enforced=True) for name, own in found.items()}
    if view.piped:  # it has no band
        inside = [sure.get(name, np.ones(steps)) for name in piped_parts(site) if name in site.network.drawn_at]
        values[SCALE] = values[SCALE] * (usual := np.max(inside, axis=0) if inside else np.ones(steps))
        values |= {f"{name}.flow": values[f"{name}.flow"] * sure.get(name, usual) for name in view.demands}
    for name in () if view.piped else view.demands.keys() & found.keys():
        quantity, share = f"{name}.flow", _least(found[name], steps)
        spreads[quantity] = spreads[quantity] * sure[name] + values[quantity] * (sure[name] - share)
        values[quantity] = values[quantity] * share
    return replace(situation, outlook=replace(outlook, values=values, spreads=spreads))
