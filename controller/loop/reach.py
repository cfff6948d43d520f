"""Which pumps are not the loop's to set at present, and where the others start from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from itertools import chain

import numpy as np

from controller.loop.guard import Guard
from controller.observe.state import State, present_flow
from controller.plans import Plan, Ramp, Situation
from controller.site.site import Site

_LOSSES = {"supply": (1, "run dry"), "capacity": (-1, "overflow")}
"""By a breach's limit: which way the inflow would have to change, and what happens otherwise."""


def tanks_of(site: Site, pump: str) -> tuple[list[str], list[str]]:
    link, network = site.links[pump], site.network
    return network.stores_near(link.to, forward=True), network.stores_near(link.origin, forward=False)


def out_of_reach(site: Site, state: State) -> dict[str, str]:
    return blind_spots(site, state, lambda pump: chain(*tanks_of(site, pump)))


def blind_spots(site: Site, state: State, stores_near: Callable[[str], Iterable[str]]) -> dict[str, str]:
    """Why each of these setpoints cannot be decided on trusted readings."""
    causes = {}
    unknown = {name for name in site.tanks if state.volume(name) is None}
    for quantity, asset in state.assets.items():
        if asset.remote is None:
            causes[quantity] = "its remote switch cannot be read"
        elif unknown and asset.remote:
            blind = [name for name in stores_near(quantity.rpartition(".")[0]) if name in unknown]
            causes |= {quantity: f"the level of {blind[0]} is not trusted"} if blind else {}
    return causes


def held(site: Site, state: State, failed: Collection[str]) -> dict[str, float]:
    """The pumps that have to be planned around, at their present flows. `failed` are setpoints that did not take."""
    away, flows = {*out_of_reach(site, state), *failed}, {}
    for name in site.pumps if site.setpoints else ():
        quantity = f"{name}.flow"
        asset = state.assets.get(quantity)
        if (quantity in away or not asset.remote) if asset else quantity in site.tags:
            flows[name] = present_flow(site, state, quantity) or 0.0
    return flows


def too_slow(site: Site, plan: Plan, situation: Situation) -> dict[str, str]:
    """Why each of these pumps is better left to the PLC: it ramps all it may, and a tank still spills or runs dry."""
    causes = {}
    for breach in plan.breaches:
        for name, ramp in situation.ramps.items() if breach.at_forecast and breach.limit in _LOSSES else ():
            fills, drains = (breach.part in tanks for tanks in tanks_of(site, name))
            needed, loss = _LOSSES[breach.limit]
            way, flows = needed * (fills - drains), plan.series[f"{name}.flow"][: (plan.step_at(breach.time) or 0) + 1]
            at_limit = way * (flows[0] - (ramp.high if way > 0 else ramp.low)) > -1e-6
            if way and at_limit and (way * np.diff(flows) > 1e-9).all() and name not in situation.held:
                causes[f"{name}.flow"] = f"within its max_change, {breach.part} would {loss}"
    return causes


def ramps(site: Site, state: State, guard: Guard, in_force: Collection[str]) -> dict[str, Ramp]:
    found = {}
    for name, link in site.links.items():
        quantity = f"{name}.flow"
        if quantity in in_force and (ramp := guard.ramp(quantity, state.time)):
            found[name] = ramp
        elif link.max_change and (flow := present_flow(site, state, quantity)) is not None:
            found[name] = Ramp(flow, flow - link.max_change.amount, flow + link.max_change.amount)
    return found
