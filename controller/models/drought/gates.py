"""Finding the best plan that a real reservoir can follow, where the linear programme's own is not one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from controller.highs import Status, configure, require_taken, solve
from controller.models.drought.solver import Goal
from controller.models.drought.storage import Gate, Gates, Spot, Store
from controller.models.drought.workings import Workings
from controller.site.trace import Floats

GAP = 1e-6
"""A score within this share of its bound is the best."""
_EFFORT = {"mip_max_nodes": 500, "time_limit": 10.0, "mip_rel_gap": GAP / 10, "mip_abs_gap": GAP / 10}


class Search(NamedTuple):
    run: Callable[[Gates], bool]
    """Solves under these gates, and leaves its plan in the solver. False if there is none."""
    widen: Callable[[], None]
    """Sets bounds that hold every plan that `run` may find."""
    goals: Sequence[Goal]
    """What `run` pursues, in order."""
    ties: Sequence[Goal] = ()
    """What it roughly pursues after those. Without any, only the scores matter and not the plan."""


class Settled(NamedTuple):
    gates: Gates
    proven: bool


def settle(work: Workings, search: Search) -> Settled | None:
    """Leaves the best true plan in the solver. Most need no gate, and most others just those next to the first plan."""

    def scores() -> Floats:
        return np.array([goal.score(work.solver.values) for goal in search.goals])

    if not search.run({}):
        return None
    stores, values, bound = work.stores.values(), work.solver.values, scores()
    faults = [spot for store in stores for spot in store.faults(values, final=bool(search.ties))]
    if not faults:
        return Settled({}, proven=True)
    spillways = {it.name for it in stores if not it.spills_freely}
    spillways |= {spot.reservoir for spot in faults if spot.works == "spillway"}
    near = {spot: gate for it in stores for spot, gate in it.gates_of(values, "outlet")}
    near |= {spot: gate for name in sorted(spillways) for spot, gate in work.stores[name].gates_of(values, "spillway")}
    nearby = scores() if search.run(near) else None
    if nearby is not None and _reaches(nearby, bound):
        return Settled(near, proven=True)
    search.widen()
    chosen, best = _Mixed(work, spillways).choose(search.goals, search.ties)
    if chosen is not None and search.run(chosen) and (nearby is None or _reaches(scores(), nearby)):
        return Settled(chosen, best is not None and _reaches(scores(), best))
    if nearby is not None and search.run(near):
        return Settled(near, best is not None and _reaches(nearby, best))
    return None


def _reaches(scores: Floats, others: Floats) -> bool:
    """Whether they are as good, in order of priority."""
    differ = np.abs(scores - others) > GAP * np.maximum(np.abs(others), 1.0)
    return not differ.any() or bool((scores > others)[differ.argmax()])


class _Mixed:
    """The programme, with a whole number for each gate."""

    def __init__(self, work: Workings, spillways: Collection[str]) -> None:
        self._work, self._highs = work, work.solver.copy()
        configure(self._highs, **_EFFORT, mip_feasibility_tolerance=1e-8)
        self._switches: dict[Spot, dict[Gate, int]] = {}
        for store in work.stores.values():
            most = self._most_outflow(store)
            for step in store.doubtful:
                self._add_outlet(store, step, most[step])
            for step in store.reach.most_spill.nonzero()[0].tolist() if store.name in spillways else ():
                self._add_spillway(store, step, min(most[step], store.reach.most_spill[step]))

    def choose(self, goals: Sequence[Goal], ties: Sequence[Goal]) -> tuple[Gates | None, Floats | None]:
        """The gates, if any are found; and the goals' best scores, if they are proven."""
        highs, width = self._highs, self._highs.getNumCol()
        values, best = None, []
        for goal in (*goals, *ties):
            costs = np.zeros(width)
            np.subtract.at(costs, goal.places, goal.weights)
            require_taken(highs.changeColsCost(width, np.arange(width, dtype=np.int32), costs))
            if values is not None:
                highs.setSolution(width, np.arange(width, dtype=np.int32), values)
            status = solve(highs)
            if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
                values = np.array(highs.getSolution().col_value)
            if values is None:
                return None, None
            score = goal.score(values)
            best.append(score if status == Status.kOptimal else np.nan)
            terms = dict(zip(goal.places.tolist(), goal.weights.tolist(), strict=True))
            self._row(terms, low=score - 1e-9 * max(abs(score), 1.0))
        assert values is not None
        gates = {}
        for spot, switches in self._switches.items():
            otherwise = Gate.SHUT if spot.works == "outlet" else Gate.HOLDING
            gates[spot] = next((gate for gate, column in switches.items() if values[column] > 0.5), otherwise)
        scores = np.array(best[: len(goals)])
        return gates, None if np.isnan(scores).any() else scores

    def _add_outlet(self, store: Store, step: int, most: float) -> None:
        reach, volume, spot = store.reach, store.volume[step], Spot(step, store.name, "outlet")
        is_open = self._switch(spot, Gate.OPEN)
        outflow = dict(zip(store.outlets[:, step].tolist(), store.sizes[:, step].tolist(), strict=True))
        self._row({**outflow, store.spill[step]: 1.0, is_open: -most}, high=0.0)
        self._row({volume: 1.0, is_open: reach.lowest[step] - reach.dead[step]}, low=reach.lowest[step])
        if reach.most_spared[step]:
            is_dry = self._switch(spot, Gate.DRY)
            self._row({store.spared[step]: 1.0, is_dry: -reach.most_spared[step]}, high=0.0)
            self._row({volume: 1.0, is_dry: reach.ceiling[step]}, high=reach.ceiling[step])
            self._row({is_open: 1.0, is_dry: 1.0}, high=1.0)

    def _add_spillway(self, store: Store, step: int, most: float) -> None:
        is_full, lowest = self._switch(Spot(step, store.name, "spillway"), Gate.SPILLING), store.reach.lowest[step]
        self._row({store.spill[step]: 1.0, is_full: -most}, high=0.0)
        self._row({store.volume[step]: 1.0, is_full: lowest - store.system.capacity(store.name)}, low=lowest)

    def _most_outflow(self, store: Store) -> Floats:
        """All the water that could reach it. A source is taken to give no more than all that is asked for anywhere."""
        system, site = store.system, store.system.site
        fed = np.isinf(store.reach.most_spill).any()
        most = np.zeros(len(system.steps))
        for name in site.reservoirs if fed else [store.name]:
            most += max(system.capacity(name), system.initial(name)) / system.lengths + system.flow(name, "inflow")
        if fed:
            most += system.demands.sum(axis=0) + sum(system.flow(name, "inflow") for name in site.junctions)
            most += sum(system.flow(name, "min_flow") for name in (*site.sources, *site.links))
            most += sum(system.flow(name, "low_flow") for name in system.rivers)
            most += sum(system.situation.held.values()) / system.flow_unit
        return most

    def _switch(self, spot: Spot, gate: Gate) -> int:
        column = self._switches.setdefault(spot, {})[gate] = int(self._highs.addBinary().index)
        return column

    def _row(self, terms: Mapping[int, float], low: float = -np.inf, high: float = np.inf) -> None:
        columns, weights = np.array(list(terms), np.int32), np.array(list(terms.values()))
        require_taken(self._highs.addRow(low, high, len(terms), columns, weights))
