"""Runs side by side over the same steps: their bills, the water that they leave in store, and their service."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from controller.replay.bill import Item, demand_charges, written_over
from controller.replay.logbook import AT_LIMIT
from controller.replay.recorded import pumps_of
from controller.replay.runs import Mask, Run
from controller.site.calendar import HOUR, Grid
from controller.site.series import Varying
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import tidy

RUNS = ("recorded", "standpipe", "baseline", "ideal")
_KINDS = ("energy", "demand_charge", "water", "desalination", "levy", "conveyance", "revenue")


def compare(
    site: Site, grid: Grid, runs: Mapping[str, Run], steps: Mask, subject: str, against: str, *, prorated: bool = False
) -> dict[str, Any]:
    """What the `subject` saves `against` another run, in these steps alone."""
    price, limits = _water_price(site, grid, runs["baseline"], steps), dict(bands(site, grid))
    scores = {
        name: _money(site, grid, runs[name], steps, price, prorated) | _service(site, grid, runs[name], steps, limits)
        for name in RUNS
        if name in runs
    }
    items = {item for it in scores.values() for item, cost in it["bill"].items() if abs(cost) > 1e-9}
    bills = {name: it.pop("bill") for name, it in scores.items()}
    ours, priced = scores[subject]["net_cost"], [name for name, it in scores.items() if it["cost"] is not None]
    return {
        "subject": subject,
        "against": against,
        "hours": tidy(grid.seconds[steps].sum() / HOUR),
        "water_price": tidy(price * site.units.size("volume")),
        "savings": {
            name: {"amount": tidy(cost - ours), "share": tidy(1 - ours / cost) if cost > 0 else None}
            for name in ("recorded", "baseline")
            if name in priced and subject in priced and name != subject
            for cost in [scores[name]["net_cost"]]
        },
        "bill": [
            {
                **item._asdict(),
                "costs": {name: tidy(it.get(item, 0.0)) if name in priced else None for name, it in bills.items()},
            }
            for item in sorted(items, key=lambda it: (_KINDS.index(it.kind), it.part))
        ],
        "runs": scores,
    }


def bands(site: Site, grid: Grid) -> Iterator[tuple[str, tuple[Floats, Floats]]]:
    """The limits of each volume and salinity, by step."""
    nothing = np.zeros(grid.steps)

    def by_step(varying: Varying) -> Floats:
        return varying.by_step(written_over(varying, grid), grid.edges, site.calendar)

    for name, store in site.stores.items():
        aquifer = site.aquifers.get(name)
        low = nothing + aquifer.volume_at(aquifer.min_level) if aquifer else by_step(site.varying[f"{name}.min_volume"])
        high = by_step(site.varying[f"{name}.max_volume"]) if name in site.tanks else nothing + store.overflow
        yield f"{name}.volume", (low, high)
    for name, demand in site.demands.items():
        low, high = by_step(Varying("", demand.min_salinity)), by_step(Varying("", demand.max_salinity, "lowest"))
        if np.isfinite(high).any() or low.any():
            yield f"{name}.salinity", (low, high)


def _water_price(site: Site, grid: Grid, baseline: Run, steps: Mask) -> float:
    """What the baseline paid for each m3, without demand charges. Reservoirs' and aquifers' water is not priced."""
    switched = site.piped.station_of if site.piped and site.viewer else {}
    flows = sum((baseline.series[f"{name}.flow"] for name in switched or site.demands), np.zeros(grid.steps))
    volume = (flows * grid.seconds + (0.0 if switched else baseline.stored))[steps].sum()
    cost = sum(money[steps].sum() for money in baseline.money.values())
    return max(float(cost / volume), 0.0) if site.tanks and volume > 1e-6 else 0.0


def _money(site: Site, grid: Grid, run: Run, steps: Mask, price: float, prorated: bool) -> dict[str, Any]:
    bill: dict[Item, float] = {item: float(money[steps].sum()) for item, money in run.money.items()}
    powers = {
        it: np.where(steps, run.series[it], np.nan) for name in site.tariffs if (it := f"{name}.power") in run.series
    }
    if bill and not site.allocator:
        bill |= demand_charges(site, grid, powers, prorated=prorated)
    cost, stored = sum(bill.values()), float(np.nansum(run.stored[steps])) if site.tanks else 0.0
    priced = bool(bill) or run.simulated
    return {
        "bill": bill,
        "cost": tidy(cost) if priced else None,
        "stored_volume": site.shown("volume", stored) if np.isfinite(run.stored[steps]).any() else None,
        "stored_value": tidy(stored * price),
        "net_cost": tidy(cost - stored * price) if priced else None,
        "energy": tidy(sum(float(it[steps] @ grid.seconds[steps]) for it in powers.values()) / HOUR)
        if powers
        else None,
    }


def _service(
    site: Site, grid: Grid, run: Run, steps: Mask, limits: Mapping[str, tuple[Floats, Floats]]
) -> dict[str, Any]:
    hours, breaches = grid.seconds[steps] / HOUR, {}
    for quantity, (low, high) in limits.items():
        if quantity in run.series and np.isfinite(values := run.series[quantity][steps]).any():
            store = site.stores.get(quantity.removesuffix(".volume"))
            slack = AT_LIMIT * store.overflow if store else 0.01
            for side, beyond in (("below", low[steps] - values), ("above", values - high[steps])):
                if (outside := beyond > slack).any():
                    worst = site.shown(quantity, np.nanmax(beyond))
                    breaches[f"{quantity}.{side}"] = {"hours": tidy(hours[outside].sum()), "worst": worst}
    reserves = [run.series.get(f"{name}.volume") for name in (*site.reservoirs, *site.aquifers)]
    last = [it[steps][-1] for it in reserves if it is not None]
    return {
        "breaches": breaches,
        "unmet_volume": site.shown("volume", np.nansum(run.unmet[steps])),
        "max_shortage": tidy(np.nanmax(run.shortage(site, grid)[steps], initial=0.0)),
        "final_storage": site.shown("volume", sum(last)) if last and np.isfinite(last).all() else None,
        "starts": {
            name: int(run.starts[name][steps].sum()) if name in run.starts else 0 if run.simulated else None
            for name in pumps_of(site)
        },
    }
