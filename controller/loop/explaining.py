"""A plan with the reasons for its first step."""

from __future__ import annotations

from functools import partial
from typing import Any

from controller.loop import reach
from controller.loop.switched.duties import find_duties
from controller.plans import Plan, Situation
from controller.reasons import TanksOf, reasons_for
from controller.report import plan_report
from controller.site.site import Site


def reasoned_report(site: Site, plan: Plan, situation: Situation, tanks_of: TanksOf | None = None) -> dict[str, Any]:
    """With the reasons for the plan's first step. The site is as its model sees it."""
    reasons = reasons_for(site, plan, situation, tanks_of or _tanks_in(site), float(plan.edges[0]), {})
    return plan_report(site, plan) | {"reasons": {quantity: it.sentence() for quantity, it in reasons.items()}}


def _tanks_in(site: Site) -> TanksOf:
    if site.allocator:
        return lambda part: ((), ())
    if site.piped:
        duties = find_duties(site.piped)
        return lambda pump: (duties[pump].fills, duties[pump].drains)
    return partial(reach.tanks_of, site)
