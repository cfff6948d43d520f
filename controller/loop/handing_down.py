"""A model's situation, bounded by the slower models of a cascade."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.loop.mandate import Grant, Mandate, allowances_under, grants, share_ahead
from controller.loop.planner import LEEWAY, targets_of
from controller.loop.tier import Tier
from controller.observe.ledger import Ledger
from controller.plans import IN_FULL, Situation
from controller.site.allocating import settings_of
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
    grid, scheduled = situation.outlook.grid, site.piped.layout.tanks if site.piped else ()
    leeway = LEEWAY * sum(tank.overflow for name, tank in tier.site.tanks.items() if name in scheduled)
    for upper, mandate, grant in grants_to(site, tier, above):
        own = _carriers(upper, tier.site.demands)
        # With its ration lifted, holding to an allocation would only drain the tanks.
        rationing = (it for it in own if it in in_force and not _is_lifted(upper, it))
        lifted = grant.limit == "allocation" and own and not any(rationing)
        limits = allowances_under(mandate, grant._replace(firm=grant.firm * (not lifted)), grid, ledger, leeway)
        situation = replace(situation, allowances=(*situation.allowances, *limits))
    if tier.settings.allocates:
        return situation
    situation = _rationed(site, tier.site, situation, _rations(above, grid.edges, in_force))
    leaders = [it for it in above if tier.site.piped and tier.settings.leader in (None, it.name)]
    for leader in leaders:
        if leader.guiding and not leader.settings.allocates and grid.edges[0] < leader.guiding.plan.edges[-1]:
            targets = targets_of(leader.site, leader.guiding.plan, leader.guiding.situation)
            situation = replace(situation, targets={**situation.targets, **targets})
    return situation


def grants_to(site: Site, tier: Tier, above: Sequence[Tier]) -> Iterator[tuple[Tier, Mandate, Grant]]:
    granting = [(it, it.mandate) for it in above if it.mandate and it.settings.sets_flows and tier.settings.sets_flows]
    allocated = any(not it.settings.blends and it.site.links.keys() & tier.site.links.keys() for it, _ in granting)
    for upper, mandate in granting:
        yield from ((upper, mandate, it) for it in grants(site, upper.site, mandate, tier.site, allocated=allocated))


def shares_in_force(site: Site, tiers: Sequence[Tier], now: float, in_force: Collection[str]) -> dict[str, float]:
    """Of each demand, how much the rations let through."""
    found = _rations(tiers, np.array([now, now]), in_force)
    return {name: float(share) for name, (share,) in _enforced(site, found, 1).items()}


def _rations(tiers: Sequence[Tier], edges: Floats, in_force: Collection[str]) -> dict[str, list[Ration]]:
    """By demand. A ration whose setpoints are with the PLC, or in local, is none."""
    found: dict[str, list[Ration]] = {}
    for tier in tiers:
        for name in tier.mandate.shares if tier.mandate else ():
            own = _carriers(tier, [name])
            enforced = any(quantity in in_force for quantity in own)
            if tier.mandate and (enforced or not (own or tier.settings.blends)):
                shares = share_ahead(tier.mandate, name, _present_share(tier, name, in_force), edges)
                found.setdefault(name, []).append(Ration(shares, enforced))
    return found


def _present_share(tier: Tier, demand: str, in_force: Collection[str]) -> float | None:
    """Where an override sets one carrier against another, the plant may follow either: the mildest is safe."""
    own = [it for it in _carriers(tier, [demand]) if it in in_force]
    if not tier.overrides.keys() & own:
        return tier.command.setpoints.get(f"{demand}.supply_share")
    return max(_share_under(tier, it, tier.command.setpoints.get(it, math.inf)) for it in own)


def _is_lifted(tier: Tier, quantity: str) -> bool:
    return quantity in tier.overrides and _share_under(tier, quantity, tier.overrides[quantity].value) >= IN_FULL


def _share_under(tier: Tier, quantity: str, value: float) -> float:
    """A phase that has no share of its own is taken for no ration."""
    part, _, word = quantity.rpartition(".")
    if word == "phase":
        return next((it for phase, it in enumerate(settings_of(tier.site).rations, 1) if phase == value), 1.0)
    whole = tier.planner.values(tier.timeline.now)[f"{part}.flow"] if word == "supply" else 1.0
    return value / whole if value < whole else 1.0


def _carriers(tier: Tier, demands: Iterable[str]) -> list[str]:
    """Its setpoints that ration these demands."""
    named = (f"{part}.{word}" for part in (tier.name, *demands) for word in ("phase", "supply", "supply_share"))
    return [quantity for quantity in named if quantity in tier.site.setpoints]


def _enforced(site: Site, found: Mapping[str, Sequence[Ration]], steps: int) -> dict[str, Floats]:
    """An EPANET network's own demands and zones get the mildest ration of the districts that stand for them."""
    shares = {name: _least(own, steps, enforced=True) for name, own in found.items()}
    inside = piped_parts(site) & site.network.drawn_at.keys() if found else ()
    if site.piped and inside:
        mildest = np.max([shares.get(name, np.ones(steps)) for name in inside], axis=0)
        return dict.fromkeys((SCALE, *site.piped.zones), mildest) | shares
    return shares


def _least(own: Sequence[Ration], steps: int, *, enforced: bool = False) -> Floats:
    return np.asarray(np.min([np.ones(steps), *(it.shares for it in own if it.enforced or not enforced)], axis=0))


def _rationed(site: Site, view: Site, situation: Situation, found: Mapping[str, Sequence[Ration]]) -> Situation:
    """Where people may not keep to a ration, the band still reaches their whole demand."""
    outlook, steps = situation.outlook, situation.outlook.grid.steps
    values, spreads = dict(outlook.values), dict(outlook.spreads)
    sure = _enforced(site, found, steps)
    if view.piped:  # it has no band
        values[SCALE] = values[SCALE] * sure.get(SCALE, 1.0)
        values |= {f"{name}.flow": values[f"{name}.flow"] * sure.get(name, 1.0) for name in view.demands}
    for name in () if view.piped else view.demands.keys() & found.keys():
        quantity, share = f"{name}.flow", _least(found[name], steps)
        spreads[quantity] = spreads[quantity] * sure[name] + values[quantity] * (sure[name] - share)
        values[quantity] = values[quantity] * share
    return replace(situation, outlook=replace(outlook, values=values, spreads=spreads))
