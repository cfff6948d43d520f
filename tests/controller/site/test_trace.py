"""Traces on whole seconds, against the same written out second by second."""

import numpy as np
import pytest

from controller.site.trace import Trace

MARGIN = 10


def random_trace(random, edges):
    return Trace(edges, np.where(random.random(len(edges) - 1) < 0.3, np.nan, random.normal(size=len(edges) - 1)))


def by_second(trace, length):
    seconds = np.full(length, np.nan)
    for start, end, value in zip(trace.edges, trace.edges[1:], trace.values, strict=False):
        seconds[int(start) : int(end)] = value
    return seconds


@pytest.fixture(params=[(rows, aligned) for rows in (30, 6000) for aligned in (True, False)], ids=str)
def case(request):
    """A trace in which some rows have no length, as when the clocks go forward; and edges that are its own, or not."""
    (rows, aligned), random = request.param, np.random.default_rng(1)
    edges = MARGIN + random.integers(0, 4, rows).cumsum().astype(float)
    steps = edges[edges.searchsorted(edges[5]) :][:20] if aligned else np.arange(0.0, 70, 3)
    return random_trace(random, edges), random_trace(random, steps), int(edges[-1]) + 100


def test_a_steps_mean_is_that_of_its_known_seconds(case):
    trace, other, length = case
    steps = np.split(by_second(trace, length), other.edges.astype(int))[1:-1]
    expected = [np.nanmean(it) if np.isfinite(it).any() else np.nan for it in steps]

    assert trace.mean(other.edges) == pytest.approx(expected, nan_ok=True)


def test_an_overlay_shows_the_top_wherever_that_is_known_and_changes_neither(case):
    trace, top, length = case
    below, above = by_second(trace, length), by_second(top, length)

    seen = trace.overlaid(top).at(np.arange(length) + 0.5)

    np.testing.assert_array_equal(seen, np.where(np.isnan(above), below, above))
    np.testing.assert_array_equal(by_second(trace, length), below)
