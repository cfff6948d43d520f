"""A beam search through the slots. The sketch and the guide choose the moves worth trying, and EPANET tries them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.errors import SolveError
from controller.models.pump_combinations.day import TOLERANCE
from controller.models.pump_combinations.guide import Guide
from controller.models.pump_combinations.relaxation import Terms
from controller.models.pump_combinations.runs import Runner, Runs
from controller.models.pump_combinations.selection import most_promising
from controller.models.pump_combinations.sketch import Sketch, sketch
from controller.site.calendar import HOUR
from controller.site.trace import Floats, Ints

RISK, STRAY, HARM, ANY_HARM = 3.0, 10.0, 300.0, 0.3
"""Prices, in what it would cost to run every pump throughout. `STRAY` is for harm that only the sketch foresees."""
_THRIFT = 0.3
"""The price of spending all one's starts at once, in a beam of one. A wider beam has room to find out for itself."""
_DOUBT = 0.015
"""By what share of a tank's depth the sketch may be wrong."""
_FIRST_WIDTH, _GROWTH, _MOST_MOVES = 4, 4, 150_000
_MOST_PLANES, _TRIED = 14, 3
_MENDINGS = 3
_CELLS = 10  # across a tank's depth, in a beam of one
_WORK_PER_MOVE = 1 / 30  # of an EPANET solve, for foreseeing it


@dataclass(frozen=True, eq=False)
class _Found:
    """A whole schedule, as one uninterrupted run gave it."""

    beginnings: list[Runs]
    """The run at each slot's start."""
    path: Ints
    score: float
    harm: float

    @property
    def states(self) -> Floats:
        return np.vstack([runs.states for runs in self.beginnings])


