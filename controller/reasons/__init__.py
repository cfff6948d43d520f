"""One plain sentence for each setpoint, read off the plan and the situation that it was made for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from controller.plans import Plan, Schedule, Situation
from controller.reasons import allocating, flows, hedging, switching
from controller.reasons.evidence import Evidence
from controller.reasons.words import Reason, setting
from controller.site.site import Site

TanksOf = Callable[[str], tuple[Sequence[str], Sequence[str]]]
"""The tanks that a pump fills, and those that it draws from."""


def reasons_for(
    site: Site, plan: Plan, situation: Situation, tanks_of: TanksOf, now: float, wanted: Mapping[str, float]
) -> dict[str, Reason]:
    """Why the plan asks what it does at this time. `wanted` is what its rule has made of that, where it is known."""
    seen, found = Evidence(site, plan, situation, now), {}
    for quantity in site.setpoints or _decisions(site, plan):
        part = quantity.rpartition(".")[0]
        try:
            if why := seen.not_its_choice(quantity):
                found[quantity] = Reason("leave", f"{part} as it is", why)
            elif isinstance(plan.rule, Schedule):
                found[quantity] = switching.reason(seen, part, tanks_of(part)[0])
            elif not site.allocator:
                found[quantity] = flows.reason(seen, part, *tanks_of(part), wanted.get(quantity))
            elif plan.kind == "hedging":
                found[quantity] = hedging.reason(seen, quantity, wanted)
            else:
                found[quantity] = allocating.reason(seen, quantity)
        except Exception as error:  # noqa: BLE001 - words must never stand in the way of a plan
            found[quantity] = setting(site, quantity, wanted.get(quantity), unworded(error))
    return found


def unworded(error: Exception) -> str:
    return f"the reason could not be put into words ({type(error).__name__}: {error})"


def _decisions(site: Site, plan: Plan) -> list[str]:
    """For a model that is wired to nothing."""
    if site.piped:
        return [f"{pump}.on" for pump in site.piped.station_of]
    if plan.kind == "hedging":
        return [f"{plan.model}.phase"]
    links = [f"{name}.flow" for name in site.pumps if name not in site.reverses.values()]
    return links + [it for it in plan.series if it.endswith((".supply", ".removal_ratio"))]
