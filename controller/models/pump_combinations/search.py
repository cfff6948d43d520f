"""A beam search through the slots. The sketch and the guide choose which moves are worth trying, and EPANET tries them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from controller.models.pump_combinations.guide import Guide
from controller.models.pump_combinations.runs import Runner, Runs
from controller.models.pump_combinations.sketch import Sketch, sketch
from controller.site.calendar import HOUR
from controller.site.trace import Floats, Ints

RISK, HARM, ANY_HARM = 3.0, 300.0, 0.3
"""The price of each, in what it would cost to run every pump throughout."""
_THRIFTS = (0.03, 0.003, 0.1, 0.01)
"""The price of having spent all one's starts while the whole horizon is still ahead. Each pass takes the next."""
_MOST_MOVES = 150_000
_FIRST_WIDTH = 8


@dataclass(frozen=True)
class _Pass:
    sketch: Sketch
    width: int
    thrift: float
    cell: Floats
    """Runs whose levels lie within this of each other, and whose pumps stand alike, are taken as one."""


class Search:
    def __init__(self, runner: Runner, is_late: Callable[[], bool]) -> None:
        self._runner, self._day, self._choices, self._is_late = runner, runner.day, runner.choices, is_late
        self._groups = self._choices.groups()
        self._money = 1.0

    def schedules(self, work: float, previous: Ints | None) -> list[Ints]:
        """Combinations for each slot, the best first. Passes grow wider until about so many solves are spent."""
        day, runner = self._day, self._runner
        path = np.zeros(day.slots, dtype=np.int64) if previous is None else previous
        states = np.tile(day.start, (day.slots, 1)) if previous is None else self._follow(previous)[1]
        linear = sketch(runner, self._groups, states, path)
        self._set_terms(linear)
        found = [] if previous is None else [self._follow(previous)[0]]
        width = _FIRST_WIDTH
        for number in count():
            before = runner.work
            cell = runner.depth / (6 * width**0.5)
            found.append(self._pass(_Pass(linear, width, _THRIFTS[number % len(_THRIFTS)], cell)))
            best = min(found, key=lambda runs: self._score(runs).min())
            path = best.path[self._score(best).argmin()]
            print(
                number,
                width,
                runner.work,
                found[-1].cost[self._score(found[-1]).argmin()].round(2),
                found[-1].harm.min().round(4),
            ) if DEBUG else 0
            affordable = width * (work - runner.work) / (runner.work - before)
            width = int(min(1.5 * width if affordable > 3 * width else affordable, _MOST_MOVES / len(linear.uses) + 4))
            if self._is_late() or width < _FIRST_WIDTH:
                break
            linear = sketch(runner, self._groups, self._follow(path)[1], path)
        paths, scores = np.vstack([runs.path for runs in found]), np.concatenate([self._score(runs) for runs in found])
        return list(paths[scores.argsort(kind="stable")])

    def _set_terms(self, linear: Sketch) -> None:
        day, runner = self._day, self._runner
        dearest = np.einsum("tp,tp,t->", linear.power.max(axis=1), np.abs(day.prices), day.seconds / HOUR)
        self._money = float(dearest + linear.power.max(axis=(0, 1)).sum() * runner.bill_prices.max(initial=0)) or 1.0
        runner.keep_margins(linear.level_margins, linear.gauge_margins)

    def _score(self, runs: Runs) -> Floats:
        penalty = RISK * runs.risk + HARM * runs.harm + ANY_HARM * (runs.harm > 0)
        return runs.cost + self._money * penalty

    def _follow(self, path: Ints) -> tuple[Runs, Floats]:
        """One schedule, or the nearest that the switching rules allow, and its state at each slot's start."""
        runs, states = self._runner.beginning(), []
        for slot, wanted in enumerate(path):
            states.append(runs.states[0])
            _, moves, switching = self._choices.moves(runs.switching, slot)
            nearest = [np.abs(self._choices.speeds[moves] - self._choices.speeds[wanted]).sum(axis=1).argmin()]
            runs = self._runner.advance(runs, moves[nearest], switching[nearest])
        return runs, np.array(states)

    def _pass(self, this: _Pass) -> Runs:
        day, runner, linear, tanks = self._day, self._runner, this.sketch, len(self._day.tanks)
        guide = Guide(runner, linear, 10 * self._money, RISK * self._money)
        runs = runner.beginning()
        for slot in range(day.slots):
            # Out of time, the pass is finished narrowly: what it has found so far is not lost.
            width = min(this.width, 2) if self._is_late() else this.width
            runs = runs[np.arange(min(len(runs), width))]
            parents, moves, switching = self._choices.moves(runs.switching, slot)
            levels = (runs.states[:, :tanks] @ linear.carry[slot].T)[parents] + (linear.uses @ linear.rise[slot])[moves]
            levels = np.where(day.may_fill > 0, np.minimum(levels, day.brim), levels)
            power, hours = linear.uses @ linear.power[slot], day.seconds[slot] / HOUR
            loads = power @ day.billed_to
            peaks = np.maximum(runs.peaks[parents, 0], loads[moves][:, runner.bill_tariffs])
            faults = linear.uses @ linear.idle[slot] + (loads > 1.02 * runner.max_power[slot]).any(axis=1)
            so_far = self._score(runs)[parents] + (power @ day.prices[slot] * hours + self._money * faults)[moves]
            so_far += (peaks - runs.peaks[parents, 0]) @ runner.bill_prices
            so_far += self._money * 10 * runner.outside(levels, day.bottom[slot], day.top[slot])
            so_far += (
                self._money * RISK * hours * runner.outside(levels, runner.safe_bottom[slot], runner.safe_top[slot])
            )
            points, thrift = self._points(this, slot, levels, peaks, switching)
            if slot == day.slots - 1:
                totals = so_far + self._money * 10 * runner.outside(levels, day.final, day.brim + np.inf)
            else:
                guide.move_to(slot + 1)
                totals = guide.refine(points, so_far + thrift, width, solves=round(3 + 2 * width**0.5))
            tried = _best_distinct(totals, levels / (this.cell / 2), switching, round(1.3 * width) + 1)
            runs = runner.advance(runs[parents[tried]], moves[tried], switching[tried])
            if slot < day.slots - 1:
                points, thrift = self._points(this, slot, runs.states[:, :tanks], runs.peaks[:, 0], runs.switching)
                totals = self._score(runs) + thrift + guide.estimate(points)
                cells = np.column_stack([runs.states[:, :tanks] / this.cell, runs.states[:, tanks:]])
                runs = runs[_best_distinct(totals, cells, runs.switching, width)]
        return runs

    def _points(self, this: _Pass, slot: int, levels: Floats, peaks: Floats, switching: Ints) -> tuple[Floats, Floats]:
        """What the guide is asked, and the price of the starts that are spent, which it knows nothing of."""
        day, needs = self._day, this.sketch.needs
        spent, allowed = np.zeros(len(levels)), np.ones((len(levels), len(needs)), dtype=bool)
        for index, family in enumerate(self._choices.families):
            share, able = family.facts(switching[:, index]).T
            spent += share**2 / len(self._choices.families)
            allowed &= needs[:, index] <= able[:, None]
        ahead = (day.edges[-1] - day.edges[slot + 1]) / (day.edges[-1] - day.edges[0])
        points = np.column_stack([levels.clip(day.floor, day.brim), peaks, allowed])
        return points, self._money * this.thrift * spent * ahead


def _best_distinct(totals: Floats, cells: Floats, switching: Ints, wanted: int) -> Ints:
    order = totals.argsort(kind="stable")[: 8 * wanted]
    keys = np.column_stack([np.floor(cells[order]).astype(np.int64), switching[order]])
    return order[np.sort(np.unique(keys, axis=0, return_index=True)[1])[:wanted]]


import os

DEBUG = os.environ.get("DEBUG")
