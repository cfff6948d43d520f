"""Totalisers with coarse counts, and night flows."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.observe.leaks import night_rise
from controller.observe.meters import Totaliser
from controller.site.calendar import Calendar
from controller.site.trace import Trace

UTC, HOURS = Calendar(ZoneInfo("UTC")), 40 * 24


def test_a_coarse_count_gives_a_steady_flow_and_loses_no_volume():
    """Whole m3 at 36 m3/h: one count in a hundred seconds, read every five."""
    meter = Totaliser(None, most=1.0)
    flows = [meter.flow(time, time // 100, time - 5) for time in range(0, 7205, 5)][1:]
    assert np.array(flows[-200:]) == pytest.approx(0.01, rel=0.2)
    assert 72 - 4 < sum(flows) * 5 <= 72


def district(change):
    """40 days of 10 by night and 30 by day, with noise. `change` acts on the last week."""
    flows = np.where(np.arange(HOURS) % 24 < 6, 10.0, 30.0) * np.random.default_rng(0).normal(1, 0.03, HOURS)
    flows[-168:] = change(flows[-168:])
    return night_rise(Trace(np.arange(HOURS + 1) * 3600.0, flows), HOURS * 3600.0, UTC)


def test_a_leak_shows_in_the_night_flow():
    assert district(lambda flows: flows + 3) == pytest.approx((10, 13), rel=0.03)


@pytest.mark.parametrize(
    "change",
    [lambda flows: flows, lambda flows: flows * 1.3, lambda flows: flows + 20 * (np.arange(168) // 48 == 2)],
    ids=["nothing", "a hot week", "two nights of flushing"],
)
def test_nothing_else_does(change):
    assert district(change) is None
