"""The four objectives of Randall, Houck and Wright (1990), each a variable that can be maximised or given a floor."""

from __future__ import annotations

from pyomo.core import Var, quicksum

from controller.models.drought.formulation import LEAST, Formulation, Limit, Rank
from controller.models.drought.settings import measure_of_objective
from controller.models.drought.system import System


def define_objectives(lp: Formulation, system: System) -> None:
    lp.model.figure = Var(list(system.objective_units), doc="In the system's `objective_units`")
    define_net_revenue(lp, system)
    define_reliability(lp, system)
    define_final_storage(lp, system)
    define_streamflow(lp, system)
    allow_floors(lp, system)
    allow_fair_shares(lp, system)


def define_net_revenue(lp: Formulation, system: System) -> None:
    model, volumes = lp.model, system.lengths * system.volume_unit / system.objective_units["net_revenue"]
    amounts = [(model.flow, name, -cost * volumes) for name, cost in system.unit_costs.items()]
    for name in system.site.demands:
        amounts.append((model.share, name, system.value(name, "revenue") * system.flow(name, "flow") * volumes))
    total = quicksum(
        money * variables[name, step]
        for variables, name, by_step in amounts
        for step, money in enumerate(by_step.tolist())
        if money
    )
    lp.family("net_revenue", "Revenue less the costs of sources and links: eq. 8").add(
        model.figure["net_revenue"] - total == 0
    )


def define_reliability(lp: Formulation, system: System) -> None:
    model, districts = lp.model, list(system.site.demands)
    model.worst = Var(districts, bounds=(0, 1), doc="A district's least share in any step")
    model.figure["reliability"].bounds = 0, 1
    reliability = lp.family("reliability", "The least share of any district in any step: eqs. 9 and 10")
    for name, demand in zip(districts, system.demands, strict=True):
        reliability.add(model.worst[name] - model.figure["reliability"] >= 0)
        for step in demand.nonzero()[0].tolist():
            lp.above_worst[name, step] = reliability.add(model.share[name, step] - model.worst[name] >= 0)


def define_final_storage(lp: Formulation, system: System) -> None:
    stored = quicksum(lp.model.volume[name, system.steps[-1]] for name in system.site.reservoirs)
    lp.family("final_storage", "What is left in all reservoirs: eq. 11").add(
        lp.model.figure["final_storage"] - stored == 0
    )


def define_streamflow(lp: Formulation, system: System) -> None:
    model, streamflow = lp.model, lp.family("streamflow", "The least ratio of a river's flow to its low flow: eq. 12")
    for name in system.rivers:
        model.figure["streamflow"].setlb(0)
        for step, low_flow in enumerate(system.flow(name, "low_flow").tolist()):
            if low_flow:
                streamflow.add(model.flow[name, step] - low_flow * model.figure["streamflow"] >= 0)


def allow_floors(lp: Formulation, system: System) -> None:
    """The constraint method. A floor is a variable, and free until it is given a value."""
    model, floors = lp.model, lp.family("at_least", "An objective reaches its floor")
    model.floor = Var(list(system.objective_units))
    for name, unit in system.objective_units.items():
        floors.add(model.figure[name] + lp.leeway(Rank[name.upper()], 0) - model.floor[name] >= 0)
        limit = Limit("", f"at_least.{name}", measure_of_objective(name), LEAST, 1 / unit)
        lp.limits.append((limit, {0: model.floor[name]}))


def allow_fair_shares(lp: Formulation, system: System) -> None:
    """The variables of `fairness.py`, which adds a row for each share or river only once it is in question."""
    count = len(system.site.demands) * (len(system.steps) + 1) + len(system.rivers) * len(system.steps)
    lp.model.level = Var(bounds=(0, 0), doc="What all that are in question reach")
    lp.model.lift = Var(range(count), bounds=(0, 0), doc="How far one of them is above that")
    lp.family("fair", "A share or a river reaches the common level")
