"""The objective: eqs. 1 to 4, written so that all of it that can be convex is."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pyomo.core import Objective, quicksum

from controller.models.salinity.formulation import Curve, Formulation, Rank, Term
from controller.models.salinity.reach import Reach
from controller.models.salinity.stores import opening_volume
from controller.models.salinity.system import System
from controller.site.calendar import HOUR

_FRICTION = 1.852
_FAR = 1e3
"""A flow beyond any that a pipe without a `max_flow` will carry."""

Energies = dict[tuple[str, int], Term]
"""By link and step: its flow times the kWh for each m3."""


def minimise_cost(lp: Formulation, system: System, reach: Reach) -> Energies:
    site, flow = system.site, lp.model.flow
    energies, terms = _energies(lp, system, reach), [*_removal(lp, system), *_levy(lp, system, reach)]
    prices = {name: system.value(name, "cost") for name in (*site.sources, *site.links)}
    for name, price in (prices | {name: -system.value(name, "revenue") for name in site.demands}).items():
        terms += [it * flow[name, step] for step, it in enumerate((price * system.worth).tolist()) if it]
    for (name, step), energy in energies.items():
        terms.append(float(system.value(site.links[name].tariff or "", "price")[step] * system.worth[step]) * energy)
    lp.model.cost = Objective(expr=quicksum(terms), doc="The present value of all costs, less revenue: eq. 4")
    return energies


def cap_power(lp: Formulation, system: System, energies: Energies) -> None:
    max_power = lp.family("max_power", "The links on a tariff draw no more than its connection allows")
    for name in system.site.tariffs:
        links = [it for it, link in system.site.links.items() if link.tariff == name]
        most = system.value(name, "max_power") / (HOUR * system.flow_unit)
        for step in np.isfinite(most).nonzero()[0].tolist() if links else ():
            lp.require(max_power, quicksum(energies[it, step] for it in links) - float(most[step]), Rank.POWER, step)


def _energies(lp: Formulation, system: System, reach: Reach) -> Energies:
    """Eq. 1. A pipe that falls further than it loses runs by gravity."""
    lp.declare("pumping", "A pipe's flow times the kWh that lift each m3 and overcome its friction")
    energies: Energies = {}
    for name, link in ((name, link) for name, link in system.site.links.items() if link.tariff):
        flows = [lp.model.flow[name, step] for step in system.steps]
        energies |= {(name, step): it * flows[step] for step, it in enumerate(system.value(name, "energy").tolist())}
        if pipe := link.pipe:
            by_metre, prices = 9.81 / HOUR / pipe.efficiency, system.value(link.tariff or "", "price")
            hourly = system.flow_unit * HOUR * 24 / system.value(name, "pumping_hours")
            loss = 1.526e7 * (hourly / pipe.roughness) ** _FRICTION * (100 * pipe.diameter) ** -4.87 * pipe.length / 1e3
            for step, most in enumerate(reach.flows[name].tolist()):
                lift, friction = by_metre * pipe.lift, by_metre * float(loss[step])
                if prices[step] < 0 or not friction:  # paid for its energy, it is planned as at its fullest
                    energies[name, step] += max(lift + friction * min(most, _FAR) ** _FRICTION, 0.0) * flows[step]
                elif most > 0:
                    pumping = lp.variable(lp.model.pumping, name, step)
                    lp.curves.append(Curve(pumping, flows[step], lift, friction, 1 + _FRICTION, 0.0, most))
                    energies[name, step] += pumping
    return energies


def _removal(lp: Formulation, system: System) -> Iterator[Term]:
    """Eq. 3."""
    lp.declare("effort", "A plant's flow times how hard its removal is")
    for name, source in system.site.sources.items():
        if (plant := source.desalination) and plant.exponent >= 0:
            freshest = (1 - plant.max_removal) / (1 - plant.min_removal)
            cheapest = (100 * (1 - plant.min_removal)) ** -plant.exponent
            factor, prices = min(cheapest, 1.0), system.value(name, "removal_cost") * max(cheapest, 1.0)
            for step, price in enumerate((prices * system.worth).tolist()):
                flow, passed = lp.model.flow[name, step], lp.model.passed[name, step]
                if price > 0 and plant.exponent and freshest < 1:
                    effort = lp.variable(lp.model.effort, name, step)
                    lp.curves.append(Curve(effort, passed, 0.0, factor, -plant.exponent, freshest, 1.0, flow))
                    yield price * effort
                else:
                    yield price * factor * freshest**-plant.exponent * flow


def _levy(lp: Formulation, system: System, reach: Reach) -> Iterator[Term]:
    """Eq. 2 is the volume taken times the room in the aquifer, which is not convex as it stands.

    What is taken is the drop in storage, plus recharge, less spill; and there is no spill while there is room. Over all
    steps the drops times the rooms add up to squares, which are convex. Only a rise in the levy stays a product.
    """
    lp.declare("fall", "By how much an aquifer's volume has fallen since the plan began")
    lp.declare("drop", "By how much it falls in the step")
    lp.declare("square", "Of a fall or a drop")
    model, falling = lp.model, lp.family("falling", "What an aquifer's fall and drop are")
    for name, aquifer in system.site.aquifers.items():
        if not system.value(name, "levy").any():
            continue
        depth = (aquifer.max_level - aquifer.min_level) * aquifer.storativity_area / system.volume_unit
        rates = (system.value(name, "levy") * system.worth / system.lengths / depth).tolist()
        steady = [*np.minimum.accumulate(rates).clip(0).tolist(), 0.0]
        start, full, (low, high) = system.opening.volumes[name], system.capacity(name), reach.volumes[name]
        for step, recharge in enumerate((system.flow(name, "recharge") * system.lengths).tolist()):
            volume, most = model.volume[name, step], reach.flows[name][step] * system.lengths[step] - recharge
            most = min(max(most, high[step] - full), high[step] - low[step + 1])
            fall = lp.variable(model.fall, name, step, start - high[step + 1], start - low[step + 1])
            drop = lp.variable(model.drop, name, step, -recharge, max(most, -recharge))
            falling.add(fall == start - volume)
            falling.add(drop == opening_volume(lp, system, name, step) - volume)
            yield rates[step] * ((full - start) * drop + recharge * (full - start + fall))
            if abs(rates[step] - steady[step]) > 1e-12 * steady[step]:
                yield (rates[step] - steady[step]) * drop * fall
            for word, it, rate in (("drop", drop, steady[step]), ("fall", fall, steady[step] - steady[step + 1])):
                if rate > 1e-12 * steady[step]:
                    square = lp.variable(model.square, f"{name}.{word}", step)
                    lp.curves.append(Curve(square, it, 0.0, 1.0, 2.0, it.lb, it.ub))
                    yield rate / 2 * square
