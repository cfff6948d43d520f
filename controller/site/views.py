"""The site as one model sees it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from controller.site.fields import UNLIMITED, ZERO
from controller.site.forecasting import WEATHER
from controller.site.parts import Junction, Source

if TYPE_CHECKING:
    from controller.site.site import Site


def seen_by(site: Site, model: str) -> Site:
    """A view of a view is that view."""
    if site.viewer == model:
        return site
    settings = site.models[model]
    if settings.switches_pumps:
        view = _in_pipes(site, model)
    elif site.piped:
        view = replace(site, piped=None, demands={name: site.demands[name] for name in site.network.drawn_at})
    else:
        view = site
    if not settings.blends:
        view = replace(view, aquifers={})
    if not settings.allocates:
        # Over a day a reservoir is as good as bottomless.
        view = replace(view, reservoirs={}, sources={**view.sources, **dict.fromkeys(view.reservoirs, Source())})
    if settings.covers and not settings.switches_pumps:
        view = within(view, reached_from(view, settings.covers))
    if settings.allocates:
        # What a tank holds is of no account over months.
        junctions = {**view.junctions, **dict.fromkeys(view.tanks, Junction())}
        view = replace(view, tanks={}, junctions=junctions, allocator=model)
    tags = {name: it for name, it in site.tags.items() if _is_read(view, name)}
    setpoints = {name: it for name, it in site.setpoints.items() if _is_written(view, model, name)}
    return replace(view, tags=tags, setpoints=setpoints, viewer=model)


def reached_from(site: Site, parts: Collection[str]) -> set[str]:
    """These nodes and demands, and all that their water reaches. A source is shared, and brings nothing with it."""
    network, reached = site.network, set[str]()
    waiting = [site.links[name].to if name in site.links else name for name in parts]
    waiting += [network.drawn_at[name] for name in parts if name in network.drawn_at]
    while waiting:
        if (node := waiting.pop() or "") in network.into and node not in reached and node not in site.sources:
            reached.add(node)
            waiting += [site.links[name].to for name in network.out_of[node]]
            waiting += [site.reservoirs[node].spill_to] if node in site.reservoirs else []
    return reached | {name for name, node in network.drawn_at.items() if node in reached or name in parts}


def within(site: Site, covered: Collection[str]) -> Site:
    """Whatever feeds these parts from outside becomes a source. What it owes to others is none of this view's."""
    links = {name: it for name, it in site.links.items() if it.to in covered or it.origin in covered}
    demands = {name: it for name, it in site.demands.items() if name in covered}
    ends = {end for it in links.values() for end in (it.origin, it.to)} | {it.origin for it in demands.values()}
    sources = {}
    for name in (node for node in site.network.into if node in ends and node not in covered):
        users = [*site.network.out_of[name], *site.network.demands_at[name]]
        shared = any(user not in links and user not in demands for user in users)
        passing = site.junctions[name].max_flow if name in site.junctions else UNLIMITED
        source = site.sources.get(name) or Source.model_construct(max_flow=passing)
        sources[name] = _without_minimums(source) if shared else source
    return replace(
        site,
        sources=sources,
        aquifers={name: it for name, it in site.aquifers.items() if name in sources},
        tanks={name: it for name, it in site.tanks.items() if name in covered},
        reservoirs={name: it for name, it in site.reservoirs.items() if name in covered},
        junctions={name: it for name, it in site.junctions.items() if name in covered},
        demands=demands,
        links=links,
    )


def _without_minimums(source: Source) -> Source:
    quota = source.quota.model_copy(update={"min_volume": None}) if source.quota else None
    return source.model_copy(update={"min_flow": ZERO, "quota": quota})


def _in_pipes(site: Site, model: str) -> Site:
    assert site.piped
    tanks = {name: site.tanks[name] for name in site.piped.layout.tanks}
    demands = {name: site.demands[name].model_copy(update={"origin": None}) for name in site.piped.zones}
    leader = site.models[model].leader
    above = site.above or (seen_by(site, leader) if leader else None)
    return replace(site, sources={}, reservoirs={}, junctions={}, links={}, tanks=tanks, demands=demands, above=above)


def _is_read(view: Site, quantity: str) -> bool:
    part, _, word = quantity.rpartition(".")
    if quantity in WEATHER:
        return not view.allocator
    if word in ("volume", "level"):
        return part in view.stores
    if word in ("salinity", "removal_ratio"):
        return view.blends and part in (*view.network.into, *view.demands)
    if word == "supply":
        return bool(view.allocator) and part in view.demands
    if part in view.sources:
        return word == "flow"
    pumps = view.piped.pumps if view.piped else ()
    return any(part in parts for parts in (view.demands, view.links, view.junctions, view.reservoirs, pumps))


def _is_written(view: Site, model: str, quantity: str) -> bool:
    part, _, word = quantity.rpartition(".")
    if word in ("phase", "supply", "supply_share"):
        return bool(view.allocator) and (part == model or part in view.demands)
    if word == "removal_ratio":
        return view.blends and part in view.sources
    if word == "flow":
        return (part in view.links or (bool(view.allocator) and part in view.sources)) and view.models[model].sets_flows
    return bool(view.piped and part in view.piped.pumps)
