"""One plan from many goals: the limits and floors, then the stated priorities, then fair shares and a full store."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from controller.errors import SolveError
from controller.models.drought.bottlenecks import in_the_way
from controller.models.drought.decision import Decision
from controller.models.drought.fairness import Fairness
from controller.models.drought.formulation import Rank
from controller.models.drought.gates import Search, Settled, settle
from controller.models.drought.solver import TOLERANCE, Goal
from controller.models.drought.storage import TRICKLE, Gates
from controller.models.drought.workings import Workings


class Priorities:
    def __init__(self, work: Workings, floors: Mapping[str, float], goals: Sequence[Goal], *, fair: bool) -> None:
        self._work, self._floors, self._goals, self._fair = work, floors, goals, fair
        self._fairness = Fairness(work)
        self._give = {rank: it for rank, it in work.give.items() if not rank.objective or rank.objective in floors}
        self._given_way: dict[str, tuple[str, ...]] = {}
        volumes = work.table(store.volume for store in work.stores.values())
        self._storing = [work.goal({"final_storage": 1.0}), Goal.of(volumes, work.system.lengths)]

    def decide(self) -> tuple[Decision, Settled]:
        work = self._work
        goals = [*(Goal.of(places, -1.0) for places in self._give.values()), *self._goals]
        shares = Goal.of(work.table(work.share.values()))
        ties = [*([work.goal({"reliability": 1.0}), shares] if self._fair else []), *self._storing]
        settled = settle(work, Search(self._run, lambda: self._let_limits_give({}), goals, ties))
        if settled is None:
            raise SolveError("HiGHS found no plan, even with every operating limit given up")
        return replace(work.decision(), given_way=self._given_way), settled

    def _run(self, gates: Gates) -> bool:
        work, self._given_way = self._work, {}
        work.begin(self._floors, gates)
        first, *rest = self._goals or [work.goal({})]
        if not (work.pursue(first) or (self._give_way(gates) and work.pursue(first))):
            return False
        work.first_optimum = work.solver.bookmark()
        if not all(work.pursue(goal) for goal in rest):
            return False
        # From here on a solve that fails by rounding costs only a tie, and the plan before it stands.
        if self._fair:
            self._fairness.among_districts()
        for goal in (*self._storing, work.goal({"net_revenue": 1.0})):
            work.pursue(goal)
        self._move_no_more_than_needed()
        return True

    def _let_limits_give(self, gates: Gates) -> None:
        self._work.begin(self._floors, gates)
        for places in self._give.values():
            self._work.solver.high[places] = np.inf

    def _give_way(self, gates: Gates) -> bool:
        """Each kind of limit gives way by the least that those before it allow."""
        work, solver = self._work, self._work.solver
        self._let_limits_give(gates)
        for rank, places in self._give.items():
            if not work.maximise(Goal.of(places, -1.0)):
                return False
            if solver.values[places].max() <= TOLERANCE:
                solver.high[places] = solver.values[places].clip(0)
                continue
            self._given_way[rank.name.lower()] = in_the_way(work)
            solver.keep_optimum()
            # One river that runs dry for one step is no reason to give up the floor in all the others.
            if rank is Rank.STREAMFLOW:
                self._fairness.among_rivers(self._floors["streamflow"])
            elif rank is Rank.RELIABILITY:
                self._fairness.among_districts(self._floors["reliability"])
        return True

    def _move_no_more_than_needed(self) -> None:
        """Spill that stood in for a release becomes one, and a flood takes the river where there is one."""
        work, solver, site = self._work, self._work.solver, self._work.system.site
        for name, store in work.stores.items():
            full = solver.values[store.volume] >= work.system.capacity(name) - TRICKLE
            solver.high[store.spill[~full]] = 0.0
            solver.low[store.volume[full]] = np.minimum(solver.values[store.volume], solver.high[store.volume])[full]
        moved = [places for name, places in work.flow.items() if name in site.sources or not site.lets_by(name)]
        shed = [work.spill[name] for name in work.system.shedding]
        weights = np.array([-1.0] * len(moved) + [-0.5] * len(shed))
        work.maximise(Goal.of(work.table([*moved, *shed]), weights[:, None]))
