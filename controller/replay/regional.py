"""A cascade on history."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from controller.loop.cycle import Loop
from controller.loop.handing_down import grants_to
from controller.loop.mandate import Grant, Mandate
from controller.replay.logbook import tank_hours, whole_cost
from controller.replay.region import Region
from controller.replay.runs import Run, Tally
from controller.replay.truth import Truth
from controller.replay.wiring import quantities, wired
from controller.site.calendar import Grid
from controller.site.cascade import piped_parts, views_of
from controller.site.site import Site
from controller.site.trace import Floats, Trace
from controller.site.units import tidy


def wired_cascade(site: Site, grid: Grid) -> Site:
    """Each flow is commanded by the fastest model that has it, if by any."""
    views = views_of(replace(site, setpoints={}), None)
    inside = piped_parts(site) if any(view.piped for view in views.values()) else set()
    in_pipes = {f"{name}.flow" for name, link in site.links.items() if link.to in inside}
    measured, commanded, decided = [], [], in_pipes | _feeders(site, views)
    for name, view in reversed(views.items()):
        own_measured, own_commanded = quantities(view, name)
        measured += [it for it in own_measured if it not in in_pipes]
        measured += [f"{pump}.flow" for pump in (view.piped.station_of if view.piped else ())]
        commanded += [it for it in own_commanded if it not in decided]
        decided |= {f"{part}.flow" for part in (*view.links, *view.sources) if site.models[name].sets_flows}
    return wired(site, measured, commanded, grid.cadence.duration)


def _feeders(site: Site, views: Mapping[str, Site]) -> set[str]:
    """A junction that pumps draw on stores nothing, so one way into it must be free to follow them."""
    found, balancing = set(), site.network.balancing
    pumping = [view for view in views.values() if not view.allocator]
    intakes = [link.origin for link in site.links.values() if link.station and any(it.piped for it in pumping)]
    for node in (*intakes, *(it for view in pumping for it in view.sources)):
        while (link := balancing.get(node)) and site.links[link].to == node:
            found.add(f"{link}.flow")
            node = site.links[link].origin
    return found


class Meters:
    """The region's, read at the end of each step."""

    def __init__(self, site: Site, region: Region, grid: Grid) -> None:
        self._site, self._region, self._grid = site, region, grid
        words = {
            "flow": (*site.sources, *site.links, *site.demands),
            "supply": site.demands,
            "inflow": site.reservoirs,
            "on": site.piped.station_of if site.piped else (),
            "power": site.tariffs,
        }
        self._rates = [f"{name}.{word}" for word, names in words.items() for name in names]
        self._salty = [
            name
            for name in (*site.aquifers, *site.reservoirs, *site.demands)
            if name in site.network.into or name in site.network.drawn_at
        ]
        self._tally = Tally(site, grid, self._rates)

    def run(self) -> Run:
        return self._tally.run(self.series())

    def read(self) -> None:
        region = self._region
        salinities = {name: region.salinities.get(name, 0.0) for name in self._salty if region.salinities}
        self._tally.read(region.totals, region.volumes, salinities)

    def series(self) -> dict[str, Floats]:
        """Without the links within an EPANET network, which nothing measures."""
        unmeasured = self._rates - self._region.totals.keys()
        return {quantity: values for quantity, values in self._tally.series().items() if quantity not in unmeasured}

    def figures(self) -> dict[str, float]:
        site, grid, region, series = self._site, self._grid, self._region, self.series()
        wanted, supplied = (
            np.array([series[f"{it}.{word}"] for it in site.demands]).reshape(-1, grid.steps)
            for word in ("flow", "supply")
        )
        tanks = replace(site, sources={}, reservoirs={}, junctions={}, demands={}, links={}, tariffs={}, piped=None)
        hours = tank_hours(site, grid, series, Truth(tanks, grid.cadence).by_step(grid.edges))
        return {
            "cost": whole_cost(site, grid, region.totals, series),
            "reliability": float(
                np.divide(supplied, wanted, out=np.ones(wanted.shape), where=wanted > 0).min(initial=1.0)
            ),
            "shortfall_volume": float(
                (wanted - supplied).clip(0).sum(axis=0) @ grid.seconds + region.totals["shortfall"]
            ),
            "final_storage": sum(volume for name, volume in region.volumes.items() if name not in site.tanks),
            "hours_outside_band": hours["hours_outside_band"],
            "hours_empty": hours["hours_empty"],
            **({"salinity_excess": region.salinity_excess} if region.salinities else {}),
        }


class Handed:
    """Every limit that was handed down, to be set beside what the meters show."""

    def __init__(self, site: Site, loop: Loop) -> None:
        self._site, self._loop = site, loop
        self._mandates: dict[str, Mandate | None] = {}
        self._granted: dict[tuple[str, str, str], list[tuple[float, Mandate, Grant]]] = defaultdict(list)

    def note(self, now: float) -> None:
        loop = self._loop
        if new := {name for name, tier in loop.tiers.items() if tier.mandate is not self._mandates.get(name)}:
            self._mandates = {name: tier.mandate for name, tier in loop.tiers.items()}
            for tier in loop.tiers.values():
                for upper, mandate, grant in grants_to(self._site, tier, loop.above(tier)):
                    if upper.name in new:
                        self._granted[upper.name, tier.name, grant.source].append((now, mandate, grant))

    def report(self, edges: Floats, series: Mapping[str, Floats]) -> Iterator[dict[str, Any]]:
        """A row for each period, up to the time when a new plan replaced it."""
        calendar, size = self._site.calendar, self._site.units.size("volume")
        for (upper, lower, source), own in self._granted.items():
            for (since, mandate, grant), until in zip(own, [*(it[0] for it in own[1:]), edges[-1]], strict=True):
                for step, opens, closes in mandate.periods(since, until):
                    span = np.array([opens, min(closes, until)])
                    used = sum(Trace(edges, series[it]).totals(span)[0][0] for it in grant.planned if it in series)
                    yield {
                        "model": upper,
                        "to_model": lower,
                        "source": source,
                        "limit": grant.limit,
                        "firm": bool(grant.firm[step]),
                        "from": calendar.iso(span[0]),
                        "to": calendar.iso(span[1]),
                        "volume": tidy(grant.volume(step, closes - opens) / size),
                        "used": tidy(used / size),
                    }
