"""The plans that no other beats on every objective, for any model that can maximise a weighted sum over floors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from controller.errors import SolveError

Point = Mapping[str, float]
Maximise = Callable[[Point, Point], Point | None]
"""From weights and floors to each objective's value in a best plan; None if the floors cannot be met.

More is better in every objective, so a cost is given with its sign turned.
"""

NOISE = 1e-8
"""The share of an objective's size within which two values are the same."""
MOST_CORNERS = 2000


@dataclass(frozen=True)
class Frontier:
    points: list[Point]
    """From the best in the first objective to the worst."""
    exact: bool = False
    """Whether the straight lines between them are the whole frontier."""


def curve(maximise: Maximise, first: str, second: str) -> Frontier:
    """Every corner, by the method of non-inferior set estimation.

    Weights at right angles to the line between two corners find a plan beyond that line, or prove that there is none.
    In a linear programme each point of the line is then a plan too. In any other model it need not be, so the middle of
    each line is tried, and where it falls short the plan that is found there is added.
    """
    names = first, second
    ends = [_in_order(maximise, order, {}) for order in (names, names[::-1])]
    noise = _noise(ends, names)
    if any(ends[side][name] - ends[1 - side][name] <= noise[name] for side, name in enumerate(names)):
        return Frontier([ends[ends[0][first] - ends[1][first] <= noise[first]]], exact=True)
    corners, ahead = [ends[0]], [ends[1]]
    while ahead and len(corners) + len(ahead) < MOST_CORNERS:
        weights = _across(corners[-1], ahead[-1], first, second)
        found = _best(maximise, weights, {})
        if _lies_beyond(found, corners[-1], ahead[-1], noise):
            ahead.append(_only(found, names))
        else:
            corners.append(ahead.pop())
    corners = _without_straights([*corners, *ahead[::-1]], noise)
    dents = [dent for pair in pairwise(corners) if (dent := _dent(maximise, *pair, noise))]
    return Frontier(_unbeaten([*corners, *dents], noise), exact=not ahead and not dents)


def grid(maximise: Maximise, names: Sequence[str], levels: int) -> Frontier:
    """The constraint method: the first objective is maximised over a grid of floors on the others.

    Each one's floors run from its least to its most among the plans that put each objective first.
    """
    bests = [_in_order(maximise, [*names[index:], *names[:index]], {}) for index in range(len(names))]
    noise, rest = _noise(bests, names), names[1:]
    values = {name: [best[name] for best in bests] for name in names}
    ranges = {name: max(values[name]) - min(values[name]) for name in rest}
    weights = {name: 1 / (size if size > noise[name] else noise[name] / NOISE) for name, size in ranges.items()}
    steps = [np.unique(np.linspace(min(values[name]), max(values[name]), levels)).tolist() for name in rest]
    points, too_high = list(bests), list[Point]()
    for floors in (dict(zip(rest, it, strict=True)) for it in product(*steps)):
        if any(all(floors[name] >= failed[name] for name in rest) for failed in too_high):
            continue
        if (found := maximise({names[0]: 1.0}, floors)) is None:
            too_high.append(floors)
        else:
            points.append(_only(maximise(weights, {**floors, names[0]: found[names[0]]}) or found, names))
    return Frontier(_unbeaten(points, noise))


def _best(maximise: Maximise, weights: Point, floors: Point) -> Point:
    if (found := maximise(weights, floors)) is None:
        raise SolveError("the trade-off's floors could not be met")
    return found


def _in_order(maximise: Maximise, order: Sequence[str], floors: Point) -> Point:
    found: Point = {}
    for name in order:
        found = (maximise({name: 1.0}, floors) or found) if found else _best(maximise, {name: 1.0}, floors)
        floors = {**floors, name: found[name]}
    return _only(found, order)


def _only(point: Point, names: Sequence[str]) -> Point:
    return {name: point[name] for name in names}


def _noise(points: Sequence[Point], names: Sequence[str]) -> Point:
    return {name: NOISE * (max(abs(point[name]) for point in points) or 1.0) for name in names}


def _across(left: Point, right: Point, first: str, second: str) -> Point:
    """The weights under which two points are as good as each other."""
    return {first: 1 / (left[first] - right[first]), second: 1 / (right[second] - left[second])}


def _lies_beyond(point: Point, left: Point, right: Point, noise: Point) -> bool:
    first, second = noise
    if not (left[first] > point[first] > right[first] and left[second] < point[second] < right[second]):
        return False
    weights = _across(left, right, first, second)
    return sum(weight * (point[name] - left[name] - noise[name]) for name, weight in weights.items()) > 0


def _without_straights(points: Sequence[Point], noise: Point) -> list[Point]:
    """Weights that fit one of the lines may have given any point on it."""
    kept: list[Point] = []
    for point in points:
        while len(kept) > 1 and not _lies_beyond(kept[-1], kept[-2], point, noise):
            kept.pop()
        kept.append(point)
    return kept


def _dent(maximise: Maximise, left: Point, right: Point, noise: Point) -> Point | None:
    first, second = noise
    middle = {name: (left[name] + right[name]) / 2 for name in noise}
    found = _best(maximise, {first: 1.0}, {second: middle[second] - 10 * noise[second]})
    if found[first] >= middle[first] - 10 * noise[first]:
        return None
    return _in_order(maximise, [first, second], {second: middle[second]})


def _unbeaten(points: Sequence[Point], noise: Point) -> list[Point]:
    """Of points that are the same, the first stays."""
    values, kept = np.array([[point[name] / noise[name] for name in noise] for point in points]), np.zeros(0, int)
    for index, own in enumerate(values):
        if not (values[kept] >= own - 1).all(axis=1).any():
            kept = np.append(kept[~(own >= values[kept] - 1).all(axis=1)], index)
    return [points[index] for index in sorted(kept, key=lambda index: (-values[index]).tolist())]
