"""Why a drought or a salinity plan gives the releases, rations and removal ratios that it does."""

from __future__ import annotations

from collections.abc import Iterator

from controller.plans import IN_FULL
from controller.reasons import salt
from controller.reasons.evidence import AT, Evidence
from controller.reasons.flows import NO_ONE_LIMIT
from controller.reasons.words import Reason, both, listed, percent


def reason(seen: Evidence, quantity: str) -> Reason:
    part, _, word = quantity.rpartition(".")
    if word == "removal_ratio":
        return salt.removal(seen, part)
    if word != "flow":
        return _supply(seen, part)
    reverse = seen.site.reverses.get(part)
    return _flow(seen, reverse if reverse and seen.flow(reverse)[seen.step] > seen.trickle else part)


def _supply(seen: Evidence, demand: str) -> Reason:
    site, node, asked = seen.site, seen.site.network.drawn_at[demand], seen.value(demand, "flow")
    supplies = seen.plan.series[f"{demand}.supply"]
    short = seen.first(supplies < asked * IN_FULL)
    if short != seen.step:
        until = "for the whole plan" if short is None else seen.when(seen.edges[short], "until")
        return Reason("supply", f"{demand} in full", f"there is enough water {until}")
    share, required = supplies[seen.step] / asked[seen.step], site.demands[demand].required
    optional = f"only {percent(required)} is required" * (site.blends and share >= required * (1 - AT))
    why = both(optional, *_scarcities(seen, node), *salt.limits_below(seen, node, "max"), *_full_mains(seen, node))
    return Reason("supply", f"{percent(min(share, 0.9999))} of what {demand} asks for", why or _bottleneck(seen))


def _flow(seen: Evidence, part: str) -> Reason:
    """Of a link or a source."""
    site, step, link = seen.site, seen.step, seen.site.links.get(part)
    origin, to = (link.origin, link.to) if link else (part, part)
    flow, salty = float(seen.flow(part)[step]), salt.of_water(seen, origin, to)
    if flow <= seen.trickle:
        why = seen.shut_now(part, seen.value(part, "max_flow")) or both(salty, *_scarcities(seen, origin))
        return Reason("keep", f"{part} off", why or _unneeded(seen, to))
    rate = site.units.show(flow, "flow")
    verb, what = ("send", f"{rate} through {part}") if link else ("draw", f"{rate} from {part}")
    if link and (low := seen.value(part, "low_flow")[step]) > 0 and (site.lets_by(part) or flow <= low * (1 + AT)):
        owed = f"the river's low flow is {site.units.show(low, 'flow')}"
        if site.lets_by(part):
            return Reason("let", f"the river by at {part}", f"{owed}, and the plan leaves it {rate}")
        return Reason(verb, what, both(owed, *(_scarcities(seen, origin) if flow < low * (1 - AT) else ())))
    if forced := seen.at_least(part) or next(seen.quotas([origin], least=True), ""):
        return Reason(verb, what, forced)
    limits = [
        "it is at its max_flow" * bool(seen.flat_out(part)[step]),
        *([seen.ramping(part), seen.power_cap(part)] if link else []),
        salty,
        *_scarcities(seen, origin),
    ]
    return Reason(verb, what, both(_use(seen, origin, to), *limits) or NO_ONE_LIMIT)


def _use(seen: Evidence, origin: str, to: str | None) -> str:
    """Where the water goes in this step."""
    reached = salt.reached(seen, to)
    if served := [
        it for it in _demands_at(seen, reached) if seen.plan.series[f"{it}.supply"][seen.step] > seen.trickle
    ]:
        return f"it serves {listed(served)}"
    if stored := [it for it in seen.site.reservoirs if it in reached]:
        return f"it goes into {listed(stored)}"
    store = seen.site.reservoirs.get(origin)
    full = store and seen.plan.series[f"{origin}.volume"][seen.step] >= store.capacity * (1 - AT)
    return f"{origin} is full" if full else ""


def _unneeded(seen: Evidence, to: str | None) -> str:
    below = _demands_at(seen, seen.site.network.downstream(to)) if to else []
    met = (seen.plan.series[f"{it}.supply"][seen.step] >= seen.value(it, "flow")[seen.step] * IN_FULL for it in below)
    return f"the demand of {listed(below)} is met without it" if below and all(met) else NO_ONE_LIMIT


def _demands_at(seen: Evidence, nodes: set[str]) -> list[str]:
    return [name for name, node in seen.site.network.drawn_at.items() if node in nodes]


def _scarcities(seen: Evidence, node: str) -> Iterator[str]:
    """The stores and allowances above this node that the plan uses up."""
    above = seen.site.network.upstream(node)
    yield from (it[1] for it in sorted(filter(None, (seen.floor(it) for it in seen.site.stores if it in above))))
    yield from seen.quotas(above)
    for name, source in seen.site.sources.items():
        most, drawdowns = source.drawdown and source.drawdown.max_drawdown, seen.plan.series.get(f"{name}.drawdown")
        if (
            name in above
            and most
            and drawdowns is not None
            and (at := seen.first(drawdowns >= most * (1 - AT))) is not None
        ):
            yield f"{name} reaches its max_drawdown {seen.when(seen.edges[at + 1])}"


def _full_mains(seen: Evidence, node: str) -> Iterator[str]:
    """The links and sources that can bring no more to this node now."""
    site, above = seen.site, seen.site.network.upstream(node)
    for part in (
        *(name for name, it in site.links.items() if it.to in above),
        *(it for it in site.sources if it in above),
    ):
        if seen.flat_out(part)[seen.step]:
            yield seen.shut_now(part, seen.value(part, "max_flow")) or f"{part} is at its max_flow"


def _bottleneck(seen: Evidence) -> str:
    """The solver's dual values name what holds the whole plan back."""
    for it in seen.plan.details.get("bottlenecks", ()):
        return f"the plan's {it['objective'].replace('_', ' ')} is held back by the {it['limit']} of {it['part']}"
    return NO_ONE_LIMIT
