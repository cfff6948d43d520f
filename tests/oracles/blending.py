"""Housh, Ostfeld and Shamir (2012) as they print it, solved to its global optimum by SCIP.

It reads a site document in m3 and m3/d whose series are numbers or `steps`, and shares no code with the model.
"""

from typing import NamedTuple

from pyscipopt import Model, Variable, quicksum

SALTIEST = 5.0
"""No water that it is given is saltier. Salinities are in hundreds of mg/L, and flows in hundreds of m3/d."""


VOLUME = 20_000
"""The unit of volume, in m3."""


class Optimum(NamedTuple):
    cost: float
    bound: float


def optimum(document, days, *, nodes=20_000):
    """`days` is the length of each step. None if no plan keeps every limit."""
    scip = Model()
    scip.hideOutput()
    scip.setParams({"heuristics/multistart/freq": -1, "heuristics/mpec/freq": -1})
    scip.setParams({"propagating/obbt/freq": 3, "constraints/nonlinear/branching/external": True})
    scip.setParams({"limits/gap": 2e-5, "limits/nodes": nodes, "numerics/feastol": 1e-7})
    aquifers, lakes = document.get("aquifers", {}), document.get("reservoirs", {})
    state = {
        name: (it["storativity_area"] * it["initial_level"], it["initial_salinity"]) for name, it in aquifers.items()
    }
    state |= {name: (it["initial_volume"], it["initial_salinity"]) for name, it in lakes.items()}
    state = {name: (volume / VOLUME, salinity / 100) for name, (volume, salinity) in state.items()}
    rate, costs = next(iter(document["models"].values())).get("discount_rate", 0), []
    for step, length in enumerate(days):
        year = 1 + int((sum(days[:step]) + length / 2) / 365.25)
        season = _Season(scip, document, step, length * 100 / VOLUME, state)
        costs.append(100 * length * quicksum(season.costs) / (1 + rate) ** year)
        state = season.state
        for salinity in (*season.salinity.values(), *(salinity for _, salinity in state.values())):
            if isinstance(salinity, Variable):
                scip.chgVarBranchPriority(salinity, 10)
    for name, it in aquifers.items():
        scip.addCons(state[name][0] >= it["storativity_area"] * it.get("final_level", 0) / VOLUME)
    scip.setObjective(quicksum(costs))
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return None
    return Optimum(scip.getPrimalbound(), scip.getDualbound())


