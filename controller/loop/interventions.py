"""An operator's overrides and outages, and how a model is told of them."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.forecast.outlook import Outlook
from controller.plans import PLANNED_AROUND, Situation, overridden_steps
from controller.site.series import Overrides
from controller.site.site import Site
from controller.site.trace import Trace


class Override(NamedTuple):
    value: float
    """In our units."""
    until: float
    who: str = ""


class Booking(NamedTuple):
    """An outage of a link or a pump."""

    part: str
    start: float
    end: float
    who: str = ""


def parts_out(site: Site, part: str) -> list[str]:
    """What an outage of this part takes away: with a link, its flow backwards and its station's pumps too."""
    station = site.piped.stations.get(site.links[part].station or "") if site.piped and part in site.links else None
    return [part, *filter(None, [site.reverses.get(part)]), *(station.pumps if station else ())]


def by_part(site: Site, outages: Iterable[Booking]) -> list[Booking]:
    """One for each part that these take away."""
    return [it._replace(part=part) for it in outages for part in parts_out(site, it.part)]


def with_outages(site: Site, outlook: Outlook, outages: Iterable[Booking]) -> Outlook:
    """As with the site file's, a pump loses each step that one touches, and a release its share of the step."""
    values, edges, spans = dict(outlook.values), outlook.grid.edges, dict[str, list[tuple[float, float]]]()
    for outage in outages:
        spans.setdefault(outage.part, []).append((outage.start, outage.end))
    for part, own in spans.items():
        working = Overrides((), tuple(own)).apply(Trace.flat(edges[0], edges[-1], 1.0), site.calendar)
        share = working.mean(edges) if site.allocator else working.lowest(edges)
        for quantity in {f"{part}.{it}" for it in ("min_flow", "max_flow", "max_on")} & values.keys():
            values[quantity] = np.where(share > 0, values[quantity], 0.0) * share
    return replace(outlook, values=values)


def lapsed(
    situation: Situation, booked: Iterable[Booking], overrides: Container[str], outages: Container[Booking], now: float
) -> str:
    """An order that has ended, and that a plan made for this situation and these `booked` outages would still keep."""
    edges = situation.outlook.grid.edges
    for quantity, until in situation.overridden.items():
        is_limit = quantity.endswith(PLANNED_AROUND)
        if is_limit and quantity not in overrides and (edges[1:][overridden_steps(edges, until)] > now).any():
            return f"the override of {quantity}"
    ahead = (it for it in booked if it.end > now and it.start < edges[-1])
    return next((f"the outage of {it.part}" for it in ahead if it not in outages), "")


def speeds_ordered(overrides: Mapping[str, Override]) -> dict[str, float]:
    """By switched pump."""
    switched = {quantity: it for quantity, it in overrides.items() if quantity.endswith((".on", ".speed"))}
    return {quantity.rpartition(".")[0]: it.value for quantity, it in switched.items()}


def with_overrides(situation: Situation, overrides: Mapping[str, Override]) -> Situation:
    """A flow, or a stop, becomes the limits of each step that it covers for the most part."""
    values, edges, ramps = dict(situation.outlook.values), situation.outlook.grid.edges, dict(situation.ramps)
    for quantity, override in overrides.items():
        (part, _, word), during = quantity.rpartition("."), overridden_steps(edges, override.until)
        if part in situation.held:
            continue
        if word == "flow" and during.any():
            flow = np.minimum(override.value, values[f"{part}.max_flow"])
            values |= {it: np.where(during, flow, values[it]) for it in (f"{part}.min_flow", f"{part}.max_flow")}
            ramps.pop(part, None)
        elif word in ("on", "speed") and not override.value:
            values[f"{part}.max_on"] = values[f"{part}.max_on"] * ~during
    return replace(situation, outlook=replace(situation.outlook, values=values), ramps=ramps)