class Search:
    def __init__(self, runner: Runner, is_late: Callable[[], bool]) -> None:
        self._runner, self._day, self._choices, self._is_late = runner, runner.day, runner.choices, is_late
        self._groups = self._choices.groups()
        self._money = 1.0
        self._aim = self._day.final - _DOUBT * runner.depth
        """The final levels that the sketch is asked for: a little under the real ones, until a pass falls short."""
        self._treacherous = np.zeros((self._day.slots, len(self._choices.speeds)))
        """By slot and combination: how often an uninterrupted run came out otherwise there than the search's own."""

    def schedules(self, work: float, wanted: int, previous: Ints | None) -> list[Ints]:
        """Combinations for each slot, the best first. Passes grow wider until about so much work is done."""
        day, runner = self._day, self._runner
        if previous is None:
            linear = sketch(runner, self._groups, np.tile(day.start, (day.slots, 1)), np.zeros(day.slots, dtype=int))
        else:
            linear = sketch(runner, self._groups, self._rerun(previous).states, previous)
        self._set_terms(linear)
        found = [] if previous is None else [self._rerun(previous)]
        width = _FIRST_WIDTH
        while width >= _FIRST_WIDTH:
            before, runner.work = runner.work, runner.work + day.slots  # even a pass that fails at once is work
            for pinned in (False, True):
                try:
                    if found:
                        linear = sketch(runner, self._groups, found[0].states, found[0].path)
                    pins = self._dear_slots(found[0].path) if pinned else {}
                    found = self._settle(
                        linear, width, self._pass(linear, width, pins, runner.beginning()), found, wanted
                    )
                except SolveError:  # one schedule that EPANET cannot solve must not lose those that it could
                    if not found:
                        raise
                if self._is_late() or runner.work > work * (1 + (found[0].harm > 0) / 2):
                    return [it.path for it in found]
            affordable = width * (work - runner.work) / (runner.work - before)
            wider = _GROWTH * width if affordable > _GROWTH**2 * width else affordable
            width = int(min(wider, _MOST_MOVES / len(linear.uses) + _FIRST_WIDTH)) * (affordable > width / 2)
        return [it.path for it in found]

    def _dear_slots(self, path: Ints) -> dict[int, int]:
        """The combinations of a schedule in the dearest quarter of its slots.

        The guide runs a pump there for just the minutes that it needs. A schedule cannot, and so has water to spare
        that the guide does not count on. Every other pass tells it so.
        """
        prices = self._day.prices.mean(axis=1)
        return {int(slot): int(path[slot]) for slot in (prices > np.quantile(prices, 0.75)).nonzero()[0]}

    def _set_terms(self, linear: Sketch) -> None:
        day, runner = self._day, self._runner
        dearest = np.einsum("tp,tp,t->", linear.power.max(axis=1), np.abs(day.prices), day.seconds / HOUR)
        self._money = float(dearest + linear.power.max(axis=(0, 1)).sum() * runner.bill_prices.max(initial=0)) or 1.0
        runner.keep_margins(linear.level_margins, linear.gauge_margins)

    def _score(self, runs: Runs) -> Floats:
        return runs.cost + self._money * (RISK * runs.risk + HARM * runs.harm + ANY_HARM * (runs.harm > 0))

    def _settle(self, linear: Sketch, width: int, runs: Runs, found: list[_Found], wanted: int) -> list[_Found]:
        """Adds a pass's best runs to those found. A best that breaks a limit has its end searched again."""
        for mendings in range(_MENDINGS + 1):
            scores = self._score(runs)
            best = self._rerun(runs.path[scores.argmin()])
            found = self._keep_best([*found, best], runs if best.harm <= runs.harm.min() + 1e-4 else None, wanted)
            hopeless = found[0].harm == 0 and runs.cost[scores.argmin()] >= found[0].score
            if not best.harm or hopeless or mendings == _MENDINGS or self._is_late():
                break
            slot = self._first_treacherous(best) if best.harm > runs.harm.min() + 1e-4 else None
            if slot is None:
                if not self._aim_higher(runs.states[scores.argmin()]):
                    break
                slot = self._day.slots * (2 - min(mendings, 1)) // 3
            runs = self._pass(linear, max(width // 2, _FIRST_WIDTH), {}, best.beginnings[slot])
        return found

    def _keep_best(self, found: list[_Found], runs: Runs | None, wanted: int) -> list[_Found]:
        """With as many of these runs as are needed for the alternatives."""
        by_path = {it.path.tobytes(): it for it in found}
        scores = self._score(runs) if runs else np.zeros(0)
        for row in scores.argsort()[:wanted]:
            better = sum(it.score <= scores[row] for it in by_path.values())
            if runs and better < wanted and runs.path[row].tobytes() not in by_path:
                by_path[runs.path[row].tobytes()] = self._rerun(runs.path[row])
        return sorted(by_path.values(), key=lambda it: it.score)

    def _aim_higher(self, state: Floats) -> bool:
        """For the tanks that end short in this state. Returns whether there are any."""
        day, step = self._day, _DOUBT * self._runner.depth
        short = state[: len(day.tanks)] < day.final - TOLERANCE
        self._aim = np.where(
            short, np.minimum(np.minimum(self._aim + 2 * step, day.final + 3 * step), day.top[-1]), self._aim
        )
        return bool(short.any())

    def _rerun(self, path: Ints) -> _Found:
        """One schedule, or the nearest that the switching rules allow."""
        runner, speeds, runs, beginnings = self._runner, self._choices.speeds, self._runner.beginning(), []
        with self._day.fresh_hydraulics() as hydraulics:
            for slot, wanted in enumerate(path):
                beginnings.append(runs)
                _, moves, switching = self._choices.moves(runs.switching, slot)
                nearest = [np.abs(speeds[moves] - speeds[wanted]).sum(axis=1).argmin()]
                runs = runner.advance(runs, moves[nearest], switching[nearest], carry_on=hydraulics)
        return _Found(beginnings, runs.path[0], float(self._score(runs)[0]), float(runs.harm[0]))

    def _first_treacherous(self, found: _Found) -> int | None:
        """Where EPANET converges poorly, its answer depends on what it solved before. Such a move is then avoided."""
        runner, tanks = self._runner, len(self._day.tanks)
        for slot, (runs, after) in enumerate(pairwise(found.beginnings)):
            trial = runner.advance(runs, found.path[[slot]], after.switching)
            apart = (np.abs(trial.states - after.states)[0, :tanks] > 0.003 * runner.depth).any()
            if apart or after.harm[0] > trial.harm[0] + 1e-4:
                self._treacherous[slot, found.path[slot]] += 1
                runner.wary = True
                return slot
        return None

    def _pass(self, linear: Sketch, width: int, pinned: Mapping[int, int], runs: Runs) -> Runs:
        day, runner, tanks = self._day, self._runner, len(self._day.tanks)
        guide = Guide(runner, linear, Terms(STRAY * self._money, RISK * self._money, _DOUBT, self._aim))
        guide.pin({slot: linear.uses[combination] for slot, combination in pinned.items()})
        cell = runner.depth / (_CELLS * width**0.5)
        for slot in range(runs.path.shape[1], day.slots):
            if self._is_late():  # the pass is finished narrowly, so that what it has found is not lost
                width = min(width, 2)
                runs = runs[np.arange(min(len(runs), width))]
            parents, moves, switching = self._choices.moves(runs.switching, slot)
            so_far, levels, peaks = self._foresee(linear, runs, parents, moves)
            spent, bound, allowed = self._choices.standing(switching, linear.needs)
            thrift = self._money * _THRIFT / width * (spent**2).mean(axis=1) * (1 - (slot + 1) / day.slots)
            totals, last, solves = so_far + thrift, slot == day.slots - 1, int(min(2 + width**0.5, _MOST_PLANES))
            guide.move_to(slot + 1)
            if not last and len(moves) > _TRIED * width:
                points = np.hstack([levels.clip(day.floor, day.brim), peaks, allowed])
                totals = guide.refine(points, totals, width, solves)
            # The sketch is too rough to tell near neighbours apart, so more moves are tried than are kept.
            tried = most_promising(totals, levels / cell * 30, moves, spent, bound, int(_TRIED * width))
            runs = runner.advance(runs[parents[tried]], moves[tried], switching[tried])
            runner.work += len(moves) * _WORK_PER_MOVE
            if not last:
                points = np.hstack([runs.states[:, :tanks], runs.peaks[:, 0], allowed[tried]])
                totals = guide.refine(points, self._score(runs) + thrift[tried], width, solves)
                places = np.hstack([runs.states[:, :tanks] / cell, runs.states[:, tanks:] * 1e3])
                (sound,) = ((runs.harm == 0) | runs.harm.all()).nonzero()
                rows = tried[sound]
                kept = most_promising(totals[sound], places[sound], moves[rows], spent[rows], bound[rows], width)
                runs = runs[sound[kept]]
        return runs

    def _foresee(self, linear: Sketch, runs: Runs, parents: Ints, moves: Ints) -> tuple[Floats, Floats, Floats]:
        """By the sketch: the score after each move, and the levels and the peaks."""
        day, runner, slot = self._day, self._runner, runs.path.shape[1]
        start, hours, ease = runs.states[:, : len(day.tanks)], day.seconds[slot] / HOUR, _DOUBT * runner.depth
        levels = (start @ linear.carry[slot].T)[parents] + (linear.uses @ linear.rise[slot])[moves]
        levels = np.where(day.may_fill > 0, np.minimum(levels, day.brim), levels)
        power = linear.uses @ linear.power[slot]
        loads = power @ day.billed_to
        peaks = np.maximum(runs.peaks[parents, 0], loads[:, runner.bill_tariffs][moves])
        faults = linear.uses @ linear.idle[slot] + (loads > 1.02 * runner.max_power[slot]).any(axis=1)
        by_move = power @ day.prices[slot] * hours + self._money * (faults + 0.1 * self._treacherous[slot])
        bottom = np.maximum(day.bottom[slot], day.final) if slot == day.slots - 1 else day.bottom[slot]
        strays = STRAY * runner.outside(levels, bottom - ease, day.top[slot] + ease)
        strays += RISK * hours * runner.outside(levels, runner.safe_bottom[slot] - ease, runner.safe_top[slot] + ease)
        score = (
            (self._score(runs) + start @ linear.cost_by_level[slot])[parents] + by_move[moves] + self._money * strays
        )
        return score + (peaks - runs.peaks[parents, 0]) @ runner.bill_prices, levels, peaks
