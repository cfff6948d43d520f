"""The site as one model sees it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from controller.site.parts import Junction, Source

if TYPE_CHECKING:
    from controller.site.site import Site


def seen_by(site: Site, model: str) -> Site:
    """A view of a view is that view."""
    settings = site.models[model]
    if settings.switches_pumps:
        view = _in_pipes(site, model)
    elif site.piped:
        view = replace(site, piped=None, demands={name: site.demands[name] for name in site.network.drawn_at})
    else:
        view = site
    if settings.allocates:
        view = _over_months(view, model)
    elif view.reservoirs:
        # Over a day a reservoir is as good as bottomless.
        view = replace(view, reservoirs={}, sources={**view.sources, **dict.fromkeys(view.reservoirs, Source())})
    tags = {name: it for name, it in site.tags.items() if _is_read(view, name)}
    setpoints = {name: it for name, it in site.setpoints.items() if _is_written(view, model, name)}
    if view is site and (tags, setpoints) == (site.tags, site.setpoints):
        return site
    return replace(view, tags=tags, setpoints=setpoints)


def _in_pipes(site: Site, model: str) -> Site:
    assert site.piped
    tanks = {name: site.tanks[name] for name in site.piped.layout.tanks}
    demands = {name: site.demands[name].model_copy(update={"origin": None}) for name in site.piped.zones}
    leader = site.models[model].leader
    above = site.above or (seen_by(site, leader) if leader else None)
    return replace(site, sources={}, reservoirs={}, junctions={}, links={}, tanks=tanks, demands=demands, above=above)


def _over_months(site: Site, model: str) -> Site:
    """What a tank holds is of no account over months."""
    if site.allocator == model:
        return site
    junctions = {**site.junctions, **dict.fromkeys(site.tanks, Junction())}
    return replace(site, tanks={}, junctions=junctions, allocator=model)


def _is_read(view: Site, quantity: str) -> bool:
    part, _, word = quantity.rpartition(".")
    if word in ("volume", "level"):
        return part in view.stores
    if word == "supply":
        return bool(view.allocator)
    pumps = view.piped.pumps if view.piped else ()
    return any(part in parts for parts in (view.demands, view.links, view.junctions, view.reservoirs, pumps))


def _is_written(view: Site, model: str, quantity: str) -> bool:
    part, _, word = quantity.rpartition(".")
    if word in ("phase", "supply", "supply_share"):
        return bool(view.allocator) and (part == model or part in view.demands)
    if word == "flow":
        return part in view.links and view.models[model].sets_flows
    return bool(view.piped and part in view.piped.pumps)
