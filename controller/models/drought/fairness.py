"""Max-min fair shares: the worst off are raised as far as they go, then the worst of the rest, and so on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controller.models.drought.formulation import Term
from controller.models.drought.solver import TOLERANCE, Goal
from controller.models.drought.workings import Workings
from controller.site.trace import Floats, Ints

LEVELS = 8
"""How many different levels are found among single steps. Those that lie above them get the most in total."""
_NUDGE = 1e-6


class Fairness:
    def __init__(self, work: Workings) -> None:
        self._work, self._model, self._solver = work, work.lp.model, work.solver
        (self._level,) = self._solver.places([self._model.level])
        self._lifts = self._solver.places(self._model.lift.values())
        self._index: dict[int, int] = {}
        self._rows: Ints = np.zeros(0, np.int64)

    def among_districts(self, top: float = 1.0) -> None:
        """First by each district's worst step, and then step by step. Nothing is raised beyond `top`."""
        model, rows = self._model, self._work.lp.above_worst
        self._raise([(worst, 1.0) for worst in model.worst.values()], top, len(model.worst))
        # A step that an earlier goal has tied to the district's worst is settled with it.
        untied = self._solver.high[self._solver.places(rows.values())] > 0
        cells = [(model.share[cell], 1.0) for cell, free in zip(rows, untied, strict=True) if free]
        self._raise(cells, top, LEVELS)

    def among_rivers(self, top: float) -> None:
        system = self._work.system
        cells = [
            (self._model.flow[name, step], low_flow)
            for name in system.rivers
            for step, low_flow in enumerate(system.flow(name, "low_flow").tolist())
            if low_flow
        ]
        self._raise(cells, top, LEVELS)

    def _raise(self, cells: Sequence[tuple[Term, float]], top: float, levels: int) -> None:
        """Each cell is a variable, and the value at which its level is 1."""
        solver = self._solver
        places, sizes = solver.places(it for it, _ in cells), np.array([size for _, size in cells])
        movable = solver.low[places] < np.minimum(solver.high[places], top * sizes)
        places, sizes = places[movable], sizes[movable]
        if (solver.values[places] >= top * sizes - TOLERANCE).all():
            self._secure(places, top * sizes)
            return
        own = self._enrol([cell for cell, moves in zip(cells, movable, strict=True) if moves], places)
        reached = 0.0
        for _ in range(levels):
            if not self._solve(own, Goal.of(self._level), (0.0, top), 0.0):
                break
            reached = float(solver.values[self._level])
            self._secure(places, reached * sizes)
            if reached >= top - TOLERANCE:
                break
            # A dual value proves that a cell is stuck, but of many that are stuck alike it may name only one.
            rising = solver.duals[self._rows[own]] > -TOLERANCE
            if rising.any() and self._solve(own, Goal.of(self._lifts[own]), (reached, reached), _NUDGE):
                rising &= solver.values[self._lifts[own]] > _NUDGE / 2
            own, places, sizes = own[rising], places[rising], sizes[rising]
            if not len(own):
                break
        else:
            if self._solve(own, Goal.of(self._lifts[own]), (reached, reached), top - reached):
                self._secure(places, top * sizes)
        solver.free(self._rows)

    def _solve(self, own: Ints, goal: Goal, level: tuple[float, float], lift: float) -> bool:
        solver = self._solver
        solver.free(self._rows)
        solver.low[self._rows[own]] = 0.0
        solver.low[self._level], solver.high[self._level] = level
        solver.high[self._lifts[own]] = lift
        return self._work.maximise(goal)

    def _secure(self, places: Ints, wanted: Floats) -> None:
        solver = self._solver
        solver.low[places] = np.minimum(wanted, solver.values[places]).clip(solver.low[places], solver.high[places])

    def _enrol(self, cells: Sequence[tuple[Term, float]], places: Ints) -> Ints:
        """For each cell, the index of its row and its lift."""
        model, rows = self._model, []
        for (variable, size), place in zip(cells, places.tolist(), strict=True):
            if place not in self._index:
                index = self._index[place] = len(self._index)
                rows.append(model.fair.add(1 / size * variable - model.level - model.lift[index] >= 0))
        if rows:
            self._rows = np.append(self._rows, self._solver.add_idle_rows(rows))
        return np.array([self._index[place] for place in places.tolist()], dtype=np.int64)
