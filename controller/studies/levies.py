"""What it costs to keep water in the aquifers: a salinity plan for each of several levies.

This is figure 7 of Housh, Ostfeld and Shamir (2012).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controller.errors import InputError, Problem
from controller.loop.planner import DirectSolver, opening_situation
from controller.models.salinity.forward import removal_factor
from controller.plans import Plan
from controller.report import describe
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import tidy

MOST_LEVIES = 25
SHARES = (0, 4 / 7, 1, 10 / 7)
"""Of the price of the water that replaces groundwater. These are the paper's proportions."""


def levy_report(whole: Site, now: float, model: str, levies: Sequence[float]) -> dict[str, Any]:
    """Each levy is in the site's money for its unit of volume, and replaces that of every aquifer."""
    site = whole.seen_by(model)
    _require_sound(site, model, levies)
    situation = opening_situation(site, model, now)
    outlook, notes, points = situation.outlook, list(situation.outlook.notes), []
    for levy in sorted(set(levies or _usual_levies(site, outlook.values))):
        levied = np.full(outlook.grid.steps, levy * site.units.size("cost"))
        values = {**outlook.values, **{f"{name}.levy": levied for name in site.aquifers}}
        plan = DirectSolver(site, model).solve(replace(situation, outlook=replace(outlook, values=values)))
        points.append({"levy": tidy(levy), **_outcome(site, plan)})
        notes += [f"at a levy of {levy:,.10g}, {describe(site, breach)}" for breach in plan.breaches]
    volume, storages = site.units.volume, [point["final_storage"] for point in points]
    price = f"{site.currency} per {volume}".strip()
    if len(points) > 1 and np.allclose(storages, storages[0], rtol=1e-4):
        notes.append(f"these levies, which are in {price}, all leave the same storage")
    stores = dict.fromkeys((f"{name}.final_storage" for name in site.stores), volume)
    return {
        "model": model,
        "kind": site.models[model].kind,
        "from": site.calendar.iso(outlook.grid.edges[0]),
        "to": site.calendar.iso(outlook.grid.edges[-1]),
        "objectives": ["final_storage", "operating_cost"],
        "units": {"levy": price, "operating_cost": site.currency, "final_storage": volume, **stores, "gap": ""},
        "at_least": {},
        "exact": False,
        "points": points,
        "notes": notes,
    }


def _outcome(site: Site, plan: Plan) -> dict[str, float]:
    stores = {f"{name}.final_storage": plan.series[f"{name}.volume"][-1] for name in site.stores}
    return {
        "operating_cost": tidy(plan.figures["cost"] - plan.figures["levy_cost"]),
        "final_storage": site.shown("final_storage", plan.figures["final_storage"]),
        **{name: site.shown(name, float(volume)) for name, volume in stores.items()},
        "gap": tidy(plan.figures["gap"]),
    }


def _usual_levies(site: Site, values: Mapping[str, Floats]) -> list[float]:
    """A levy tells once it nears the cost of the dearest other water; without any, what the water would earn."""
    others = [
        values[f"{name}.cost"]
        + (values[f"{name}.removal_cost"] * removal_factor(it, it.min_removal) if (it := source.desalination) else 0)
        for name, source in site.sources.items()
        if name not in site.aquifers
    ]
    revenues = [values[f"{name}.revenue"] for name in site.demands]
    for prices in (others, revenues, [values[f"{name}.levy"] for name in site.aquifers]):
        if (dearest := max((float(price.mean()) for price in prices), default=0.0)) > 0:
            return [float(f"{share * dearest / site.units.size('cost'):.2g}") for share in SHARES]
    problem = Problem("--levies", "no other water has a cost by which to choose them. Give some, like 0,0.4,0.7.")
    raise InputError("the command", [problem])


def _require_sound(site: Site, model: str, levies: Sequence[float]) -> None:
    if not site.aquifers:
        raise InputError(site.name, [Problem("aquifers", f"{model} plans none, so it has no levy to vary. Add one.")])
    wrong = [f"{levy:g} is not a levy. Give one from 0 up." for levy in levies if not 0 <= levy <= 1e12]
    if len(levies) > MOST_LEVIES:
        wrong.append(f"there are over {MOST_LEVIES}. Give fewer.")
    if wrong:
        raise InputError("the command", [Problem("--levies", message) for message in wrong])
