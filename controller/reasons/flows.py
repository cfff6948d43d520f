"""Why a robust plan runs a link, or rests it.

Water that is pumped now could as well be pumped in any step until its tank next reaches a limit. So the reason for
pumping now is whatever is wrong with those steps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controller.reasons.evidence import AT, Evidence
from controller.reasons.words import Reason, both, change, listed
from controller.site.trace import Floats

NO_ONE_LIMIT = "that is part of the best plan found, and no single limit or price accounts for it"


def reason(seen: Evidence, link: str, fills: Sequence[str], drains: Sequence[str], wanted: float | None) -> Reason:
    site, planned = seen.site, float(seen.flow(link)[seen.step])
    fills, drains = ([it for it in own if it in site.tanks] for own in (fills, drains))
    flow, least = planned if wanted is None else wanted, site.links[link].min_running_flow
    if shut := seen.shut_now(link, seen.value(link, "max_flow")):
        why = shut
    elif fed := [node for node, it in site.network.balancing.items() if it == link]:
        why = f"nothing is stored at {fed[0]}, so its flow follows from the rest there"
    else:
        why = _running(seen, link, fills) if planned > seen.trickle else _resting(seen, link, fills, drains)
    mean = site.units.show(planned, "flow")
    if seen.trickle < planned < least * (1 - AT):
        why = f"it runs for only part of this step, for a planned mean of {mean}, as {why}"
    elif abs(flow - planned) > max(0.01 * planned, seen.trickle):
        why = f"the plan's rule adjusts its {mean} for the demand that was measured; as planned, {why}"
    if flow <= seen.trickle:
        return Reason("keep", f"{link} off", why)
    rate = site.units.show(flow, "flow")
    if fills and all(_rises(seen, tank) for tank in fills):
        return Reason("fill", f"{listed(fills)} at {rate}", why)
    return Reason("run", f"{link} at {rate}", why)


def _running(seen: Evidence, link: str, fills: Sequence[str]) -> str:
    sources, costs = seen.site.network.upstream(seen.site.links[link].origin), _costs(seen, link)
    if forced := seen.at_least(link):
        return forced
    if costs[seen.step] < 0:
        return "the price is negative, so it earns money"
    held = "" if seen.flat_out(link)[seen.step] else _hindrance(seen, link, fills)
    need = min(filter(None, map(seen.floor, fills)), default=None)
    if need:
        why = both(_why_not_later(seen, link, costs, need[0]), need[1])
    else:
        passed_on = [it for tank in fills for it in seen.site.network.downstream(tank) if it in seen.site.tanks]
        further = min(filter(None, map(seen.floor, passed_on)), default=None)
        why = next(seen.quotas(sources, least=True), "") or (f"further on, {further[1]}" if further else "")
    return f"{why}; but {held}" if why and held else why or held or NO_ONE_LIMIT


def _why_not_later(seen: Evidence, link: str, costs: Floats, last: int) -> str:
    later, now = (seen.steps > seen.step) & (seen.steps <= last), costs[seen.step]
    shut = later & (seen.value(link, "max_flow") <= 0)
    spare = later & ~seen.flat_out(link)
    dearer = spare & (costs > now + AT * abs(now))
    if (step := seen.first(shut)) is not None:
        return f"{seen.shut(link, step)} {seen.when(seen.edges[step], 'from')}"
    if not later.any():
        return ""
    if not spare.any():
        return "it is at its max_flow in each later step that would be in time"
    if (spare & (costs < now - AT * abs(now))).any():
        return ""  # a cheaper step has room, so the price is not the cause
    step = seen.first(dearer)
    return "waiting would be no cheaper" if step is None else _dearth(seen, link, costs, step)


def _resting(seen: Evidence, link: str, fills: Sequence[str], drains: Sequence[str]) -> str:
    costs, runs = _costs(seen, link), seen.first(seen.flow(link) > seen.trickle)
    lasts = bool(fills) and all(seen.lasts(tank, len(seen.steps) if runs is None else runs) for tank in fills)
    dry = [it[1] for it in map(seen.floor, drains) if it and it[0] == seen.step]
    enough = f"{listed(fills)} {'hold' if len(fills) > 1 else 'holds'} enough"
    if runs is not None and lasts and costs[runs] < costs[seen.step] - AT * abs(costs[seen.step]):
        cheap = seen.first(np.isclose(costs, costs[runs], AT, 0)) or runs
        return f"{_dearth(seen, link, costs, cheap)}, and {enough} until then"
    if held := both(_hindrance(seen, link, fills), *dry):
        return held
    others = [it for tank in fills for it in seen.site.network.into[tank] if seen.flow(it)[seen.step] > seen.trickle]
    helped = f", with {listed(others)} running" * bool(others)
    until = "for the rest of the plan" if runs is None else f"until it runs {seen.when(seen.edges[runs])}"
    return f"{enough} {until}{helped}" if lasts else NO_ONE_LIMIT


def _hindrance(seen: Evidence, link: str, fills: Sequence[str]) -> str:
    """What keeps it from carrying more now."""
    site, origin = seen.site, seen.site.links[link].origin
    sources = [it for it in site.network.stores_near(origin, forward=False) if it in site.sources]
    capped = (f"{it} gives all that it can" for it in sources if seen.flat_out(it)[seen.step])
    facts = [*seen.quotas(sources), seen.power_cap(link), *capped, seen.ramping(link), *map(seen.ceiling, fills)]
    return next(filter(None, facts), "")


def _costs(seen: Evidence, link: str) -> Floats:
    """Of a m3, in each step."""
    it = seen.site.links[link]
    energy = seen.value(link, "energy") * seen.value(it.tariff, "price") if it.tariff else 0.0
    return seen.value(link, "cost") + energy + (seen.value(it.origin, "cost") if it.origin in seen.site.sources else 0)


def _dearth(seen: Evidence, link: str, costs: Floats, step: int) -> str:
    """How the cost changes between now and this step. It is put down to the price only if that moves the same way."""
    site, tariff, now = seen.site, seen.site.links[link].tariff, seen.step
    if tariff and seen.value(link, "energy")[step]:
        prices = seen.value(tariff, "price")
        if (prices[step] - prices[now]) * (costs[step] - costs[now]) > 0:
            return seen.price_change(tariff, step)
    size, unit = site.units.size("cost"), f"{site.currency} per {site.units.volume}".strip()
    return f"its cost {change(costs[now] / size, costs[step] / size, unit)} {seen.when(seen.edges[step])}"


def _rises(seen: Evidence, tank: str) -> bool:
    volumes = np.append(seen.situation.volumes[tank], seen.plan.series[f"{tank}.volume"])
    return bool(volumes[seen.step + 1] - volumes[seen.step] > AT * seen.site.tanks[tank].overflow)
