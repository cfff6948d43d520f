"""Branch and bound on salinities. It proves the lower bound, and its branches give the descent its starts."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from controller.models.salinity.descent import ROUNDING, Trial, descend
from controller.models.salinity.linear import Answer, Goal, Linear, UnsolvedError
from controller.models.salinity.programme import DRY
from controller.site.trace import Floats

CLOSED = 5e-5
"""A branch is dropped once it is proven to gain less than this share."""
_EFFORT = ((0.05, 8e6), (0.01, 4e6), (0.0, 2e6))
"""The work that is spent while the gap is over each share."""
_LARGE = 600
"""With more products than this, no affordable number of branches narrows a gap that is small already."""
_SMALL = 200
"""Bounds are narrowed only with fewer products than this, since it takes a solve for each."""
_QUICK, _REST = 0.2, 3
_TRIED = 4
"""The most new ways to branch that are tried at one node."""


class _Node(NamedTuple):
    bound: float
    low: Floats
    high: Floats
    answer: Answer
    rest: int = 0
    """How many more branchings there are before its bounds are narrowed again."""


class Search:
    def __init__(self, linear: Linear, goal: Goal, late: Callable[[], bool], effort: float = 1.0) -> None:
        self._linear, self._it, self._goal, self._late, self._effort = linear, linear.programme, goal, late, effort
        self.best: Trial | None = None
        self.bound = np.inf
        """No sound point does better. Infinite if it is proven that there is none."""
        self.basis: Any = None
        self._gains: dict[int, list[float]] = {}
        self._precision = 2e-5 if len(self._it.products) + len(self._it.curves.of) > _LARGE else 1e-9

    def run(self, known: Trial | None = None, boxes: Iterable[tuple[Floats, Floats]] = (), basis: Any = None) -> Search:
        """The first of the `boxes` that holds a relaxed plan gives a start of its own."""
        linear, it, goal = self._linear, self._it, self._goal
        if known:
            self._offer(Trial.of(it, goal, known.point))
        if (first := linear.relaxed(goal, it.low, it.high, None, basis)) is None:
            if self.best:  # only rounding can have shut it out, and so nothing is proven under these caps
                uncapped = linear.relaxed(replace(goal, caps=goal.caps + np.inf), it.low, it.high, None, None)
                self.bound = uncapped.value if uncapped else -np.inf
            return self
        root, self.basis = _Node(first.value, it.low, it.high, first), first.basis
        self._descend(first)
        for low, high in boxes:
            if self._open(root) and (node := self._child(root, low, high)):
                self._descend(node.answer)
                break
        if known and self._open(root):
            self._descend(first._replace(point=known.point))
        if len(it.curves.of) and self._open(root):
            near = first._replace(point=self.best.point) if self.best else first
            root = self._child(root._replace(answer=near), it.low, it.high) or root
        self._branch(root)
        return self

    def _branch(self, root: _Node) -> None:
        order, linear = count(), self._linear
        waiting, began, descending = [(root.bound, next(order), root)], linear.work, 0.0
        while waiting and self._open(waiting[0][2]) and self._worth(waiting[0][0], linear.work - began):
            node = heapq.heappop(waiting)[2]
            if node is not root and descending <= (0.25 if self.best else 0.5) * (linear.work - began):
                descending -= linear.work
                self._descend(node.answer)
                descending += linear.work
            else:
                self._offer(Trial.of(self._it, self._goal, self._it.settled(node.answer.point)))
            children = self._narrow(node) or self._split(node)
            if children is None:
                self._descend(node.answer)
                self.bound = min(self.bound, node.bound)
            for child in children or ():
                heapq.heappush(waiting, (child.bound, next(order), child))
        self.bound = min(self.bound, waiting[0][0] if waiting else np.inf, self.best.value if self.best else np.inf)

    def _open(self, node: _Node) -> bool:
        return not self.best or self.best.value - node.bound > CLOSED * abs(self.best.value) + ROUNDING

    def _worth(self, bound: float, spent: float) -> bool:
        gap = (self.best.value - bound) / max(abs(self.best.value), 1e-9) if self.best else np.inf
        work = next(work for least, work in _EFFORT if gap > least)
        if len(self._it.products) > _LARGE and self.best:
            work = _EFFORT[-1][1] if gap > _EFFORT[1][0] else 0.0
        return spent < self._effort * work and not self._late()

    def _offer(self, trial: Trial | None) -> None:
        if trial and trial.sound and (not self.best or trial.value < self.best.value):
            self.best = trial

    def _descend(self, start: Answer) -> None:
        self._offer(descend(self._linear, self._goal, start.point, start.basis, self._precision, self._late))

    def _child(self, node: _Node, low: Floats, high: Floats) -> _Node | None:
        try:
            answer = self._linear.relaxed(self._goal, low, high, node.answer.point, node.answer.basis)
        except UnsolvedError:  # nothing is learnt, and nothing may be dropped
            return _Node(node.bound, low, high, node.answer._replace(point=node.answer.point.clip(low, high)))
        return answer and _Node(max(answer.value, node.bound), low, high, answer, max(node.rest - 1, 0))

    def _narrow(self, node: _Node) -> list[_Node] | None:
        """Shrinks the bounds to what a better plan could have, for as long as that closes the gap quickly."""
        it = self._it
        if not self.best or node.rest or len(it.products) > _SMALL or not self._open(node):
            return None
        try:
            if self._linear.relaxed(self._goal, node.low, node.high, node.answer.point, node.answer.basis) is None:
                return []
        except UnsolvedError:
            return None
        columns = np.unique(np.concatenate([it.left[~it.lone], it.right[~it.lone], *it.either]))
        child = self._child(node, *self._linear.narrowed(node.low, node.high, columns, self.best.value + ROUNDING))
        if child is None:
            return None
        quick = child.bound - node.bound > _QUICK * (self.best.value - node.bound)
        return [child._replace(rest=0 if quick else _REST)]

    def _split(self, node: _Node) -> list[_Node] | None:
        """By what each way to branch has gained before, trying those that are new. None if there is no way."""
        it, point = self._it, node.answer.point
        gap = self.best.value - node.bound if self.best else abs(node.bound) + 1.0
        errors, middles = self._errors(node)
        sag = float(self._goal.cost[it.curves.height] @ (it.curves.heights(point) - point[it.curves.height]))
        closer = self._child(node, node.low, node.high) if sag > 0.3 * gap else None
        if closer and closer.bound > node.bound + 0.1 * sag:  # the curves' tangents were too far from the point
            return [closer]
        ways = [int(way) for way in np.argsort(-errors, kind="stable")[:30] if errors[way] > 0]
        if not ways:
            return None
        new = [way for way in ways if len(self._gains.get(way, ())) < 2][:_TRIED]
        old = [way for way in ways if len(self._gains.get(way, ())) >= 2]
        old.sort(key=lambda way: -errors[way] * np.exp(np.mean(np.log(self._gains[way][-4:]))))
        options = []
        for way in old[:2] + new:
            children = [self._child(node, *box) for box in self._halves(node, way, middles)]
            gains = [min(child.bound - node.bound, gap) if child else gap for child in children]
            gain = float(np.sqrt(np.prod(np.add(gains, 0.02 * max(gains) + 1e-4 * abs(gap) + 1e-15))))
            self._gains.setdefault(way, []).append(gain / errors[way])
            options.append((gain, errors[way], [child for child in children if child]))
            if gain > 0.3 * gap or self._late():
                break
        return max(options, key=lambda option: option[:2])[2]

    def _errors(self, node: _Node) -> tuple[Floats, Floats]:
        """How wrong the relaxation is, by column and then by pair; and by column, the salinity that it comes to."""
        it, point = self._it, node.answer.point
        middles, outflows = point.copy(), it.outflows(point)
        free = ~it.limited[it.pools] & (outflows > DRY)
        middles[it.pools[free]] = (it.outlets @ point[it.products])[free] / outflows[free]
        wrong = np.abs(point[it.products] - middles[it.left] * point[it.right]) * ~it.lone
        errors = np.bincount(it.left, wrong * (wrong > 1e-9) * (node.answer.strains + 0.3), len(point))
        both = point[it.either].min(axis=0)
        return np.append(errors * (node.high - node.low > 1e-8), both * (both > ROUNDING)), middles

    def _halves(self, node: _Node, way: int, middles: Floats) -> list[tuple[Floats, Floats]]:
        if way >= len(middles):
            first, second = node.high.copy(), node.high.copy()
            first[self._it.either[0, way - len(middles)]] = second[self._it.either[1, way - len(middles)]] = 0.0
            return [(node.low, first), (node.low, second)]
        low, high, width = node.low.copy(), node.high.copy(), node.high[way] - node.low[way]
        low[way] = high[way] = np.clip(middles[way], low[way] + 0.1 * width, high[way] - 0.1 * width)
        return [(node.low, high), (low, node.high)]
