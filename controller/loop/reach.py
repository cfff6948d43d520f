"""Which pumps are not the loop's to set at present, and where the others start from."""

from __future__ import annotations

from collections.abc import Collection

from controller.loop.guard import Guard
from controller.observe.state import State
from controller.plans import Ramp
from controller.site.site import Site


def present_flow(site: Site, state: State, quantity: str) -> float | None:
    """By the link's meter, or else by its setpoint's node."""
    if quantity in state.values or quantity not in state.assets:
        return state.values.get(quantity)
    setpoint = state.assets[quantity].setpoint
    return None if setpoint is None else max(setpoint, 0.0) * site.unit_size(quantity, site.setpoints[quantity].unit)


def out_of_reach(site: Site, state: State) -> dict[str, str]:
    """Why each of these setpoints cannot be decided on trusted readings."""
    causes = {}
    unknown = {name for name in site.tanks if state.volume(name) is None}
    for quantity, asset in state.assets.items():
        if asset.remote is None:
            causes[quantity] = "its remote switch cannot be read"
        elif unknown and asset.remote:
            link = site.links[quantity.rpartition(".")[0]]
            near = site.network.stores_near(link.to, forward=True) + site.network.stores_near(
                link.origin, forward=False
            )
            if blind := [name for name in near if name in unknown]:
                causes[quantity] = f"the level of {blind[0]} is not trusted"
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


def ramps(site: Site, state: State, guard: Guard, in_force: Collection[str]) -> dict[str, Ramp]:
    found = {}
    for name, link in site.links.items():
        quantity = f"{name}.flow"
        if quantity in in_force and (ramp := guard.ramp(quantity, state.time)):
            found[name] = ramp
        elif link.max_change and (flow := present_flow(site, state, quantity)) is not None:
            found[name] = Ramp(flow, flow - link.max_change.amount, flow + link.max_change.amount)
    return found