class _Season:
    def __init__(self, scip, document, step, length, before):
        """Its `length` is the volume that a unit of flow gives in it."""
        self.scip, self.document, self.step, self.length = scip, document, step, length
        self.costs, self.state, self.pipes, self.salinity = [], {}, [], {}
        for link in document["links"].values():
            self.lay(link)
        for name, source in document["sources"].items():
            self.produce(name, source)
        for name, aquifer in document.get("aquifers", {}).items():
            self.pump(name, aquifer, *before[name])
        for name in (*document.get("junctions", {}), *document.get("reservoirs", {})):
            self.salinity[name] = scip.addVar(ub=SALTIEST)
        for name, junction in document.get("junctions", {}).items():
            self.mix(name, junction)
        for name, lake in document.get("reservoirs", {}).items():
            self.store(name, lake, *before[name])
        for name, demand in document["demands"].items():
            self.serve(name, demand)

    def now(self, table, key, default=0.0):
        value = table.get(key, default)
        return value["steps"][self.step % len(value["steps"])] if isinstance(value, dict) else value

    def pay(self, amount):
        self.costs.append(cost := self.scip.addVar(lb=None))
        self.scip.addCons(cost >= amount)
        return cost

    def leaving(self, node):
        return quicksum(flow for origin, _, flow in self.pipes if origin == node)

    def arriving(self, node):
        feeds = [(flow, self.salinity[origin]) for origin, to, flow in self.pipes if to == node]
        return quicksum(flow for flow, _ in feeds), quicksum(flow * salinity for flow, salinity in feeds)

    def never_both(self, one, most, other, other_most):
        which = self.scip.addVar(vtype="B")
        self.scip.addCons(one <= most * which)
        self.scip.addCons(other <= other_most * (1 - which))

    def lay(self, link):
        """Eqs. 1 and 11."""
        most = self.now(link, "max_flow", 5000) / 100
        ways = [(link["from"], link.get("to"), 1)] + [(link.get("to"), link["from"], -1)] * link.get("two_way", False)
        for origin, to, sign in ways:
            flow = self.scip.addVar(lb=self.now(link, "min_flow") / 100, ub=most)
            self.pipes.append((origin, to, flow))
            self.costs.append(self.now(link, "cost") * flow)
            if pipe := link.get("pipe"):
                hourly = 100 / self.now(pipe, "pumping_hours", 24)
                loss = 1.526e7 * (hourly / pipe.get("roughness", 120)) ** 1.852 * (100 * pipe["diameter"]) ** -4.87
                price = 0.736 / 200 * self.now(self.document["tariffs"][link["tariff"]], "price")
                cost = self.pay(price * (sign * pipe["lift"] * flow + loss * pipe["length"] / 1000 * flow**2.852))
                self.scip.chgVarLb(cost, 0)
        if len(ways) == 2:
            self.never_both(self.pipes[-1][2], most, self.pipes[-2][2], most)

    def produce(self, name, source):
        """Eqs. 3, 9, 13 and 14."""
        flow = self.scip.addVar(lb=self.now(source, "min_flow") / 100, ub=self.now(source, "max_flow", 5000) / 100)
        self.scip.addCons(flow == self.leaving(name))
        self.costs.append(self.now(source, "cost") * flow)
        self.salinity[name] = self.now(source, "salinity", 27_000) / 100
        if plant := source.get("desalination"):
            left = self.scip.addVar(lb=100 * (1 - plant["max_removal"]), ub=100 * (1 - plant["min_removal"]))
            self.salinity[name] *= left / 100
            self.scip.chgVarBranchPriority(left, 10)
            self.scip.addCons(left * flow == left * self.leaving(name))  # implied, and it speeds SCIP up
            beta, effort = plant.get("exponent", 1), self.scip.addVar()
            self.scip.addCons(effort >= flow * left**-beta)
            for at in (0.1, 0.13, 0.17, 0.22, 0.3, 0.4, 0.55, 0.75, 1.0):  # so are the tangents of this convex curve
                self.scip.addCons(effort >= at**-beta * ((1 + beta) * flow - beta / at * left * flow))
            self.costs.append(plant.get("removal_cost", 0) * effort)

    def pump(self, name, it, volume, salinity):
        """Eqs. 2, 7, 8, 12, 15 and 16. It spills only when full."""
        scip, recharge = self.scip, self.now(it, "recharge") / 100 * self.length
        low, high = (it["storativity_area"] * it[key] / VOLUME for key in ("min_level", "max_level"))
        flow, spill = scip.addVar(ub=self.now(it, "max_flow", 5000) / 100), scip.addVar(ub=recharge)
        after = scip.addVar(lb=low, ub=high)
        mixed = scip.addVar(lb=self.now(it, "min_salinity") / 100, ub=self.now(it, "max_salinity", 3000) / 100)
        scip.addCons(flow == self.leaving(name))
        scip.addCons(recharge - flow * self.length == after + spill - volume)
        seeping = self.now(it, "recharge_salinity") / 100 * recharge
        scip.addCons(seeping - salinity * flow * self.length == mixed * (after + spill) - salinity * volume)
        self.never_both(spill, recharge, high - after, high - low)
        scip.addCons(salinity * flow == salinity * self.leaving(name))  # implied, and it speeds SCIP up
        self.pay((self.now(it, "cost") + self.now(it, "levy") * (1 - (after - low) / (high - low))) * flow)
        self.salinity[name], self.state[name] = salinity, (after, mixed)

    def mix(self, name, it):
        """Eqs. 5, 6 and 10. A river that is not wanted goes by."""
        (water, salt), inflow = self.arriving(name), self.now(it, "inflow") / 100
        leaving = self.leaving(name) + self.scip.addVar(ub=inflow)
        self.scip.addCons(water + inflow == leaving)
        self.scip.addCons(salt + inflow * self.now(it, "inflow_salinity") / 100 == self.salinity[name] * leaving)
        self.scip.addCons(self.leaving(name) <= self.now(it, "max_flow", 50_000) / 100)

    def store(self, name, it, volume, salinity):
        scip, (water, salt), inflow = self.scip, self.arriving(name), self.now(it, "inflow") / 100
        full, mixed = it["capacity"] / VOLUME, self.salinity[name]
        after, spill = scip.addVar(lb=it.get("min_volume", 0) / VOLUME, ub=full), scip.addVar(ub=50)
        leaving = after + self.length * (self.leaving(name) + spill)
        scip.addCons(volume + self.length * (water + inflow - self.now(it, "evaporation") / 100) == leaving)
        salt += inflow * self.now(it, "inflow_salinity") / 100
        scip.addCons(volume * salinity + self.length * salt == mixed * leaving)
        scip.addCons(mixed <= self.now(it, "max_salinity", 3000) / 100)
        self.never_both(spill, 50, full - after, full)
        self.state[name] = (after, mixed)

    def serve(self, name, it):
        """Eq. 17."""
        (water, salt), asked = self.arriving(name), self.now(it, "flow") / 100
        self.scip.addCons(water <= asked)
        self.scip.addCons(water >= it.get("required", 1) * asked)
        self.scip.addCons(salt <= self.now(it, "max_salinity", 30_000) / 100 * water)
        self.scip.addCons(salt >= self.now(it, "min_salinity") / 100 * water)
        self.costs.append(-self.now(it, "revenue") * water)
