"""All of a site's models at once: their order, who owns each setpoint, and where one's parts meet another's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from controller.errors import InputError, Problem
from controller.site.fields import UNLIMITED, ZERO, extent
from controller.site.site import Site
from controller.site.table import place_of
from controller.site.views import reached_from

CASCADE = "cascade"
"""What reports give as the model, when all run together."""


def views_of(site: Site, model: str | None) -> dict[str, Site]:
    """That of the model which is named or is the only one. Else all, slowest first, each with only its own setpoints.

    Raises `InputError` if they cannot run together.
    """
    if model is not None or len(site.models) < 2:
        name = site.model_named(model)
        return {name: site.seen_by(name)}
    if problems := list(cascade_problems(site)):
        raise InputError(site.name, problems)
    views = every_view(site)
    owners = {quantity: _owner(views, quantity) for quantity in site.setpoints}
    # A link that stands for scheduled pumps is still free to be planned, whatever its meter shows.
    scheduled = {f"{name}.flow" for name, link in site.links.items() if link.station and _schedules(views)}
    return {
        name: replace(
            view,
            above=None,
            tags={it: tag for it, tag in view.tags.items() if it not in scheduled},
            setpoints={it: point for it, point in view.setpoints.items() if owners[it] == name},
        )
        for name, view in views.items()
    }


def _schedules(views: Mapping[str, Site]) -> bool:
    return any(view.piped for view in views.values())


def every_view(site: Site) -> dict[str, Site]:
    """Slowest first."""
    return {name: site.seen_by(name) for name in sorted(site.models, key=lambda it: site.models[it].tier)}


def joined(site: Site, views: Mapping[str, Site]) -> Site:
    """The site with the tags and setpoints of all these views."""
    if len(views) == 1:
        return next(iter(views.values()))
    read = {quantity for view in every_view(site).values() for quantity in view.tags}
    return replace(site, tags={quantity: tag for quantity, tag in site.tags.items() if quantity in read})


def cascade_problems(site: Site) -> Iterator[Problem]:
    views, remedy = every_view(site), 'Give each its own parts with "covers", or run one alone with --model.'
    for (one, first), (other, second) in combinations(views.items(), 2):
        if site.models[one].tier == site.models[other].tier:
            if both := [it for it in first.setpoints if it in second.setpoints]:
                yield Problem(place_of("setpoints", both[0]), f"{one} and {other} would both own it. {remedy}")
            elif both := [it for it in (*first.stores, *first.demands) if it in (*second.stores, *second.demands)]:
                yield Problem(place_of("models", other), f"it plans {both[0]}, and so does {one}. {remedy}")
            elif both := [it for it in _limits(first) if it in _limits(second)]:
                cause = f"it and {one} would each take all that {both[0]} allows"
                yield Problem(place_of("models", other), f"{cause}. Make them one model, or run one with --model.")
    for name, view in views.items() if any(it.allocator for it in views.values()) else ():
        if not view.allocator and (rivers := [it for it in view.links if _is_river(site, it)]):
            cause = f"it would run {rivers[0]}, and knows nothing of rivers and reservoirs"
            yield Problem(place_of("models", name), f'{cause}. Name its tanks in "covers".')
    for quantity in site.setpoints:
        place, owner = place_of("setpoints", quantity), _owner(views, quantity)
        if owner is None:
            yield Problem(place, 'no model covers it. Add its part to a model\'s "covers", or remove it.')
        elif rival := _rival(site, views, quantity, owner):
            yield Problem(place, f"{owner} would set it, while {rival} decides the same water. Remove it.")


def _limits(view: Site) -> list[str]:
    """The sources and tariffs whose limit this view's plans may use up."""
    sources = [
        name for name, it in view.sources.items() if it.max_flow != UNLIMITED or it.quota or it.safe_yield is not None
    ]
    billed = {link.tariff for link in view.links.values()}
    return [*sources, *(name for name, it in view.tariffs.items() if name in billed and it.max_power != UNLIMITED)]


def _is_river(site: Site, name: str) -> bool:
    link = site.links[name]
    return link.low_flow != ZERO or (link.origin in site.reservoirs and (link.to is None or link.to in site.reservoirs))


def _owner(views: Mapping[str, Site], quantity: str) -> str | None:
    """The fastest that covers it. But hedging has one share for all, and leaves a district's own to an allocation."""
    able = [name for name, view in views.items() if quantity in view.setpoints]
    allocations = [name for name in able if views[name].models[name].kind == "drought"]
    is_ration = quantity.endswith((".supply", ".supply_share"))
    return next(reversed((is_ration and allocations) or able), None)


def _rival(site: Site, views: Mapping[str, Site], quantity: str, owner: str) -> str | None:
    """A faster model that draws on this source, or schedules the pumps which this link stands for."""
    part, _, word = quantity.rpartition(".")
    for name, view in views.items() if word == "flow" else ():
        settings = site.models[name]
        meets = part in view.sources or (view.piped and part in site.links and site.links[part].station)
        if meets and settings.tier > site.models[owner].tier and settings.sets_flows:
            return name
    return None


def takers(view: Site, source: str) -> list[str]:
    """The quantities that make up what this view takes from one of its sources."""
    links, demands = view.network.out_of[source], view.network.demands_at[source]
    return [*(f"{name}.flow" for name in links), *(f"{name}.supply" for name in demands)]


def sees_whole(site: Site, view: Site, source: str) -> bool:
    """Whether this is a source of the site's, of which nothing outside the view takes any."""
    return source in site.sources and takers(view, source) == takers(site, source)


def piped_parts(site: Site) -> set[str]:
    """The tanks, junctions and demands that stand for the EPANET network."""
    if not site.piped:
        return set()
    stations = (name for name, link in site.links.items() if link.station)
    return reached_from(site, [*site.piped.layout.tanks, *stations]) | set(site.piped.zones)


def station_flows(site: Site, flows: Mapping[str, float]) -> dict[str, float]:
    """Those of the links that stand for stations, from the pumps'. Several share one by their max_flow."""
    found: dict[str, float] = {}
    for name, station in site.piped.stations.items() if site.piped else ():
        links = {it: min(extent(link.max_flow)[1], 1e6) for it, link in site.links.items() if link.station == name}
        pumped = [flows.get(f"{pump}.flow") for pump in station.pumps]
        if None not in pumped and (whole := sum(links.values())):
            found |= {f"{it}.flow": sum(filter(None, pumped)) * size / whole for it, size in links.items()}
    return found
