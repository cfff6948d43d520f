"""The paper's forward evaluation: flows and removal ratios in, and every level, salinity and cost out.

It checks the plans and is the replay's plant, and so shares nothing with the solver. Equations are those of Housh,
Ostfeld and Shamir (2012). Flows are in m3/s, and salinities in mg/L.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.site.calendar import HOUR
from controller.site.salts import Desalination, Pipe
from controller.site.site import Site

GRAVITY = 9.81
STILL = 1e-9
"""Of a step's largest flow. A node that gets less has no salinity of its own, and keeps its last."""


@dataclass(frozen=True)
class Waters:
    volumes: Mapping[str, float]
    """Of each aquifer and reservoir."""
    salinities: Mapping[str, float]
    """Of those stores at this moment. Of every other node and demand, in the step that has just ended."""

    @staticmethod
    def at_start(
        site: Site, values: Mapping[str, float], volumes: Mapping[str, float], salinities: Mapping[str, float]
    ) -> Waters:
        """What is not given is at the site file's initial value."""
        initial = {name: it.initial_salinity for name, it in site.aquifers.items()}
        for name, it in site.reservoirs.items():
            initial[name] = values[f"{name}.inflow_salinity"] if it.initial_salinity is None else it.initial_salinity
        stored = {name: volumes.get(name, store.initial) for name, store in site.stores.items()}
        return Waters(stored, {name: salinities.get(name, salinity) for name, salinity in initial.items()})


@dataclass(frozen=True)
class Outcome:
    waters: Waters
    spills: Mapping[str, float]
    """The flow that each full aquifer loses."""
    costs: Mapping[str, float]
    """Over the step and not discounted: `desalination`, `levy`, `conveyance`, `water`, and the `revenue`."""
    power: Mapping[str, float]
    """The mean kW under each tariff."""


def evaluate(
    site: Site, before: Waters, values: Mapping[str, float], decided: Mapping[str, float], seconds: float
) -> Outcome:
    """One step. `values` are the site's series in it.

    `decided` has each `link.flow`, `demand.supply` and `plant.removal_ratio`, and any `reservoir.spill`.
    """
    network = site.network
    taken = {
        node: sum(decided[f"{name}.flow"] for name in network.out_of[node])
        + sum(decided[f"{name}.supply"] for name in network.demands_at[node])
        for node in (*site.sources, *site.reservoirs)
    }
    leaving = {name: before.salinities[name] for name in site.aquifers}  # eq. 8: as it was when the step began
    for name, source in site.sources.items():
        if name not in site.aquifers:  # eq. 9
            left = 1 - decided[f"{name}.removal_ratio"] if source.desalination else 1.0
            leaving[name] = values[f"{name}.feed_salinity"] * left
    salinities, arriving = _mixed(site, before, values, decided, leaving, seconds)
    salinities |= {name: salinities[node] for name, node in network.drawn_at.items()}
    volumes, spills = {}, {}
    for name in site.reservoirs:
        volumes[name] = (arriving[name] - taken[name] - decided.get(f"{name}.spill", 0.0)) * seconds
    for name, aquifer in site.aquifers.items():  # eqs. 7 and 8
        recharge, held = values[f"{name}.recharge"] * seconds, before.volumes[name]
        water = held + recharge - taken[name] * seconds
        salt = recharge * values[f"{name}.recharge_salinity"] + (held - taken[name] * seconds) * leaving[name]
        salinities[name] = max(salt / water, 0.0) if water > 0 else leaving[name]
        volumes[name], spills[name] = min(water, aquifer.overflow), max(water - aquifer.overflow, 0.0) / seconds
    rates, power = _rates(site, values, decided, taken, volumes)
    return Outcome(Waters(volumes, salinities), spills, {name: rate * seconds for name, rate in rates.items()}, power)


def evaporated(site: Site, reservoir: str, volume: float, values: Mapping[str, float], seconds: float) -> float:
    """The flow that is lost in a step which begins at this volume. It leaves its salt behind."""
    loss = values[f"{reservoir}.evaporation"] * site.reservoirs[reservoir].exposure(volume)
    return min(loss, max(volume, 0.0) / seconds + values[f"{reservoir}.inflow"])


