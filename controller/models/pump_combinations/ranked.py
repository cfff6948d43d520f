"""The heuristic of Ormsbee and Reddy (1995).

Each station's combinations are ranked by the energy that they take for a unit of water, again at each step. A decision
is one number II.CC for each station and step: combination II + 1 runs for the share CC of the step, and combination II
for the rest. The origin, with every pump off, is the cheapest decision and is not feasible. So each random decision is
moved along its line through the origin, by bisection against the simulator, to where it just keeps the limits.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controller.models.pump_combinations.runs import NO_FLOW, Runner, Runs
from controller.site.trace import Floats, Ints

BISECTIONS = 10
_AT_ONCE = 10


def ranked_schedules(runner: Runner, work: float, is_late: Callable[[], bool]) -> list[Ints]:
    """The best schedule on each random line, the best of them first."""
    day, random = runner.day, np.random.default_rng(0)
    highest = np.array([len(options) - 1 for options in runner.choices.station_options])
    found: list[tuple[float, float, Ints]] = []
    while not found or (runner.work < work and not is_late()):
        lines = random.uniform(0, highest, (_AT_ONCE, day.step_of[-1] + 1, len(highest)))
        near, far, along = np.zeros(_AT_ONCE), np.full(_AT_ONCE, np.inf), np.ones(_AT_ONCE)
        best = [(np.inf, np.inf, np.zeros(0, dtype=np.int64))] * _AT_ONCE
        for _ in range(BISECTIONS):
            runs = _simulate(runner, np.minimum(lines * along[:, None, None], highest))
            tried = zip(runs.harm.tolist(), runs.cost.tolist(), runs.path, strict=True)
            best = [min(pair, key=lambda it: it[:2]) for pair in zip(best, tried, strict=True)]
            lacking = runs.harm > 2 * runs.surplus
            near, far = np.where(lacking, along, near), np.where(lacking, far, along)
            along = np.where(np.isfinite(far), (near + far) / 2, 2 * along)
            if is_late():
                break
        found += best
    return [path for *_, path in sorted(found, key=lambda it: it[:2])]


def _simulate(runner: Runner, decisions: Floats) -> Runs:
    """Where the switching rules bar the combination that is asked for, the nearest in rank runs."""
    day, choices, runs = runner.day, runner.choices, runner.beginning(len(decisions))
    ranks: list[Ints] = []
    for slot, step in enumerate(day.step_of):
        (own,) = (day.step_of == step).nonzero()
        if slot == own[0]:
            ranks = [_ranks(runner, runs, slot, station) for station in range(len(choices.stations))]
        wanted = np.floor(decisions[:, step] + 1 - (slot - own[0] + 0.5) / len(own))
        rows, moves, switching = choices.moves(runs.switching, slot)
        distance = sum(np.abs(it[rows, choices.by_station[moves, n]] - wanted[rows, n]) for n, it in enumerate(ranks))
        order = np.lexsort((np.asarray(distance), rows))
        able, first = np.unique(rows[order], return_index=True)
        # A run that the rules leave no move at all becomes a copy of another, and its line is given up.
        chosen = order[first[able.searchsorted(np.arange(len(runs))).clip(None, len(able) - 1)]]
        runs = runner.advance(runs[rows[chosen]], moves[chosen], switching[chosen])
    return runs


def _ranks(runner: Runner, runs: Runs, slot: int, station: int) -> Ints:
    """By run and option. Each is tried from the run's own levels, with the other stations as they last were."""
    day, choices = runner.day, runner.choices
    count = len(choices.station_options[station])
    if count <= 2:
        return np.tile(np.arange(count), (len(runs), 1))
    by_station = choices.by_station[runs.path[:, -1] if slot else np.zeros(len(runs), int)].repeat(count - 1, axis=0)
    by_station[:, station] = np.tile(np.arange(1, count), len(runs))
    speeds = day.for_all_pumps(choices.speeds[choices.combination(by_station)])
    moments = day.hydraulics.run(runs.states.repeat(count - 1, axis=0), speeds, day.periods[slot]._replace(seconds=1.0))
    runner.work += len(speeds)
    own = day.columns[[pump for index in choices.stations[station] for pump in choices.families[index].members]]
    flow = moments.flows[:, own].sum(axis=1)
    unit_cost = np.where(flow > NO_FLOW, moments.power[:, own].sum(axis=1) / flow.clip(NO_FLOW), np.inf)
    order = unit_cost.reshape(len(runs), -1).argsort(axis=1, kind="stable")
    return np.column_stack([np.zeros(len(runs), dtype=np.int64), 1 + order.argsort(axis=1)])
