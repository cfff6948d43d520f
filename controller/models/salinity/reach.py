"""The least and the most that each flow, volume and salinity can be. The lower bound is only as tight as these are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.models.salinity.decision import held_flows
from controller.models.salinity.system import System
from controller.site.salts import SALTIEST
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class Reach:
    flows: dict[str, Floats]
    """The most, of each source, link and demand."""
    volumes: dict[str, Floats]
    """Of each store, the least and the most at each edge of the steps."""
    spills: dict[str, Floats]
    """The most, as a flow."""
    salinities: dict[str, Floats]
    """The least and the most in each step. A store's is at the step's end."""
    allowed: dict[str, Floats]
    """The same, in the plans that are sought: under `strict`, those that keep the limits on salinity."""

    @staticmethod
    def of(system: System, *, strict: bool) -> Reach:
        flows, volumes, spills = _most_flows(system), {}, {}
        for name in system.site.aquifers:
            volumes[name], spills[name] = _aquifer(system, name, flows[name])
        spills |= {name: np.full(len(system.steps), np.inf) for name in system.site.reservoirs}
        for name in sorted(system.site.reservoirs, key=lambda it: len(system.feeders[it])):
            volumes[name], spills[name] = _reservoir(system, name, flows, spills)
        salinities = _salinities(system, flows, volumes, strict=False)
        allowed = _salinities(system, flows, volumes, strict=True) if strict else salinities
        return Reach(flows, volumes, spills, salinities, allowed)


def _most_flows(system: System) -> dict[str, Floats]:
    site, nothing = system.site, np.zeros(len(system.steps))
    most = {name: system.flow(name, "max_flow") for name in (*site.sources, *site.links)}
    for name, flow in held_flows(site, system.situation).items():
        most[name][0] = flow / system.flow_unit
    most |= {name: system.flow(name, "flow") for name in site.demands}
    opposite = site.reverses | {reverse: name for name, reverse in site.reverses.items()}
    for _ in site.network.into:
        before = dict(most)
        for node in (node for node in site.network.into if node not in site.reservoirs):
            feeds, outlets = [node] if node in site.sources else site.network.into[node], system.outlets[node]
            unasked = system.inflow(node) + (np.inf if system.spilling_into[node] else 0.0)
            through = system.flow(node, "max_flow") if node in site.junctions else np.inf
            for name in outlets:
                fed = sum((most[it] for it in feeds if it != opposite.get(name)), unasked)
                most[name] = np.minimum(most[name], np.minimum(fed, through))
            for name in feeds:
                taken = sum((most[it] for it in outlets if it != opposite.get(name)), nothing)
                most[name] = np.minimum(most[name], np.minimum(taken, through))
        if all((most[name] == flow).all() for name, flow in before.items()):
            break
    return most


def _aquifer(system: System, name: str, most: Floats) -> tuple[Floats, Floats]:
    """Eq. 15. One that starts under its `min_level` is left alone until it has recovered."""
    aquifer, full = system.site.aquifers[name], system.capacity(name)
    floor = aquifer.volume_at(aquifer.min_level) / system.volume_unit
    volumes, spills = np.full((2, len(most) + 1), system.opening.volumes[name]), np.zeros(len(most))
    for step, (recharge, length) in enumerate(zip(system.flow(name, "recharge"), system.lengths, strict=True)):
        low, high = volumes[:, step] + recharge * length
        volumes[:, step + 1] = min(max(low - most[step] * length, floor), high, full), min(high, full)
        spills[step] = max(high - full, 0.0) / length
    return volumes, spills


def _reservoir(system: System, name: str, flows: dict[str, Floats], spills: dict[str, Floats]) -> tuple[Floats, Floats]:
    inflow, nothing, full = system.inflow(name), np.zeros(len(system.steps)), system.capacity(name)
    fed = sum((flows[it] for it in system.site.network.into[name]), nothing)
    fed = sum((spills[it] for it in system.spilling_into[name]), fed)
    taken, dead = sum((flows[it] for it in system.outlets[name]), nothing), system.volume(name, "min_volume")
    fixed, share = system.evaporation(name)
    volumes, most = np.full((2, len(inflow) + 1), system.opening.volumes[name]), np.zeros(len(inflow))
    for step, length in enumerate(system.lengths):
        low, high = np.sort((volumes[:, step] * (1 - share[step]) + inflow[step] * length - fixed[step]).clip(0))
        high += fed[step] * length
        volumes[:, step + 1] = min(max(low - taken[step] * length, dead[step]), low, full), min(high, full)
        most[step] = max(high - full, 0.0) / length
    return volumes, most


def _salinities(
    system: System, flows: dict[str, Floats], volumes: dict[str, Floats], *, strict: bool
) -> dict[str, Floats]:
    site, steps, brine = system.site, len(system.steps), SALTIEST / system.salinity_unit
    limits = {node: np.array([[0.0], [np.inf]]).repeat(steps, 1) for node in site.network.into}
    for name in (*site.demands, *site.stores) if strict else ():
        # Only a demand that must get water limits its node.
        binds = site.demands[name].required * system.value(name, "flow") > 0 if name in site.demands else True
        node = site.network.drawn_at.get(name, name)
        if name in site.stores or node not in site.aquifers:
            least = 0.0 if name in site.reservoirs else system.salinity(name, "min_salinity")
            np.maximum(limits[node][0], least, out=limits[node][0], where=binds)
            np.minimum(limits[node][1], system.salinity(name, "max_salinity"), out=limits[node][1], where=binds)
    found, entering = {}, {}
    for name, source in site.sources.items():
        if name in site.aquifers:
            ends = _aquifer_salinities(system, name, flows[name], volumes[name], limits[name])
            found[name], entering[name] = ends[:, 1:], ends[:, :-1]
        else:
            plant = source.desalination
            left = [1 - plant.max_removal, 1 - plant.min_removal] if plant else [1.0, 1.0]
            found[name] = entering[name] = np.outer(left, system.salinity(name, "feed_salinity"))
    for name in (*site.junctions, *site.reservoirs):
        own = system.salinity(name, "inflow_salinity")
        entering[name] = np.where(system.inflow(name) > 0, own, [[np.inf], [-np.inf]])
    mixing = [node for node in site.network.into if node not in site.sources]
    for node in mixing:
        above = np.array([entering[it] for it in system.feeders[node] if it in entering] or [np.zeros((2, steps))])
        found[node] = np.array([above[:, 0].min(axis=0), above[:, 1].max(axis=0)])
    lakes = {node: [it for it in site.reservoirs if it in system.feeders[node]] for node in mixing}
    thickening = {name: _thickening(system, name, volumes[name]) for name in site.reservoirs}
    held = {name: (system.opening.salinities[name],) * 2 for name in site.reservoirs}
    for step in system.steps:
        for node in mixing:
            low, high = found[node][:, step].tolist()
            for name in lakes[node]:
                low, high = min(low, held[name][0]), max(high, held[name][1])
            for name in lakes[node]:
                high = min(high * thickening[name][step], brine)
            low, high = (low, high) if low <= high else (0.0, 0.0)
            found[node][:, step] = max(low, limits[node][0, step]), min(high, limits[node][1, step])
        held = {name: tuple(found[name][:, step]) for name in site.reservoirs}
    return found


def _aquifer_salinities(system: System, name: str, most: Floats, volumes: Floats, limits: Floats) -> Floats:
    """At each edge. By eq. 8 it is the recharge's, plus the old difference from that times the old water's share."""
    recharges, seeping = system.flow(name, "recharge") * system.lengths, system.salinity(name, "recharge_salinity")
    ends = np.full_like(volumes, system.opening.salinities[name])
    for step, recharge in enumerate(recharges):
        least = max(volumes[0, step] - most[step] * system.lengths[step] + recharge, volumes[0, step + 1])
        shares = 1 - recharge / np.maximum([least, volumes[1, step] + recharge], 1e-12)
        corners = (seeping[step] + np.outer(shares, ends[:, step] - seeping[step])) if recharge else ends[:, step]
        corners = corners.clip(0, SALTIEST / system.salinity_unit)
        ends[:, step + 1] = max(corners.min(), limits[0, step]), min(corners.max(), limits[1, step])
    return ends


def _thickening(system: System, name: str, volumes: Floats) -> Floats:
    """The greatest factor by which evaporation raises a reservoir's salinity in each step."""
    fixed, share = system.evaporation(name)
    water, lost = volumes[0, :-1] + system.inflow(name) * system.lengths, fixed + share * volumes[1, :-1]
    return np.where(lost > 0, water.clip(1e-3) / (water - lost).clip(1e-12), 1.0)
