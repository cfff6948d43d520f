"""One form of the rule, ready to be solved for any situation that gives the same matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.errors import SolveError
from controller.models.robust_pumping.by_error import by_error, reach_of
from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.floors import FromFloors
from controller.models.robust_pumping.formulation import Formulation, Limits
from controller.models.robust_pumping.giving_way import InBand, give_way_at_forecast
from controller.models.robust_pumping.pooled import Pool
from controller.models.robust_pumping.pricing import Market, Pricing
from controller.site.site import Site
from controller.site.trace import Floats

Memory = int | Literal["full", "pooled"]


@dataclass(frozen=True, eq=False)
class Answer:
    plan: Floats
    """By column of the formulation."""
    responses: Floats
    """By flow and step, and error."""
    proven: bool = False
    relaxed: bool = False


class Form:
    def __init__(self, site: Site, lp: Formulation, memory: Memory, lag: int) -> None:
        self._shape, network = _shape(lp), site.network
        self._market: Market | None = None
        self._in_band: InBand | None = None
        if memory == "pooled":
            pool = Pool(lp, {**network.balancing, **{name: name for name in site.sources if name in lp.flow}}, lag)
            self._counterpart = Counterpart.of(lp, pool.responses)
            self._market = Market(lp, pool, self._counterpart)
            self._program = FromFloors(lp, self._counterpart, held=lp.width + np.arange(len(lp.volumes)))
        else:
            reaches = {node: reach_of(node, network, everything=memory == "full") for node in lp.spread}
            responses = by_error(lp, reaches, lag, lp.steps if memory == "full" else min(memory, lp.steps))
            self._counterpart = Counterpart.of(lp, responses)
            self._program = FromFloors(lp, self._counterpart)

    def suits(self, lp: Formulation) -> bool:
        """Whether only costs and bounds have changed."""
        return _shape(lp) == self._shape

    def keep_every_limit(self, lp: Formulation) -> Answer | None:
        counterpart = self._counterpart
        search = Pricing(lp, self._market, provable=len(lp.objectives) == 1) if self._market else None
        solution = self._program.minimise(counterpart.bounds(lp, Limits.of(lp)), counterpart.costs(lp), search)
        if solution is None:
            return None
        return Answer(solution[: lp.width], self._respond(lp, solution, search), search.proven if search else True)

    def give_way(self, lp: Formulation) -> Answer:
        self._in_band = self._in_band or InBand(lp, self._counterpart)
        for bounds in self._in_band.bounds(lp, give_way_at_forecast(lp, self._counterpart)):
            search = Pricing(lp, self._market, provable=False) if self._market else None
            if (solution := self._in_band.minimise(lp, bounds, search)) is not None:
                return Answer(solution[: lp.width], self._respond(lp, solution, search), relaxed=True)
        raise SolveError("no rule keeps even the physical limits")

    def _respond(self, lp: Formulation, solution: Floats, search: Pricing | None) -> Floats:
        return search.respond(solution) if search else self._counterpart.respond(solution, lp.widths)


def _shape(lp: Formulation) -> Sequence[object]:
    entries = (part.tobytes() for rows in (lp.balances, lp.limited) for part in rows.entries)
    return lp.width, *lp.spread, *entries, *((it.rows[0], it.sign, it.rank, it.robust) for it in lp.sides)
