"""`max_drawdown` as rows of the programme. Each is as long as the past, so it is added only once a plan breaks it."""

from __future__ import annotations

from collections.abc import Mapping

from pyomo.core import quicksum

from controller.models.drought.drawdown import well_fields
from controller.models.drought.formulation import MOST, Formulation, Limit, Rank, Term
from controller.models.drought.system import System
from controller.site.trace import Floats


class WellLimits:
    def __init__(self, lp: Formulation, system: System) -> None:
        site, situation = system.site, system.situation
        self._lp, self._system = lp, system
        self._most = {
            name: source.drawdown.max_drawdown
            for name, source in site.sources.items()
            if source.drawdown and source.drawdown.max_drawdown is not None
        }
        self._fields = well_fields(site, situation.outlook.grid.edges, situation.pumped) if self._most else {}
        self._give = {name: [lp.leeway(Rank.DRAWDOWN, step) for step in system.steps] for name in self._most}
        self._family = lp.family("max_drawdown", "No well is drawn down too far")
        self._added: set[tuple[str, int, int]] = set()

    def broken_by(self, flows: Mapping[str, Floats]) -> list[Term]:
        """New rows, for the worst well of each step in which these flows draw it down too far."""
        rows = []
        for name, most in self._most.items():
            drawdowns = self._fields[name].drawdowns(flows)
            for step in (drawdowns.max(axis=0) > most + 1e-8).nonzero()[0].tolist():
                worst = drawdowns[:, step].max()
                wells = (drawdowns[:, step] > worst - 1e-9).nonzero()[0].tolist()
                if not any((name, well, step) in self._added for well in wells):
                    self._added.add((name, wells[0], step))
                    rows.append(self._row(name, wells[0], step))
        return rows

    def _row(self, name: str, well: int, step: int) -> Term:
        field, flow = self._fields[name], self._lp.model.flow
        drawdown = quicksum(
            metres * flow[source, earlier]
            for source, response in field.response(well, step).items()
            for earlier, metres in enumerate((response * self._system.flow_unit).tolist())
        )
        row = self._family.add(drawdown - self._give[name][step] <= self._most[name] - float(field.past[well, step]))
        self._lp.limits.append((Limit(name, "max_drawdown", "length", MOST, 1.0), {step: row}))
        return row
