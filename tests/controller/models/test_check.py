"""The checker, given decisions that no honest solver would make."""

from dataclasses import replace

import numpy as np
import pytest

from adapters.site_file import site_from
from controller.errors import SolveError
from controller.loop.planner import DirectSolver
from controller.models.robust_pumping.check import check
from controller.models.robust_pumping.rule import AffineRule, Decision
from tests.controller.models.planning import HOUR, situation_of
from tests.sites import one_tank

SITE = site_from(one_tank(demands__town__uncertainty=0.2, models__pumping__horizon="3h"))
SITUATION = situation_of(SITE)
LAST_ERROR = 20 * np.eye(3, k=-1)


def decision(flows=(120, 100, 100), responses=LAST_ERROR, *, draw=100, spread=20, volumes=None, relaxed=False):
    """In m3/h. By default, the pump makes up for each hour's error in the next."""
    rule = AffineRule(
        SITUATION.outlook.grid.edges,
        ("pump",),
        np.array([flows]) / HOUR,
        ("hill",),
        np.full((1, 3), draw / HOUR),
        np.full((1, 3), spread / HOUR),
        responses.reshape(1, 3, 1, 3) / HOUR,
    )
    claimed = 600 + np.cumsum(np.subtract(flows, 100)) if volumes is None else np.array(volumes)
    return Decision(rule, {"hill": np.zeros(3)}, {"hill": np.zeros(3)}, {"hill": claimed}, relaxed)


def test_a_sound_decision_is_reported_from_the_checkers_own_balance():
    series, figures, breaches = check(SITE, SITUATION, decision(), lag=1)

    assert breaches == ()
    assert series["hill.volume_low"] == pytest.approx([600] * 3)
    assert series["hill.volume_high"] == pytest.approx([640] * 3)
    assert figures == pytest.approx({"cost": 32, "worst_case_cost": 36})


@pytest.mark.parametrize(
    ("tampered", "complaint"),
    [
        (decision((np.nan, 100, 100)), "not finite"),
        (decision((np.inf, 100, 100)), "not finite"),
        (decision(responses=LAST_ERROR * np.nan), "not finite"),
        (replace(decision(), unmet={"hill": np.full(3, np.nan)}), "not finite"),
        (decision(volumes=[620, np.nan, 620]), "does not add up"),
        (decision(volumes=[620, 620, 621]), "does not add up"),
        (decision(draw=np.nan), "another demand"),
        (decision(spread=10), "another demand"),
        (decision(responses=20 * np.eye(3)), "before it can be seen"),
        (decision(responses=0 * LAST_ERROR), "hill.final_volume by 40 m3"),
        (decision((120, 290, 100)), "pump.max_flow by 10 m3/h"),
        (decision((220, 10, 100)), "pump.min_flow by 10 m3/h"),
        (decision((310, 100, 100), relaxed=True), "pump.max_flow by 10 m3/h"),
        (decision((300, 280, 280), relaxed=True), "more than it can"),
        (replace(decision(volumes=[630] * 3), unmet={"hill": np.array([10.0, 0, 0])}), "hill.supply by 10 m3"),
    ],
)
def test_a_tampered_decision_is_rejected(tampered, complaint):
    with pytest.raises(SolveError, match=complaint):
        check(SITE, SITUATION, tampered, lag=1)


def test_a_response_that_is_quicker_than_the_lag_is_rejected():
    with pytest.raises(SolveError, match="before it can be seen"):
        check(SITE, SITUATION, decision(), lag=2)


@pytest.mark.parametrize("quantity", ["grid.price", "town.flow", "pump.max_flow", "pump.energy", "hill.min_volume"])
def test_a_nan_in_the_outlook_gives_no_plan(quantity):
    values = {**SITUATION.outlook.values, quantity: np.array([1.0, np.nan, 1.0])}

    with pytest.raises(SolveError):
        DirectSolver(SITE, "pumping").solve(replace(SITUATION, outlook=replace(SITUATION.outlook, values=values)))


def test_a_nan_volume_gives_no_plan():
    with pytest.raises(SolveError):
        DirectSolver(SITE, "pumping").solve(replace(SITUATION, volumes={"hill": np.nan}))
