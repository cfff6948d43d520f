"""The plan, its many days, and their sum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, cast

import numpy as np

from controller.api import Time, _start
from controller.errors import InputError, Problem
from controller.forecast.outlook import Forecaster
from controller.loop.planner import DirectSolver, Planner
from controller.models import robust_pumping
from controller.observe.ledger import Ledger
from controller.plans import FlowRule, Plan
from controller.site.calendar import HOUR
from controller.site.site import Site
from controller.site.units import tidy
from controller.stress.trial import Outcome, Trial

WARNINGS = {
    1: "unbalanced",
    2: "unstable",
    3: "disconnected",
    4: "a pump cannot deliver",
    5: "a valve cannot deliver",
    6: "negative pressure",  # or, where demand depends on pressure, too little to meet it
}
_COUNTS = {
    "days_with_pressure_breaches": ("min_pressure", "max_pressure"),
    "days_with_flow_breaches": ("min_flow", "max_flow", "max_velocity"),
    "days_outside_band": ("min_level", "max_level", "empty", "full"),
}


def stress_at(
    site: Site,
    at: Time,
    model: str | None = None,
    days: int = 200,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> dict[str, Any]:
    """Plans once, and plays the plan's horizon out in EPANET that many times, each from the initial volumes."""
    _require_testable(site, days, seed)
    site, model = _with_robust_model(site, model)
    _require_stations_planned(site, model)
    now, piped, simplified = _start(site, at), site.piped, site.seen_by(model)
    volumes = {name: tank.initial for name, tank in site.tanks.items()}
    situation = Planner(simplified, model, Ledger(HOUR), now).situation(now, volumes, {}, {})
    plan = DirectSolver(site, model).solve(situation)
    assert piped is not None
    outlook = Forecaster(site, Ledger(HOUR), site.models[model].coverage).outlook(situation.outlook.grid)
    random, outcomes = np.random.default_rng(seed), []
    with closing(piped.open()) as hydraulics:
        trial = Trial(site, piped, hydraulics, outlook, cast(FlowRule, plan.rule))
        for day in range(days):
            progress("random days", day / days)
            outcomes.append(trial.run(random))
    return _report(site, plan, outcomes, seed)


def _require_testable(site: Site, days: int, seed: int) -> None:
    problems = [Problem("--days", "it is below 1. Try 200.")] * (days < 1)
    problems += [Problem("--seed", "it is negative. Give 0 or more.")] * (seed < 0)
    if site.piped is None or not site.piped.layout.tanks:
        remedy = 'Make a site with "standpipe init DIR --from-epanet FILE".'
        problems.append(Problem("hydraulics", f"a stress test runs in an EPANET file that has tanks. {remedy}"))
    elif not any(link.station for link in site.links.values()):
        problems.append(Problem("links", 'none names the station that delivers its flow. Give them "station".'))
    if problems:
        raise InputError(site.name, problems)


def _with_robust_model(site: Site, name: str | None) -> tuple[Site, str]:
    """A site that schedules pumps and has none gets one with the same step and horizon."""
    robust = {own: settings for own, settings in site.models.items() if settings.kind == "robust_pumping"}
    if name is not None and name in site.models and name not in robust:
        cause = f'"{name}" is a {site.models[name].kind} model'
        raise InputError(site.name, [Problem("--model", f"{cause}. Name a robust_pumping model.")])
    like = next((settings for settings in site.models.values() if settings.switches_pumps), None)
    if like and not robust and name is None:
        make = robust_pumping.Settings.model_construct
        robust = {"robust": make(kind="robust_pumping", step=like.step, horizon=like.horizon)}
    if site.models and not robust and name is None:
        raise InputError(site.name, [Problem("models", 'none plans the pumps. Add one with kind = "robust_pumping".')])
    site = replace(site, models=robust)
    return site, site.model_named(name)


def _require_stations_planned(site: Site, model: str) -> None:
    planned = site.seen_by(model).links
    if left := [name for name, link in site.links.items() if link.station and name not in planned]:
        cause = f"it leaves out {', '.join(left)}, so no plan would run those pumps"
        raise InputError(site.name, [Problem(f"models.{model}.covers", f"{cause}. Add that, or name another model.")])


def _report(site: Site, plan: Plan, outcomes: Sequence[Outcome], seed: int) -> dict[str, Any]:
    costs = np.array([it.cost for it in outcomes])
    breaches = Counter(limit for it in outcomes for limit in it.breaches)
    warnings = Counter(code for it in outcomes for code in sorted(it.warnings))
    money = {
        "mean_cost": costs.mean(),
        "cost_deviation": costs.std(),
        "lowest_cost": costs.min(),
        "highest_cost": costs.max(),
        "planned_cost": plan.figures["cost"],
        "planned_worst_case_cost": plan.figures["worst_case_cost"],
    }
    return {
        "model": plan.model,
        "status": plan.status,
        "days": len(outcomes),
        "seed": seed,
        "figures": {
            "days_with_warnings": sum(bool(it.warnings) for it in outcomes),
            **{
                name: sum(any(breach.limit in limits for breach in it.breaches) for it in outcomes)
                for name, limits in _COUNTS.items()
            },
            **{name: tidy(float(amount)) for name, amount in money.items()},
        },
        "warnings": {WARNINGS.get(code, f"code {code}"): days for code, days in warnings.most_common()},
        "breaches": [
            {
                "part": breach.part,
                "limit": breach.limit,
                "days": days,
                "amount": tidy(max(it.breaches.get(breach, 0.0) for it in outcomes) / site.units.size(breach.measure)),
                "unit": site.units.name(breach.measure),
            }
            for breach, days in breaches.most_common()
        ],
        "notes": list(plan.notes),
    }
