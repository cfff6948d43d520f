"""The frontier of models that are simple enough to see whole."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from controller.studies.frontier import curve, grid


def blends_of(plans, names="ab"):
    """A linear model, whose plans are these and every blend of them."""
    plans = np.array(plans, dtype=float)

    def maximise(weights, floors):
        rows = [-plans[:, names.index(name)] for name in floors]
        goal = plans @ [weights.get(name, 0) for name in names]
        least = [-floor + 1e-12 for floor in floors.values()]
        found = linprog(-goal / np.abs(goal).max(), rows or None, least or None, [np.ones(len(plans))], [1])
        return dict(zip(names, (found.x @ plans).tolist(), strict=True)) if found.success else None

    return maximise


def one_of(plans):
    """A model with nothing between its plans."""

    def maximise(weights, floors):
        allowed = [it for it in plans if all(it[name] >= floor for name, floor in floors.items())]
        return max(allowed, key=lambda it: sum(it[name] * weight for name, weight in weights.items()), default=None)

    return maximise


def rows(frontier, names="ab"):
    return np.array([[point[name] for name in names] for point in frontier.points])


@pytest.mark.parametrize("seed", range(6))
def test_the_curve_has_the_corners_of_the_convex_hull(seed):
    random = np.random.default_rng(seed)
    angles = random.uniform(0, 2 * np.pi, 60)
    plans = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(0.95, 1, (60, 1)) * [1, 1e4] + [0, 3e4]
    hull = plans[ConvexHull(plans).vertices]
    corners = sorted((it for it in hull.tolist() if not (hull > it).all(axis=1).any()), reverse=True)

    found = curve(blends_of(plans), "a", "b")

    assert found.exact
    assert rows(found) == pytest.approx(np.array(corners))


def test_points_on_a_line_and_ties_at_the_ends_are_no_corners():
    plans = [(10, -5), (-5, 10), (7, 7), (10, 0), (9, 5), (8, 6), (5, 9), (0, 10)]
    maximise = blends_of(plans)

    def unhelpful(weights, floors):
        tied = not floors and len(weights) == 2 and weights["a"] == pytest.approx(weights["b"])
        return {"a": 7.0, "b": 7.0} if tied and not asked.append(1) and len(asked) == 1 else maximise(weights, floors)

    asked = []
    assert rows(curve(unhelpful, "a", "b")) == pytest.approx(np.array([(10, 0), (9, 5), (5, 9), (0, 10)]), abs=1e-9)
    assert asked


def test_objectives_that_agree_give_one_point():
    assert rows(curve(blends_of([(1, 1), (3, 2), (3, 4), (0, 4)]), "a", "b")) == pytest.approx(np.array([(3, 4)]))


def test_a_model_that_is_not_convex_is_not_called_exact():
    plans = [{"a": 10, "b": 0}, {"a": 3, "b": 6}, {"a": 0, "b": 10}]

    found = curve(one_of(plans), "a", "b")

    assert (found.points, found.exact) == (plans, False)


def test_a_grid_over_a_triangle_has_each_node_that_lies_on_it():
    found = grid(blends_of(np.eye(3) * 4, "abc"), "abc", 5)

    expected = [(4 - b - c, b, c) for b in range(5) for c in range(5 - b)]
    assert sorted(map(tuple, rows(found, "abc").round(6))) == sorted(expected)


def test_a_grid_holds_no_plan_that_another_beats():
    found = grid(blends_of([(4, 0, 0), (4, 0, 2), (0, 4, 2), (0, 4, 0), (1, 1, 1)], "abc"), "abc", 3)

    assert rows(found, "abc") == pytest.approx(np.array([(4, 0, 2), (2, 2, 2), (0, 4, 2)]), abs=1e-6)
