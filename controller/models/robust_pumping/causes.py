"""Why a limit gave way, in the operator's words: what else stood at its own limit by then."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats

_NEARLY = 0.999


def cause_of(
    site: Site,
    situation: Situation,
    series: Mapping[str, Floats],
    part: str,
    limit: str,
    time: float,
    at_forecast: bool,
    too_low: bool,
) -> str:
    at_start = limit in ("supply", "capacity")  # these are timed at the start of a step, and volumes at its end
    until = max(int(situation.outlook.grid.edges.searchsorted(time, "right" if at_start else "left")), 1)
    lead = "" if at_forecast else "it holds at the forecast, but not for every demand in the band"
    if part in site.network.into and part not in site.sources:
        lacking = too_low or limit == "supply"
        causes = [*_of_its_own(site, situation, series, part, limit, until)]
        causes += (_lack if lacking else _excess)(site, situation, series, part, until)
        otherwise = "more is drawn than can be brought in" if lacking else "more comes in than is drawn"
    elif limit == "local":
        causes, otherwise = [], "it is not under Standpipe's control, and at its flow a tank would empty or overflow"
    elif part in site.links and (too_low or limit == "max_change"):
        causes = [*_link_limit(site, situation, series, part, until + 1)]
        otherwise = "there is no water for it, or no room for the water"
    elif too_low:
        causes, otherwise = [], "the links cannot take so much, or the tanks have no room for it"
    else:
        causes, otherwise = [], "the demand cannot be met within it"
    return "; ".join(filter(None, [lead, *causes])) or otherwise


def _of_its_own(
    site: Site, situation: Situation, series: Mapping[str, Floats], node: str, limit: str, until: int
) -> Iterator[str]:
    values = situation.outlook.values
    if limit in ("min_volume", "max_volume"):
        sign, side = (-1, "under") if limit == "min_volume" else (1, "over")
        gap = sign * (situation.volumes[node] - values[f"{node}.{limit}"][0])
        # The start is to blame only until the tank is back in its band.
        if gap > 0 and (sign * (series[f"{node}.volume"] - values[f"{node}.{limit}"]) > 0)[: until - 1].all():
            yield f"{node} starts {site.units.show(gap, 'volume')} {side} its band"
    elif limit == "final_volume" and values[f"{node}.final_volume"][-1] > values[f"{node}.max_volume"][-1]:
        yield "it is above max_volume. Give the tank a final_volume within its band"
    elif limit == "capacity" and node in site.junctions and any(values[f"{node}.inflow"] > values[f"{node}.max_flow"]):
        yield f"the inflow of {node} is above its max_flow"


def _lack(site: Site, situation: Situation, series: Mapping[str, Floats], node: str, until: int) -> Iterator[str]:
    values, seconds = situation.outlook.values, situation.outlook.grid.seconds
    upstream = site.network.upstream(node)
    links = [name for name, link in site.links.items() if link.to in upstream]
    if not links:
        yield f"no link leads to {node}"
    for name in sorted(links, key=lambda name: site.links[name].to != node):
        yield from _link_limit(site, situation, series, name, until)
    for name in (name for name in (*site.sources, *site.junctions) if name in upstream):
        flow = sum((series[f"{link}.flow"] for link in site.network.out_of[name]), np.zeros(len(seconds)))
        if (flow >= _NEARLY * values[f"{name}.max_flow"])[:until].any():
            yield f"{name} is at its max_flow"
        spent = [
            allowance.limit
            for allowance in situation.allowances
            if allowance.source == name
            and flow @ np.diff(situation.outlook.grid.edges.clip(allowance.start, allowance.end))
            >= _NEARLY * allowance.most
        ]
        yield from (f"the {limit} of {name} is used up" for limit in dict.fromkeys(spent))
    for tariff in dict.fromkeys(site.links[name].tariff for name in links if site.links[name].tariff):
        billed = [name for name, link in site.links.items() if link.tariff == tariff]
        power = sum(series[f"{name}.flow"] * values[f"{name}.energy"] * 3600 for name in billed)
        if (power >= _NEARLY * values[f"{tariff}.max_power"])[:until].any():
            yield f"{tariff} is at its max_power"


def _link_limit(site: Site, situation: Situation, series: Mapping[str, Floats], name: str, until: int) -> Iterator[str]:
    edges, link = situation.outlook.grid.edges, site.links[name]
    flow, most = series[f"{name}.flow"][:until], situation.outlook.values[f"{name}.max_flow"][:until]
    if name in situation.held:
        yield f"{name} is not under Standpipe's control, and runs at {site.units.show(situation.held[name], 'flow')}"
        return
    for outage in link.outages:
        if outage.start < edges[len(flow)] and outage.end > edges[0]:
            yield f"{name} is out from {site.calendar.show(outage.start)} to {site.calendar.show(outage.end)}"
    # A link that had room to spare when it last could run is not what holds the water back.
    if most.any() and flow[most > 0][-1] >= _NEARLY * most[most > 0][-1]:
        yield f"{name} runs flat out at {site.units.show(most[most > 0][-1], 'flow')}"
    elif not most.all() and not link.outages:
        yield f"{name} has a max_flow of zero"
    elif link.max_change:
        yield f"{name} may change only by its max_change"


def _excess(site: Site, situation: Situation, series: Mapping[str, Floats], node: str, until: int) -> Iterator[str]:
    for name in site.network.into[node]:
        if situation.held.get(name):
            yield from _link_limit(site, situation, series, name, until)
        elif series[f"{name}.flow"][:until].any() and situation.outlook.values[f"{name}.min_flow"][:until].any():
            yield f"{name} must keep its min_flow"
        elif series[f"{name}.flow"][:until].any() and site.links[name].max_change:
            yield f"{name} may change only by its max_change"
