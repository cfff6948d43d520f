"""A bill by component, from meters: a simulated plant's or a real one's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from controller.observe.ledger import Ledger
from controller.observe.usage import bills
from controller.site.calendar import HOUR, Cadence, Grid
from controller.site.fields import ZERO
from controller.site.series import Record, Varying
from controller.site.site import Site
from controller.site.trace import Floats, Trace

COSTS = ("desalination_cost", "levy_cost", "conveyance_cost", "water_cost")
"""The parts of a basin's cost, where salt counts."""


class Item(NamedTuple):
    kind: str
    """Such as "energy", "demand_charge", "water" or "conveyance"."""
    part: str = ""


class Charge(NamedTuple):
    item: Item
    meter: str
    price: str
    per: float = 1.0
    """The meter's integral that the price is for: power counts in kW seconds, and is priced by the kWh."""


def charges(site: Site) -> Iterator[Charge]:
    """All that is paid by the unit."""
    stations = site.piped.station_of.values() if site.piped else ()
    billed = {link.tariff for link in site.links.values()} | {station.tariff for station in stations}
    for name in (it for it in site.tariffs if it in billed):
        yield Charge(Item("energy", name), f"{name}.power", f"{name}.price", HOUR)
    for kind, parts in (("water", site.sources), ("conveyance", site.links)):
        for name in (it for it, part in parts.items() if part.cost != ZERO):
            yield Charge(Item(kind, name), f"{name}.flow", f"{name}.cost")


def spending(site: Site, meters: Callable[[str], Trace], steps: Cadence, start: float, end: float) -> dict[Item, Trace]:
    """Money for each second. It has a gap wherever the meter or the price has one."""
    found = {}
    for charge in charges(site):
        used, price = (
            meters(charge.meter).between(start, end),
            as_written(site.varying[charge.price], steps, start, end),
        )
        edges = np.unique(np.concatenate([[start, end], used.edges, price.edges]).clip(start, end))
        found[charge.item] = Trace(edges, used.at(edges[:-1]) * price.at(edges[:-1]) / charge.per)
    return found


def as_written(varying: Varying, steps: Cadence, start: float, end: float) -> Trace:
    """One of the site's series, with its gaps."""
    series = varying.series
    trace = series.rows.between(start, end) if isinstance(series, Record) else series.trace(start, end, steps)
    trace = Trace.flat(start, end, np.nan).overlaid(trace)
    return varying.overrides.apply(trace, steps.calendar) if varying.overrides else trace


def written_over(varying: Varying, grid: Grid) -> Trace:
    return as_written(varying, grid.cadence, grid.edges[0], grid.edges[-1])


def live_steps(site: Site, model: str | None, start: float) -> Cadence:
    """The steps that the daemon counts for this model, or else for the site's fastest."""
    settings = site.models[model] if model else min(site.models.values(), key=lambda it: it.step.usual)
    return Cadence(settings.origin(start, site.calendar, live=True), settings.step, site.calendar)


def demand_charges(
    site: Site, grid: Grid, series: Mapping[str, Floats], *, prorated: bool = False
) -> dict[Item, float]:
    """Each billing period's, on its highest known step: whole, or `prorated` to the share of it that is known."""
    found: dict[Item, float] = {}
    for bill in bills(site, grid, Ledger(HOUR)):
        power, item = series.get(f"{bill.tariff}.power", np.zeros(grid.steps)), Item("demand_charge", bill.tariff)
        seconds = np.diff(grid.edges.clip(bill.start, bill.end)) * np.isfinite(power)
        share = seconds.sum() / (bill.end - bill.start) if prorated else 1.0
        found[item] = found.get(item, 0.0) + float(bill.price * power[seconds > 0].max(initial=0.0) * share)
    return found


def spent(site: Site, meters: Callable[[str], Trace], start: float, end: float) -> float | None:
    """In the time that has a record, without demand charges. None if some charge has no record at all."""
    if end <= start or site.blends:
        return None
    steps = live_steps(site, None, start)
    totals = [it.totals(np.array([start, end])) for it in spending(site, meters, steps, start, end).values()]
    return float(sum(money[0] for money, _ in totals)) if all(seconds[0] > 0 for _, seconds in totals) else None


def is_priced_by_salt(site: Site) -> bool:
    """Desalination, levies and pipe friction have no price by the unit."""
    return site.blends or (site.viewer is None and any(it.blends for it in site.models.values()))
