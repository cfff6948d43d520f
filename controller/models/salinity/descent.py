"""From any point to a local optimum, by successive linear programmes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controller.models.salinity.formulation import Rank
from controller.models.salinity.linear import Goal, Linear, UnsolvedError
from controller.models.salinity.programme import Programme
from controller.site.trace import Floats, Ints

ROUNDING = 1e-7
_ROUNDS, _LEAST_RADIUS = 60, 1e-9
_PENALTY, _MOST_PENALTY = 1e2, 1e6
_PHYSICAL = 10.0
"""How much more it costs to run a pipe both ways, or to spill from a store with room, than to pass a limit."""


class Trial(NamedTuple):
    """A settled point, as a goal sees it."""

    point: Floats
    value: float
    totals: Floats
    """By rank, the weighted excesses."""
    fault: float
    """How far it is from keeping the caps and the pairs."""
    sound: bool

    @staticmethod
    def of(it: Programme, goal: Goal, point: Floats) -> Trial:
        excesses, both = it.excesses(point), point[it.either].min(axis=0)
        totals = np.bincount(it.ranks, it.weights * excesses, len(Rank)).astype(float)
        real = np.bincount(it.ranks, it.weights * (excesses - ROUNDING).clip(0), len(Rank))
        value = float(goal.cost @ point + (0.0 if goal.rank is None else totals[goal.rank]))
        sound = bool((real <= goal.caps).all() and both.max(initial=0.0) <= ROUNDING and np.isfinite(value))
        totals[real == 0] = 0.0
        return Trial(point, value, totals, float((totals - goal.caps).clip(0).sum() + _PHYSICAL * both.sum()), sound)


def descend(
    linear: Linear, goal: Goal, start: Floats, basis: Any, precision: float, late: Callable[[], bool]
) -> Trial | None:
    """The best sound point on the way. It stops once a step promises less than `precision`, as a share.

    Every step is taken, even one that passes a limit, since the next usually mends that. The radius shrinks whenever
    a step fails to do better than all before it.
    """
    it = linear.programme
    here = Trial.of(it, goal, it.settled(start))
    best, radius, zoom, penalty = here if here.sound else None, 1e3, 1.0, _PENALTY
    record, shut, failures = np.inf, np.full(it.either.shape[1], -1), 0
    for _ in range(_ROUNDS):
        if radius <= _LEAST_RADIUS or (best and late()):
            break
        shut, cost = _sides_to_shut(it, here.point, shut), goal.cost.copy()
        pairs = (shut >= 0).nonzero()[0]
        np.add.at(cost, it.either[shut[pairs], pairs], _PHYSICAL * penalty * (1.1 - 0.1 * pairs / max(len(shut), 1)))
        try:
            answer = linear.tangent(
                replace(goal, cost=cost), here.point, radius, zoom, penalty, basis, bold=failures < 2
            )
        except UnsolvedError:
            break
        if answer is None:
            break
        before, here, basis = here, Trial.of(it, goal, it.settled(answer.point)), answer.basis
        if here.sound and (best is None or here.value < best.value):
            best = here
        small, merit = precision * max(abs(here.value), 1e-3), here.value + penalty * here.fault
        moved = float((np.abs(here.point - before.point) / (1 + np.abs(before.point)))[it.levers].max(initial=0.0))
        stalled = before.value + penalty * before.fault - answer.value <= small or moved < 1e-10
        level = abs(before.value - answer.value) <= 10 * small
        cramped = moved > 0.99 * radius and answer.value - goal.cost @ answer.point > 0.3 * penalty * before.fault
        if cramped and not before.sound and not here.sound and here.fault < before.fault:
            radius *= 4
        elif stalled and (before.sound or here.sound):
            if zoom**2 * 1e-5 < precision or not len(it.curves.of):
                break
            zoom /= 8
        elif stalled and not level:
            if penalty >= _MOST_PENALTY:
                break
            penalty, radius, record, failures = penalty * 100, max(radius, 0.1), np.inf, 0
        elif level and not here.sound:
            radius = min(radius, moved) / 5
        elif merit < record - small:
            failures = 0
            radius *= 2 if before.sound and here.sound else 1
        else:
            radius, failures = min(radius, moved) / 2.5, failures + 1
        record = min(record, here.value + penalty * here.fault)
    return best


def _sides_to_shut(it: Programme, point: Floats, shut: Ints) -> Ints:
    """For each pair, the side that is to be zero. One that has never been broken is left free, at -1."""
    sides = point[it.either]
    watched = (shut >= 0) | (sides.min(axis=0) > ROUNDING)
    for store in it.overflows:
        pairs, early = [pair for pair, _ in store], 0.0
        watched[pairs] = watched[pairs].any()
        for pair, length in store if watched[pairs[0]] else ():  # what spilled too soon stays until the store is full
            surplus = early + sides[0, pair] * length - sides[1, pair]
            early += sides[0, pair] * length - max(surplus, 0.0)
            sides[:, pair] = max(surplus, 0.0), max(-surplus, 0.0)
    # With both at zero, the other side gets its turn.
    chosen = np.where(sides.max(axis=0) <= ROUNDING, shut == 0, sides.argmin(axis=0))
    return np.where(watched, chosen, -1)
