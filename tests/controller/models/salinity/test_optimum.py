"""Against published optima, and against SCIP on the paper's own equations."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from controller.models import make_model
from controller.models.salinity.decision import Blend
from tests.controller.models.salinity.cases import DAY, harsh_problem, haverly, random_problem, report_of, situation_of
from tests.oracles.blending import Optimum, optimum

PROVEN = {
    int(seed): Optimum(cost, bound)
    for seed, cost, bound in np.loadtxt(Path(__file__).with_name("optima.csv"), delimiter=",", skiprows=1).tolist()
}
"""What `optimum(*random_problem(seed))` gave, for nine of each family: the first for which SCIP soon proves one."""


@pytest.mark.parametrize(("changes", "cost"), [({}, -400), ({"farms": 600}, -600), ({"fresh": 13}, -750)])
def test_haverlys_problems_reach_their_global_optima(changes, cost):
    report = report_of(haverly(**changes))
    assert report["status"] == "optimal"
    assert report["figures"]["cost"] == pytest.approx(cost)
    assert cost * 1.0001 <= report["figures"]["lower_bound"] <= cost


def test_years_that_nothing_ties_together_are_each_proven_and_discounted():
    document = haverly(600)
    document["models"]["blend"] |= {"step": "365d", "horizon": f"{20 * 365}d", "discount_rate": 0.1}
    report = report_of(document)
    assert report["status"] == "optimal"
    assert report["figures"]["cost"] == pytest.approx(sum(-600 * 365 / 1.1**year for year in range(1, 21)))


@pytest.mark.parametrize("seed", [12, 13, 14, 153, 94, 137])
def test_scip_still_proves_the_recorded_optimum_of_one_problem_in_each_family(seed):
    assert optimum(*random_problem(seed)).cost == pytest.approx(PROVEN[seed].cost, rel=1e-4)


@pytest.mark.parametrize("seed", PROVEN)
def test_the_cost_is_scips_and_the_bound_is_just_under_it(seed):
    best, report = PROVEN[seed], report_of(random_problem(seed)[0])
    size = max(abs(best.cost), 1.0)
    assert best.cost - best.bound <= 1e-4 * size
    assert not report["breaches"]
    assert report["figures"]["cost"] == pytest.approx(best.cost, abs=1e-3 * size)
    assert best.cost - 0.05 * size <= report["figures"]["lower_bound"] <= best.cost + 1e-6 * size


@pytest.mark.parametrize("seed", [5, 24, 42, 46])
def test_limits_give_way_where_scip_proves_that_they_must(seed):
    document, days = random_problem(seed)
    assert optimum(document, days) is None
    report = report_of(document)
    assert (report["status"], report["notes"]) == ("relaxed", [])


@pytest.mark.parametrize("seed", [*range(10), 100])
def test_a_harsh_system_gets_a_checked_plan_whose_breaches_have_causes(seed):
    report = report_of(harsh_problem(seed))
    assert report["figures"]["lower_bound"] <= report["figures"]["cost"]
    assert (report["status"] == "relaxed") == bool(report["breaches"])
    assert all(it["amount"] > 1e-3 and it["cause"] for it in report["breaches"])


def test_the_same_situation_gives_the_same_plan():
    site, situation = situation_of(random_problem(1)[0])
    model = make_model(site, "blend")
    assert model.plan(situation).figures == model.plan(situation).figures


def test_a_last_plan_at_a_local_optimum_does_not_hold_the_next_there():
    site, situation = situation_of(haverly())
    flows = dict.fromkeys(site.links, 0) | {"brackish_pool": 50, "pool_farms": 50, "medium_farms": 50}
    last = Blend(situation.outlook.grid.edges, {f"{name}.flow": np.array([it / DAY]) for name, it in flows.items()})
    assert make_model(site, "blend").plan(replace(situation, previous=last)).figures["cost"] == pytest.approx(-400)


def test_with_no_time_left_the_plan_keeps_its_limits_and_claims_no_proof():
    site, situation = situation_of(haverly())
    clock = count(step=1e6)
    plan = make_model(site, "blend", lambda: next(clock)).plan(situation)
    assert plan.status == "feasible"
    assert plan.figures["lower_bound"] < -400 <= plan.figures["cost"] + 1e-6
