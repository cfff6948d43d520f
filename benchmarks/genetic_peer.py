"""A genetic algorithm for pump schedules, in pymoo, on whole-day runs of EPANET.

A gene says whether one pump runs in one slot. Each child is repaired to its pumps' starts, so that no run is spent on
a schedule that could never be used. Tournaments prefer the less harmful of two schedules, and then the cheaper, which
leaves no penalty to tune. Cost and harm are measured by the code that measures them for `search`, at the same speed.

It knows pumps of one speed in a day that repeats, and of the switching rules only `max_starts`.
"""

from collections.abc import Iterator
from itertools import product
from time import process_time

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.pntx import TwoPointCrossover

from controller.models.pump_combinations.choices import Choices
from controller.models.pump_combinations.day import Day
from controller.models.pump_combinations.runs import Runner

Bits = NDArray[np.bool_]
POPULATION = 50


class Schedules(Problem):
    """Genes are in order of time, so that a crossover takes a stretch of the day from each parent."""

    def __init__(self, day: Day) -> None:
        stations = day.piped.stations.values()
        if not day.cyclic or any(it.min_on or it.min_off or it.combinations for it in stations):
            raise ValueError("the genetic algorithm needs a cyclic day, and no min_on, min_off or combinations")
        super().__init__(n_var=day.slots * len(day.pumps), n_obj=1, n_ieq_constr=1, xl=0, xu=1, vtype=bool)
        self.day, self._runner = day, Runner(day, Choices(day))
        self._combinations = self._runner.choices.nearest(np.array(list(product((0.0, 1.0), repeat=len(day.pumps)))))

    def days(self, genes: Bits) -> Bits:
        """A view by schedule, slot and pump."""
        return genes.reshape(-1, self.day.slots, len(self.day.pumps))

    def _evaluate(self, genes: Bits, out: dict[str, object], *_: object, **__: object) -> None:
        runs = self._runner.beginning(len(genes))
        for combinations in self._combinations[self.days(genes) @ 2 ** np.arange(len(self.day.pumps))[::-1]].T:
            runs = self._runner.advance(runs, combinations, runs.switching)
        out["F"], out["G"] = runs.cost, runs.harm


class MoveSwitches(Mutation):
    """One change or more: mostly a switch is moved by a slot or two, and else a pump is turned over for a while."""

    def _do(self, problem: Schedules, genes: Bits, *_: object, random_state: Generator, **__: object) -> Bits:
        days, slots = problem.days(genes.copy()), problem.day.slots
        for day in days:
            for _change in range(random_state.geometric(0.6)):
                running, length = day[:, random_state.integers(day.shape[1])], random_state.geometric(24 / slots * 0.6)
                if (switches := switches_of(running)).size and random_state.random() < 0.7:
                    first = random_state.choice(switches) - length * random_state.integers(2)
                else:
                    first = random_state.integers(slots)
                running[np.arange(first, first + length) % slots] ^= True
        return days.reshape(genes.shape)


class KeepStarts(Repair):
    def _do(self, problem: Schedules, genes: Bits, **_: object) -> Bits:
        days, day = problem.days(genes.astype(bool)), problem.day
        most = [day.piped.station_of[name].max_starts for name in day.pumps]
        starts = (days & ~np.roll(days, 1, axis=1)).sum(axis=1)
        for row, pump in zip(*(starts > np.nan_to_num(np.array(most, float), nan=np.inf)).nonzero(), strict=True):
            keep_starts(days[row, :, pump], most[pump])
        return days.reshape(genes.shape)


def switches_of(running: Bits) -> NDArray[np.intp]:
    return (running != running[np.arange(-1, len(running) - 1)]).nonzero()[0]


def keep_starts(running: Bits, most: int) -> None:
    """Turns over the shortest run or rest, until the pump starts no more often than it may."""
    while len(switches := switches_of(running)) > 2 * most:
        lengths = np.append(switches[1:], switches[0] + len(running)) - switches
        running[(switches[lengths.argmin()] + np.arange(lengths.min())) % len(running)] ^= True


def generations(day: Day, seed: int) -> Iterator[list[tuple[float, float, Bits]]]:
    """Each generation's survivors, as harm, cost, and a row of running pumps for each slot."""
    problem, random = Schedules(day), np.random.default_rng(seed)
    # The first generation spans every duty, from pumps that never run to pumps that never rest.
    first = random.random((POPULATION, problem.n_var)) < np.linspace(0, 1, POPULATION)[:, None]
    algorithm = GA(POPULATION, first, crossover=TwoPointCrossover(), mutation=MoveSwitches(), repair=KeepStarts())
    algorithm.setup(problem, termination=NoTermination(), seed=seed)
    while True:
        algorithm.next()
        yield [(it.G[0], it.F[0], problem.days(it.X)[0]) for it in algorithm.pop]


def evolve(day: Day, seconds: float, seed: int) -> tuple[list[Bits], int]:
    """The best of each generation and all of the last, in order of merit; and how many days were run."""
    started, leaders = process_time(), []
    for survivors in generations(day, seed):
        leaders.append(survivors[0])
        if process_time() - started >= seconds:
            break
    ranked = sorted(leaders + survivors, key=lambda it: it[:2])
    return list({running.tobytes(): running for *_, running in ranked}.values()), len(leaders) * POPULATION
