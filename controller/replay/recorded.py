"""The works as they were really run, from their meters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from controller.observe.accounts import Flows
from controller.replay.bill import charges, is_priced_by_salt, spending, written_over
from controller.replay.runs import Mask, Run, rationed
from controller.site.calendar import DAY, HOUR, Grid
from controller.site.fields import ZERO
from controller.site.site import Site
from controller.site.trace import Floats, Trace

Meters = Callable[[str], Trace]
ENOUGH = 0.9
"""Of a step. With less on record it is a gap, and with more its mean stands for all of it."""
RUNNING = 0.02
"""Of a pump's highest reading. A meter at rest wanders a little around zero."""


def means(trace: Trace, grid: Grid) -> Floats:
    return trace.mean_if_known(grid.edges, ENOUGH)


def stretches(known: Mask, grid: Grid) -> Mask:
    """The known steps that lie in runs of a day or more. In less, stored water would pass for a saving."""
    kept = np.zeros(grid.steps, dtype=bool)
    for first, last in np.diff(known.astype(int), prepend=0, append=0).nonzero()[0].reshape(-1, 2).tolist():
        kept[first:last] = grid.edges[last] - grid.edges[first] >= DAY - 1e-3
    return kept


def pumps_of(site: Site) -> list[str]:
    """Those whose starts are counted."""
    switched = site.piped.station_of if site.piped else {}
    linked = (name for name, it in site.links.items() if it.tariff and not (switched and it.station))
    return [] if site.allocator else [*switched, *(name for name in linked if name in site.pumps)]


def recorded_run(
    site: Site, grid: Grid, meters: Meters, volumes: Mapping[str, Floats], draws: Mapping[str, Floats]
) -> Run:
    """`volumes` are those at the grid's edges. `draws` are the demands and inflows that the other runs meet.

    Whatever was pumped beyond those draws counts as stored, so that a leak is not taken for a saving.
    """
    flows = {f"{name}.flow": means(meters(f"{name}.flow"), grid) for name in site.links}
    balances: Any = Flows({name: it for name, it in flows.items() if np.isfinite(it).any()}, draws)  # type: ignore[arg-type, misc]
    balances.update(draws)
    balances.balance(site)
    nothing = np.zeros(grid.steps)

    def metered(quantity: str) -> Trace:
        own = meters(quantity)
        return own if len(own.values) else _derived(site, grid, quantity, meters, balances)

    series = {**flows, **draws, **{f"{name}.volume": it[1:] for name, it in volumes.items()}}
    named = [*(it.meter for it in charges(site)), *(f"{it}.salinity" for it in (*site.stores, *site.demands))]
    series |= {it: found for it in named if np.isfinite(found := means(metered(it), grid)).any()}
    stored = nothing
    for name in site.tanks:
        gauged = np.diff(volumes[name]) if name in volumes else nothing + np.nan
        balanced = (balances.gain(site, name) - balances.draw(site, name)) * grid.seconds
        in_pipes = site.piped and name in site.piped.layout.tanks
        stored = stored + (gauged if in_pipes else np.where(np.isnan(balanced), gauged, balanced))
    rates = {} if is_priced_by_salt(site) else spending(site, metered, grid.cadence, *grid.edges[[0, -1]])
    money = {item: means(rate, grid) * grid.seconds for item, rate in rates.items()}
    starts = {name: counts for name in pumps_of(site) if (counts := _starts(name, meters, grid)) is not None}
    unmet = rationed(site, series, grid)
    return Run(series, money, starts, unmet, stored - unmet, simulated=False)


def _derived(site: Site, grid: Grid, quantity: str, meters: Meters, balances: Any) -> Trace:
    """A tariff's power or a source's flow that has no meter of its own."""
    part, _, word = quantity.rpartition(".")
    total = np.zeros(grid.steps)
    if word == "power":
        stations = site.piped.station_of if site.piped else {}
        for name, link in site.links.items():
            if link.tariff == part and link.energy != ZERO and not (stations and link.station):
                energy = written_over(site.varying[f"{name}.energy"], grid)
                total += balances.get(f"{name}.flow", np.nan) * energy.mean(grid.edges) * HOUR
        for name in (it for it, station in stations.items() if station.tariff == part):
            total += means(meters(f"{name}.power"), grid)
    elif word == "flow" and part in site.sources:
        total += balances.draw(site, part) - balances.gain(site, part)
    else:
        total += balances.get(quantity, np.nan)
    return Trace(grid.edges, total)


def _starts(pump: str, meters: Meters, grid: Grid) -> Floats | None:
    """A stop that is shorter than a row of the record is not seen."""
    for word in ("on", "speed", "flow", "power"):
        trace = meters(f"{pump}.{word}").between(*grid.edges[[0, -1]])
        if np.isfinite(trace.values).any():
            least = RUNNING * np.nanmax(trace.values)
            started = (trace.values[:-1] <= least) & (trace.values[1:] > least)
            return np.histogram(trace.edges[1:-1][started], grid.edges)[0].astype(float)
    return None
