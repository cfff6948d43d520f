"""A site's reservoirs, rivers, wells and demands, summed into those of one store."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from controller.forecast.seasons import months_of_year
from controller.models.hedging.months import Months
from controller.site.allocating import settings_of
from controller.site.series import Record
from controller.site.site import Site
from controller.site.trace import Floats

Values = Callable[[str], Floats]
"""For a `part.quantity`, its value in each month."""


def capacity_of(site: Site) -> float:
    return sum(reservoir.capacity for reservoir in site.reservoirs.values())


def gauged_rivers(site: Site) -> dict[str, Record]:
    """The inflows that have a record, by quantity."""
    inflows = (f"{name}.inflow" for name in (*site.reservoirs, *site.junctions))
    return {it: series for it in inflows if isinstance(series := site.varying[it].series, Record)}


def releases(site: Site, values: Values) -> dict[str, Floats]:
    """The flow that is owed to each link that leaves the system."""
    return {
        name: np.minimum(np.maximum(values(f"{name}.min_flow"), values(f"{name}.low_flow")), values(f"{name}.max_flow"))
        for name, link in site.links.items()
        if link.to is None
    }


def pool(site: Site, edges: Floats, values: Values, expected: Mapping[str, Floats]) -> Months:
    """`expected` has the inflows whose forecast differs from their values."""
    seconds = np.diff(edges)

    def total(flows: Iterable[Floats]) -> Floats:
        return sum(flows, np.zeros(len(seconds))) * seconds

    def forecast(quantity: str) -> Floats:
        return expected[quantity] if quantity in expected else values(quantity)

    network, owed = site.network, releases(site, values)
    stored = [name for name in (*site.reservoirs, *site.junctions) if network.downstream(name) & site.reservoirs.keys()]
    evaporation = {name: values(f"{name}.evaporation") for name in site.reservoirs}
    return Months(
        calendar=months_of_year(site.calendar, edges),
        demand=total(values(f"{name}.flow") for name in site.demands),
        inflow=total(values(f"{name}.inflow") for name in stored),
        expected_inflow=total(forecast(f"{name}.inflow") for name in stored),
        evaporation_full=total(evaporation.values()),
        evaporation_empty=total(flow * site.reservoirs[name].empty_share for name, flow in evaporation.items()),
        side=total(_side_supplies(site, values, stored, owed)),
        expected_side=total(_side_supplies(site, forecast, stored, owed)),
        release=total(owed.values()),
        dead=np.sum([values(f"{name}.min_volume") for name in site.reservoirs], axis=0),
    )


def _side_supplies(site: Site, values: Values, stored: list[str], owed: Mapping[str, Floats]) -> list[Floats]:
    """Each counts for no more than its own links carry, and than the demands and rivers below it can take."""
    network, horizon = site.network, settings_of(site).horizon
    offered = {
        name: np.minimum(values(f"{name}.max_flow"), it.firm_flow(horizon)) for name, it in site.sources.items()
    } | {
        name: np.minimum(values(f"{name}.max_flow"), values(f"{name}.inflow"))
        for name in site.junctions
        if name not in stored
    }
    wanted = {name: values(f"{name}.flow") for name in site.demands} | {**owed}
    taken_at = {**network.drawn_at, **{name: site.links[name].origin for name in owed}}
    by_takers: dict[tuple[str, ...], list[Floats]] = defaultdict(list)
    for node, flow in offered.items():
        below = network.downstream(node)
        outlets = [wanted[name] for name, at in taken_at.items() if at == node]
        outlets += [values(f"{name}.max_flow") for name in network.out_of[node] if name not in owed]
        by_takers[tuple(name for name, at in taken_at.items() if at in below)].append(np.minimum(flow, sum(outlets)))
    return [np.minimum(sum(flows), sum(wanted[name] for name in takers)) for takers, flows in by_takers.items()]


def shared_out(site: Site, volumes: Floats, values: Values) -> dict[str, Floats]:
    """The store's volumes by reservoir, with each as full as the others above its dead storage."""
    dead = {name: np.minimum(values(f"{name}.min_volume"), it.capacity) for name, it in site.reservoirs.items()}
    all_dead = np.sum([*dead.values()], axis=0)
    of_dead = np.minimum(volumes, all_dead) / np.maximum(all_dead, 1e-9)
    of_usable = np.maximum(volumes - all_dead, 0) / np.maximum(capacity_of(site) - all_dead, 1e-9)
    return {name: of_dead * dead[name] + of_usable * (it.capacity - dead[name]) for name, it in site.reservoirs.items()}
