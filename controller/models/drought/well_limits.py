"""`max_drawdown` as rows of the programme. Each is as long as the past, so they are added only once they are needed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from controller.models.drought.drawdown import well_fields
from controller.models.drought.formulation import MOST, Formulation, Limit, Rank
from controller.models.drought.solver import Goal, Solver
from controller.models.drought.system import System
from controller.site.trace import Ints


class WellLimits:
    def __init__(self, lp: Formulation, system: System) -> None:
        site, situation = system.site, system.situation
        self._unit = system.flow_unit
        self._most = {
            name: source.drawdown.max_drawdown
            for name, source in site.sources.items()
            if source.drawdown and source.drawdown.max_drawdown is not None
        }
        self._fields = well_fields(site, situation.outlook.grid.edges, situation.pumped) if self._most else {}
        self._give = {name: [lp.leeway(Rank.DRAWDOWN, step) for step in system.steps] for name in self._most}
        self._added: set[tuple[str, int, int]] = set()
        self.rows: dict[Limit, Ints] = {}

    def add_broken_rows(self, solver: Solver, flows: Mapping[str, Ints]) -> bool:
        """For the worst well of each step in which the solver's plan draws it down too far. False if there is none."""
        count = len(self._added)
        for name, most in self._most.items():
            field, rows = self._fields[name], []
            drawdowns = field.drawdowns({it: solver.values[flows[it]] * self._unit for it in field.theis})
            limit, broken = Limit(name, "max_drawdown", "length", MOST, 1.0), drawdowns.max(axis=0) > most + 1e-8
            if broken.any() and limit not in self.rows:
                broken[:] = True  # or else the pumping just moves to the other steps, a few at a time
            for step in broken.nonzero()[0].tolist():
                wells = (drawdowns[:, step] > drawdowns[:, step].max() - 1e-9).nonzero()[0].tolist()
                if not any((name, well, step) in self._added for well in wells):
                    self._added.add((name, wells[0], step))
                    responses = field.response(wells[0], step)
                    places = [*(flows[it][: step + 1] for it in responses), solver.places([self._give[name][step]])]
                    metres = np.append(np.concatenate(list(responses.values())) * self._unit, -1.0)
                    rows.append((Goal(np.concatenate(places), metres), most - float(field.past[wells[0], step])))
            if rows:
                self.rows[limit] = np.append(solver.add_ceilings(rows), self.rows.get(limit, np.zeros(0, np.int64)))
        return len(self._added) > count
