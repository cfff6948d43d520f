"""The programme's salt. Each product of a salinity and a flow here is what makes it a pooling problem."""

from __future__ import annotations

import numpy as np
from pyomo.core import quicksum

from controller.models.salinity.formulation import Formulation, Rank, Term
from controller.models.salinity.reach import Reach
from controller.models.salinity.stores import opening_volume
from controller.models.salinity.system import System


class Salt:
    def __init__(self, lp: Formulation, system: System, reach: Reach) -> None:
        self._lp, self._model, self._system, self._site, self._reach = lp, lp.model, system, system.site, reach
        lp.declare("salinity", "Of all that leaves a node (eq. 10), or of a store at the step's end")
        self._balance = lp.family("salt", "The salt that reaches a node leaves it: eqs. 6, 8 and 9")
        self._nodes = [node for node in self._site.network.into if node in system.salted]
        for node in (node for node in self._nodes if node not in self._site.demands):
            low, high = reach.salinities[node]
            for step in (high - low > 1e-12).nonzero()[0].tolist():
                lp.variable(self._model.salinity, node, step, *reach.allowed[node][:, step])

    def desalinate(self) -> None:
        lp, model, system = self._lp, self._model, self._system
        lp.declare("passed", "The salt that a plant lets through, as the flow that carries it at the least removal")
        removal = lp.family("removal", "A plant removes between its least and its most: eq. 14")
        for name, plant in ((name, it.desalination) for name, it in self._site.sources.items() if it.desalination):
            saltiest = (system.salinity(name, "feed_salinity") * (1 - plant.min_removal)).tolist()
            for step in system.steps:
                passed, flow = lp.variable(model.passed, name, step), model.flow[name, step]
                removal.add(passed <= flow)
                removal.add(passed >= (1 - plant.max_removal) / (1 - plant.min_removal) * flow)
                self._mix(name, step, saltiest[step] * passed, self._outflows(name, step))

    def mix_at_nodes(self) -> None:
        """A reservoir mixes what it held with all that arrives in the step."""
        lp, model, system = self._lp, self._model, self._system
        lp.declare("crust", "The salt that a reservoir leaves behind when it dries up")
        lp.declare("wet", "All the water that such a reservoir keeps or gives")
        for node in (node for node in self._nodes if node in self._site.junctions or node in self._site.reservoirs):
            brought = (system.inflow(node) * system.salinity(node, "inflow_salinity")).tolist()
            for step, length in enumerate(system.lengths.tolist()):
                salt, water = self._arriving(node, step) + brought[step], self._outflows(node, step)
                if node in self._site.reservoirs:
                    salt += self._of(node, step - 1) * opening_volume(lp, system, node, step) / length
                    water += [model.volume[node, step] / length, model.spill[node, step]]
                    if (node, step) in model.spared:
                        salt -= lp.variable(model.crust, node, step)
                        self._balance.add(lp.variable(model.wet, node, step) == quicksum(water))
                        lp.either.append((model.crust[node, step], model.wet[node, step]))
                elif node in system.shedding:
                    water.append(model.spill[node, step])
                self._mix(node, step, salt, water)

    def mix_in_aquifers(self) -> None:
        """Wells draw the water as it was when the step began."""
        model, system, lengths = self._model, self._system, self._system.lengths.tolist()
        for name in (node for node in self._nodes if node in self._site.aquifers):
            seeping = system.flow(name, "recharge") * system.lengths * system.salinity(name, "recharge_salinity")
            for step in system.steps:
                salt = self._of(name, step - 1) * model.kept[name, step] + float(seeping[step])
                water, spill = [model.volume[name, step]], lengths[step] * model.spill[name, step]
                if step + 1 in system.steps and (name, step) in model.salinity:
                    # Split by where it goes next, so that the relaxation too must account for all of its salt.
                    whole = model.salinity[name, step] * water[0]
                    water = [lengths[step + 1] * it for it in self._outflows(name, step + 1)]
                    water.append(model.kept[name, step + 1])
                    self._lp.implied.append(self._balance.add(whole == model.salinity[name, step] * quicksum(water)))
                self._mix(name, step, salt, [*water, spill])

    def limit_in_stores(self) -> None:
        system, limit = self._system, self._lp.family("store_salinity", "A store's salinity is within limits: eq. 16")
        for name in (node for node in self._nodes if node in self._site.stores):
            (low, high), most = self._reach.salinities[name], system.salinity(name, "max_salinity")
            least = system.salinity(name, "min_salinity") if name in self._site.aquifers else np.full_like(most, -1)
            for step in system.steps:
                salinity, weight = self._of(name, step), max(self._reach.volumes[name][1, step + 1], 1e-3)
                if high[step] > most[step]:
                    self._lp.require(limit, salinity - float(most[step]), Rank.STORE_SALINITY, step, weight)
                if low[step] < least[step] or low[step] == least[step] == 0 < high[step]:
                    self._lp.require(limit, float(least[step]) - salinity, Rank.STORE_SALINITY, step, weight)

    def limit_at_demands(self) -> None:
        """As loads of salt, so that no limit binds on a demand that gets no water."""
        system, limit = self._system, self._lp.family("demand_salinity", "A demand's water is within limits: eq. 17")
        for name, node in self._site.network.drawn_at.items():
            least, most = system.salinity(name, "min_salinity").tolist(), system.salinity(name, "max_salinity").tolist()
            for step, size in enumerate(self._reach.flows[name].tolist()):
                if size > 0 and (least[step] > 0 or most[step] < np.inf):
                    supply, weight = self._model.flow[name, step], max(size, 1e-3) * system.lengths[step]
                    salt = self._arriving(name, step) if node == name else self._leaving(node, step) * supply
                    if most[step] < np.inf:
                        self._lp.require(limit, (salt - most[step] * supply) / size, Rank.DEMAND_SALINITY, step, weight)
                    if least[step] > 0:
                        excess = (least[step] * supply - salt) / size
                        self._lp.require(limit, excess, Rank.DEMAND_SALINITY, step, weight)

    def _mix(self, node: str, step: int, salt: Term, water: list[Term]) -> None:
        if (node, step) in self._model.salinity:
            salinity = self._model.salinity[node, step]
            self._lp.mixing.append((salinity, self._balance.add((0.0, salinity * quicksum(water) - salt, 0.0))))

    def _of(self, node: str, step: int) -> Term:
        """A number, where it can have only one value."""
        if step < 0:
            return self._system.opening.salinities[node]
        if (node, step) in self._model.salinity:
            return self._model.salinity[node, step]
        return float(self._reach.salinities[node][0, step])

    def _leaving(self, node: str, step: int) -> Term:
        return self._of(node, step - (node in self._site.aquifers))

    def _arriving(self, node: str, step: int) -> Term:
        model, links = self._model, self._site.links
        salts = [self._leaving(links[it].origin, step) * model.flow[it, step] for it in self._site.network.into[node]]
        return quicksum(salts + [self._of(it, step) * model.spill[it, step] for it in self._system.spilling_into[node]])

    def _outflows(self, node: str, step: int) -> list[Term]:
        return [self._model.flow[it, step] for it in self._system.outlets[node]]
