"""The programme of one situation, loaded into the solver, with the places of its variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from controller.models.drought.constraints import formulate
from controller.models.drought.decision import Decision
from controller.models.drought.formulation import Limit, Term
from controller.models.drought.solver import Goal, Solver
from controller.models.drought.storage import Gates, Reach, Store, bypass
from controller.models.drought.system import System
from controller.models.drought.well_limits import WellLimits
from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Ints


class Workings:
    def __init__(self, site: Site, situation: Situation) -> None:
        self.system = system = System(site, situation)
        reaches = {name: Reach.of(system, name) for name in site.reservoirs}
        self.lp = formulate(system, reaches)
        self._wells = WellLimits(self.lp, system)
        self.solver = Solver(model := self.lp.model)
        self.flow = self._by_part(model.flow, (*site.sources, *site.links))
        self.share = self._by_part(model.share, site.demands)
        self.spill = self._by_part(model.spill, (*site.reservoirs, *system.shedding))
        self.stores = {name: self._store(name, reach) for name, reach in reaches.items()}
        self.figure = dict(zip(model.figure, self.solver.places(model.figure.values()).tolist(), strict=True))
        self.give = {rank: self.solver.places(it for _, it in own) for rank, own in sorted(self.lp.give.items())}
        self._floor = dict(zip(model.floor, self.solver.places(model.floor.values()).tolist(), strict=True))
        self._cold = True
        self.first_optimum: Any = None
        """The solver's bookmark at the last plan's first objective."""

    @property
    def limits(self) -> dict[Limit, Ints]:
        """The places that each of the site's limits bounds."""
        return self._written_limits | self._wells.rows

    @cached_property
    def _written_limits(self) -> dict[Limit, Ints]:
        found: dict[Limit, list[Term]] = {}
        for limit, terms in self.lp.limits:
            found.setdefault(limit, []).extend(terms.values())
        return {limit: self.solver.places(terms) for limit, terms in found.items()}

    @property
    def supplied(self) -> Goal:
        """All the water that districts get."""
        return Goal.of(self.table(self.share.values()), self.system.demands * self.system.lengths)

    def table(self, places: Iterable[Ints]) -> Ints:
        """By part and step, even where there is no such part."""
        return np.array(list(places), dtype=np.int64).reshape(-1, len(self.system.steps))

    def begin(self, floors: Mapping[str, float], gates: Gates) -> None:
        """Forgets every earlier goal. The floors are in m3 and money."""
        self.solver.restore()
        for store in self.stores.values():
            store.shut_where_too_low(self.solver)
        for spot, gate in gates.items():
            self.stores[spot.reservoir].set(self.solver, spot.step, gate)
        for name in floors.keys() & self._floor.keys():
            self.solver.fix(self._floor[name], floors[name] / self.system.objective_units[name])

    def goal(self, weights: Mapping[str, float]) -> Goal:
        """Of objectives in m3 and money. The largest weight becomes 1, since the solver's tolerances are absolute."""
        names = [name for name in weights if name in self.figure]
        scaled = np.array([weights[name] * self.system.objective_units[name] for name in names])
        places = np.array([self.figure[name] for name in names], dtype=np.int64)
        return Goal(places, scaled / (np.abs(scaled).max(initial=0.0) or 1.0))

    def maximise(self, goal: Goal) -> bool:
        """False if there is no plan within the present bounds."""
        before = self.solver.values
        if self._cold and goal.places.tolist() == [self.figure["reliability"]]:
            self._start_from_equal_shares(goal)
        self._cold = False
        while self.solver.maximise(goal):
            if not self._wells.add_broken_rows(self.solver, self.flow):
                return True
        self.solver.values = before
        return False

    def pursue(self, goal: Goal) -> bool:
        """Maximises it, and lets no later goal take from it."""
        if found := self.maximise(goal):
            self.solver.keep_optimum()
        return found

    def decision(self) -> Decision:
        system, values = self.system, self.solver.values.clip(0)
        return Decision(
            {name: values[places] * system.flow_unit for name, places in self.flow.items()},
            {name: values[places].clip(0, 1) * system.value(name, "flow") for name, places in self.share.items()},
            {name: values[places] * system.flow_unit for name, places in self.spill.items()},
            {name: values[store.volume] * system.volume_unit for name, store in self.stores.items()},
        )

    def _start_from_equal_shares(self, reliability: Goal) -> None:
        """With one share for all the programme shrinks to a fraction, and its optimum is nearly always the true one."""
        solver, rows = self.solver, self.solver.places(self.lp.model.reliability.values())
        floor = self._floor["reliability"]
        wanted = solver.low[floor], solver.high[floor]
        solver.high[rows] = 0.0
        solver.free(floor)
        if solver.maximise(reliability) and self._wells.add_broken_rows(solver, self.flow):
            solver.forget()
            solver.maximise(reliability)
        solver.high[rows] = np.inf
        solver.low[floor], solver.high[floor] = wanted

    def _by_part(self, variables: Term, parts: Iterable[str]) -> dict[str, Ints]:
        return {part: self.solver.places(variables[part, step] for step in self.system.steps) for part in parts}

    def _store(self, name: str, reach: Reach) -> Store:
        system, model = self.system, self.lp.model
        links, demands = system.site.network.out_of[name], system.site.network.demands_at[name]
        outlets = self.table([*(self.flow[it] for it in links), *(self.share[it] for it in demands)])
        sizes = np.ones(outlets.shape)
        for row, demand in enumerate(demands, len(links)):
            sizes[row] = system.flow(demand, "flow")
        volume, spared = (self._by_part(it, [name])[name] for it in (model.volume, model.spared))
        freely = system.site.reservoirs[name].spill_to is None or bypass(system, name) is not None
        return Store(name, system, reach, volume, self.spill[name], spared, outlets, sizes, freely)