def head_loss(pipe: Pipe, flow: float) -> float:
    """In m, by Hazen and Williams: eq. 1, whose constant is for m3/h, cm and km."""
    return float(1.526e7 * (flow * HOUR / pipe.roughness) ** 1.852 * (pipe.diameter * 100) ** -4.87 * pipe.length / 1e3)


def removal_factor(plant: Desalination, removal: float) -> float:
    """On `removal_cost`: eq. 3. The paper switches it off with an exponent of minus a million."""
    return 0.0 if plant.exponent < 0 else float((100 * (1 - removal)) ** -plant.exponent)


def _mixed(
    site: Site,
    before: Waters,
    values: Mapping[str, float],
    decided: Mapping[str, float],
    leaving: Mapping[str, float],
    seconds: float,
) -> tuple[dict[str, float], dict[str, float]]:
    """Each node's salinity under full mixing (eqs. 6 and 10), and the flow that it has to give.

    A reservoir mixes what it held with all that arrives in the step.
    """
    place = {node: row for row, node in enumerate(it for it in site.network.into if it not in leaving)}
    matrix, salt = np.zeros((len(place), len(place))), np.zeros(len(place))
    streams = [(it.origin, it.to, decided[f"{name}.flow"]) for name, it in site.links.items()]
    streams += [(name, it.spill_to, decided.get(f"{name}.spill", 0.0)) for name, it in site.reservoirs.items()]
    for origin, to, flow in streams:
        if to in place and flow > 0:
            matrix[place[to], place[to]] += flow
            if origin in place:
                matrix[place[to], place[origin]] -= flow
            else:
                salt[place[to]] += flow * leaving[origin]
    for name in (*site.junctions, *site.reservoirs):
        matrix[place[name], place[name]] += values[f"{name}.inflow"]
        salt[place[name]] += values[f"{name}.inflow"] * values[f"{name}.inflow_salinity"]
    for name in site.reservoirs:
        held = before.volumes[name]
        matrix[place[name], place[name]] += held / seconds - evaporated(site, name, held, values, seconds)
        salt[place[name]] += held / seconds * before.salinities[name]
    arriving = dict(zip(place, matrix.diagonal().tolist(), strict=True))
    # A trace of each node's last water settles those that get none, and any loop that only goes round.
    trace = STILL * (max((flow for _, _, flow in streams), default=0.0) or 1.0)
    mixed = np.array([before.salinities.get(node, 0.0) for node in place])
    for _ in range(3):  # or the trace would show in a village that is far smaller than the city
        mixed = np.linalg.solve(matrix + trace * np.eye(len(place)), salt + trace * mixed)
    return {**leaving, **dict(zip(place, mixed.tolist(), strict=True))}, arriving


def _rates(
    site: Site,
    values: Mapping[str, float],
    decided: Mapping[str, float],
    taken: Mapping[str, float],
    volumes: Mapping[str, float],
) -> tuple[dict[str, float], dict[str, float]]:
    rates, power = dict.fromkeys(("desalination", "levy", "conveyance", "water"), 0.0), dict.fromkeys(site.tariffs, 0.0)
    for name, source in site.sources.items():
        price = values[f"{name}.cost"]
        if plant := source.desalination:
            price += values[f"{name}.removal_cost"] * removal_factor(plant, decided[f"{name}.removal_ratio"])
        rates["desalination" if source.desalination else "water"] += price * taken[name]
    for name, it in site.aquifers.items():  # eq. 2, at the level at which the step ends
        depletion = (it.max_level - it.level_at(volumes[name])) / (it.max_level - it.min_level)
        rates["levy"] += values[f"{name}.levy"] * depletion * taken[name]
    for name, link in site.links.items():
        flow, energy = max(decided[f"{name}.flow"], 0.0), values[f"{name}.energy"]
        if pipe := link.pipe:  # eq. 1. A pipe that falls further than it loses runs by gravity, and earns nothing
            head = pipe.lift + head_loss(pipe, flow * 24 / values[f"{name}.pumping_hours"])
            energy += max(head, 0.0) * GRAVITY / HOUR / pipe.efficiency
        rates["conveyance"] += flow * values[f"{name}.cost"]
        if link.tariff:
            rates["conveyance"] += flow * energy * values[f"{link.tariff}.price"]
            power[link.tariff] += flow * energy * HOUR
    rates["revenue"] = sum(decided[f"{name}.supply"] * values[f"{name}.revenue"] for name in site.demands)
    return rates, power
