"""The programme of one situation, for a study that asks it many questions."""

from __future__ import annotations

from collections.abc import Mapping

from controller.errors import suggest
from controller.models.drought.gates import Search, settle
from controller.models.drought.priorities import Priorities
from controller.models.drought.settings import OBJECTIVES
from controller.models.drought.storage import Gates
from controller.models.drought.workings import Workings
from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats

_ROUNDING = 1e-9


class Programme:
    """The site is as a model that shares out water sees it. That model's own priorities and floors play no part.

    An operating limit that no plan can keep gives way as it would in a plan, and no further for any floor.
    """

    def __init__(self, site: Site, situation: Situation) -> None:
        self._site, self._situation = site, situation
        self._work = Workings(site, situation)
        self._relaxed: Floats | None = None
        if self.maximise({"reliability": 1.0}, {}) is None:
            Priorities(self._work, {}, [], fair=False).decide()
            self._relaxed = self._work.solver.values.clip(0)

    def maximise(self, weights: Mapping[str, float], floors: Mapping[str, float]) -> dict[str, float] | None:
        """Every objective, in m3 and money, in a plan with the greatest weighted sum. None if the floors are too high.

        An objective without a weight has some value that keeps its floor, which need not be its best.
        """
        for name in (*weights, *floors):
            if name not in OBJECTIVES:
                raise ValueError(f'"{name}" is not an objective. {suggest(name, OBJECTIVES)}')
        # A floor is often an earlier answer, which rounding may have put just out of reach.
        eased = {name: floor - _ROUNDING * abs(floor) for name, floor in floors.items()}
        if self._solve(weights, floors) or (eased != floors and self._solve(weights, eased)):
            return self._work.decision().figures(self._site, self._situation)
        return None

    def _solve(self, weights: Mapping[str, float], floors: Mapping[str, float]) -> bool:
        work, goal = self._work, self._work.goal(weights)

        def begin(gates: Gates) -> None:
            work.begin(floors, gates)
            if self._relaxed is not None:
                for places in work.give.values():
                    work.solver.high[places] = self._relaxed[places]

        def run(gates: Gates) -> bool:
            begin(gates)
            return work.maximise(goal)

        return settle(work, Search(run, lambda: begin({}), [goal])) is not None
