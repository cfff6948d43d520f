"""Sites too large for the full rule, and small ones planned as if they were."""

from functools import cache

import numpy as np
import pytest

from benchmarks.large_sites import large_site
from controller.models.robust_pumping import model
from tests.controller.models.planning import breaches_of, plan_of, report_of, worst_excess
from tests.oracles.affine_rule import solve
from tests.oracles.networks import random_network
from tests.sites import changed, one_tank


@pytest.fixture(autouse=True)
def no_full_rule_unasked(monkeypatch):
    monkeypatch.setattr(model, "AFFORDABLE", 0)


def brief(tanks, *case):
    """Eight hours, with a quota to match."""
    document = changed(large_site(tanks, *case), models__pumping__horizon="8h")
    if "quota" in case:
        document["sources"]["wells"]["quota"]["volume"] *= 0.3
    return document


@cache
def optimum(*case):
    return solve(brief(*case))


@pytest.mark.parametrize(
    "case",
    [
        (3, "mesh"),
        (3, "mesh", "quota"),
        (3, "mesh", "power cap"),
        (3, "mesh", "max_change"),
        (3, "tree", "max_change"),
        (3, "tree", "demand charge"),
        (3, "one works", "source limit"),
    ],
    ids=str,
)
def test_the_pooled_rule_is_safe_and_costs_what_the_oracle_says(case):
    plan = plan_of(brief(*case))

    assert plan.status == "optimal" or (plan.status == "feasible" and "max_change" in case)
    assert plan.figures["cost"] == pytest.approx(optimum(*case).cost, rel=1e-3)
    assert worst_excess(brief(*case), plan) < 1e-4


@pytest.mark.parametrize("case", [(3, "mesh", "max_change"), (3, "tree", "max_change")], ids=str)
def test_a_search_that_is_cut_short_does_not_claim_the_optimum(monkeypatch, case):
    monkeypatch.setattr("controller.models.robust_pumping.pricing.ROUNDS", 0)

    plan = plan_of(brief(*case))

    assert plan.figures["cost"] > 1.001 * optimum(*case).cost
    assert plan.status == "feasible"


@pytest.mark.parametrize(("lag", "memory", "unanswered"), [(1, None, 1), (2, None, 2), (2, "full", 2), (1, 2, 3)])
def test_each_days_quota_has_room_for_the_errors_that_its_pump_cannot_answer(lag, memory, unanswered):
    """Pumping earns money, so all that may be taken is. Three hours are left of one day, and three begin the next."""
    document = one_tank(
        sources__works__quota={"volume": 2400, "per": "day"},
        demands__farm={"from": "works", "flow": 10, "uncertainty": 0.5},
        tariffs__grid__price=-0.1,
        tanks__hill__final_volume=200,
        models__pumping__horizon="6h",
        models__pumping__lag=lag,
        models__pumping__memory=memory,
    )

    plan = plan_of(document, "2022-09-01T21:00")

    each_day = (plan.series["pump.flow"] * 3600).reshape(2, 3).sum(axis=1)
    assert plan.status == "optimal"
    assert each_day == pytest.approx([300 - 3 * 10 - unanswered * 5] * 2, rel=1e-3)


def test_thirty_tanks_that_share_a_power_cap_get_a_plan_that_is_proven():
    document = large_site(30, "one works", "power cap")

    plan = plan_of(document)

    power = sum(plan.series[f"{name}.flow"] * 3600 * link["energy"] for name, link in document["links"].items())
    assert plan.status == "optimal"
    assert np.max(power) == pytest.approx(document["tariffs"]["grid"]["max_power"], rel=1e-6)


def test_of_thirty_tanks_only_those_that_start_under_their_band_give_way():
    document = large_site(30, "tree", "low start")
    low = {name for name, tank in document["tanks"].items() if tank["initial_volume"] < tank["min_volume"]}

    breaches = breaches_of(report_of(document))

    assert breaches
    assert set(breaches) <= {(name, "min_volume") for name in low}


def test_a_middling_site_takes_a_short_memory_where_that_beats_the_pool(monkeypatch):
    document = changed(random_network(526), models__pumping__objective="expected")
    pooled = plan_of(document)
    monkeypatch.setattr(model, "AFFORDABLE", 121)  # about half of its full rule

    plan = plan_of(document)

    assert plan.status == pooled.status == "feasible"
    assert plan.figures["cost"] == pytest.approx(solve(document).cost, rel=1e-3)
    assert plan.figures["cost"] < pooled.figures["cost"]
