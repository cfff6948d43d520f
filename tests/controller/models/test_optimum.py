"""Plans against the published optimum and the oracle, and their rules against every corner of the band."""

import tomllib
from functools import cache

import numpy as np
import pytest

from adapters.site_file import site_from
from controller import plan_at
from controller.loop.planner import DirectSolver
from tests.controller.models.planning import HOUR, START, plan_of, play, situation_of, worst_excess
from tests.needs import ROOT
from tests.oracles.affine_rule import solve
from tests.oracles.networks import random_network
from tests.sites import changed, one_tank

# The last three are where the default memory was furthest from the oracle, of 400 seeds.
SEEDS = [*range(14), 30, 131, 311]


@cache
def optimum(seed):
    return solve(random_network(seed))


def with_memory(document, memory):
    return changed(document, models__pumping__memory=memory)


def minimised(document):
    return "worst_case_cost" if document["models"]["pumping"]["objective"] == "worst_case" else "cost"


def test_the_inventory_problem_has_its_published_costs():
    document = tomllib.loads((ROOT / "tests/oracles/inventory.toml").read_text(encoding="utf-8"))

    plan = plan_at(site_from(document), START)

    assert plan["status"] == "optimal"
    assert plan["figures"] == pytest.approx({"worst_case_cost": 44272.83, "cost": 35076.74}, abs=0.01)


def test_the_seeds_hold_both_objectives_and_sites_with_no_robust_rule():
    assert {minimised(random_network(seed)) for seed in SEEDS if optimum(seed)} == {"cost", "worst_case_cost"}
    assert not all(map(optimum, SEEDS))


@pytest.mark.parametrize(("memory", "tolerance"), [("full", 1e-6), (None, 1e-3)])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_network_costs_what_the_oracle_says(seed, memory, tolerance):
    document, best = random_network(seed), optimum(seed)

    plan = plan_of(with_memory(document, memory))

    assert plan.status == ("optimal" if best else "relaxed")
    if best:
        assert plan.figures[minimised(document)] == pytest.approx(getattr(best, minimised(document)), rel=tolerance)
        # The oracle lets the worst case rise by a hair to break its ties, which can buy a few millionths.
        assert plan.figures["cost"] == pytest.approx(best.cost, rel=max(tolerance, 1e-5))


@pytest.mark.parametrize("memory", [None, 2, "full"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_is_relaxed_if_and_only_if_some_corner_of_the_band_breaks_a_limit(seed, memory):
    document = random_network(seed)

    plan = plan_of(with_memory(document, memory))

    assert (worst_excess(document, plan) > 1e-4) == (plan.status == "relaxed")


def uncertain(**changes):
    prices = {"steps": [0.1, 0.3, 0.2, 0.4, 0.1]}
    return changed(one_tank(demands__town__uncertainty=0.2, tariffs__grid__price=prices), **changes)


def test_the_reported_range_of_a_tank_is_what_its_corners_give():
    document = uncertain()
    plan = plan_of(document)

    forecast = play(document, plan, np.zeros((1, 24)))[1]["hill"]
    swing = sum(abs(play(document, plan, [error])[1]["hill"] - forecast) for error in np.eye(24))

    assert plan.series["hill.volume"] == pytest.approx(forecast)
    assert plan.series["hill.volume_low"] == pytest.approx(forecast - swing)
    assert plan.series["hill.volume_high"] == pytest.approx(forecast + swing)


@pytest.mark.parametrize("memory", [None, 1, "full"])
@pytest.mark.parametrize("lag", [1, 2, 5])
def test_a_flow_waits_for_the_lag_before_it_responds(lag, memory):
    document = uncertain(models__pumping__lag=lag, models__pumping__memory=memory)
    plan = plan_of(document)

    calm, moved = (play(document, plan, [np.eye(24)[6] * error])[0]["pump"] for error in (0, 1))

    assert moved[: 6 + lag] == pytest.approx(calm[: 6 + lag])
    assert worst_excess(document, plan) < 1e-4


def test_a_flow_forgets_an_error_after_its_memory():
    document = uncertain(models__pumping__lag=2, models__pumping__memory=3)
    plan = plan_of(document)

    calm, moved = (play(document, plan, [np.eye(24)[6] * error])[0]["pump"] for error in (0, 1))

    assert moved[6 + 2 + 3 :] == pytest.approx(calm[6 + 2 + 3 :])


@pytest.mark.parametrize(
    ("options", "pumped"),
    [
        ({}, 800 + 20),
        ({"lag": 3}, 800 + 3 * 20),
        ({"lag": 3, "memory": 1}, 800 + 3 * 20),
        ({"memory": 0}, 800 + 8 * 20),
        ({"lag": 1000}, 800 + 8 * 20),
        ({"memory": 10**20}, 800 + 20),
    ],
)
def test_each_error_that_goes_unanswered_is_pumped_for_in_advance(options, pumped):
    model = {"kind": "robust_pumping", "step": "1h", "horizon": "8h", **options}

    plan = plan_of(one_tank(demands__town__uncertainty=0.2, models__pumping=model))

    assert plan.status == "optimal"
    assert plan.figures["cost"] == pytest.approx(0.1 * pumped)


def test_a_longer_memory_never_costs_more():
    costs = [plan_of(uncertain(models__pumping__memory=memory)).figures["cost"] for memory in (1, 2, 4, 12, "full")]

    assert (np.diff(costs) < 1e-4).all()
    assert costs[0] > costs[-1] + 1


@pytest.mark.parametrize("memory", [None, 4, "full"])
@pytest.mark.parametrize(("step", "late"), [("15min", 0), ("15min", 600), ("1h", 3599)])
def test_the_rule_is_safe_on_short_steps_and_from_inside_a_step(step, late, memory):
    document = uncertain(models__pumping__step=step, models__pumping__horizon="6h", models__pumping__memory=memory)

    plan = plan_of(document, late=late)

    assert plan.status == "optimal"
    assert worst_excess(document, plan) < 1e-4


def test_two_links_side_by_side_cost_what_the_oracle_says():
    spare = {"from": "works", "to": "hill", "max_flow": 60, "cost": 0.15}
    document = uncertain(links__spare=spare, links__pump__max_flow=110, models__pumping__horizon="10h")

    plan = plan_of(document)

    assert plan.figures["cost"] == pytest.approx(solve(document).cost, rel=1e-3)
    assert worst_excess(document, plan) < 1e-4


def test_a_demand_beyond_the_band_is_answered_as_if_at_its_edge_and_an_unmeasured_one_not_at_all():
    plan = plan_of(uncertain())

    def pumped(demand):
        steps = [plan.rule.setpoints(n, lambda _, at: np.full(len(at) - 1, demand / HOUR)) for n in range(24)]
        return [step["pump.flow"] for step in steps]

    assert pumped(900) == pytest.approx(pumped(120))
    assert pumped(np.nan) == pytest.approx(pumped(100))
    assert sum(pumped(120)) > sum(pumped(100))


def test_a_plan_does_not_depend_on_the_plans_before_it():
    outage = {"from": "2022-09-02T03:00", "to": "2022-09-02T15:00"}
    quota = {"volume": 2600, "per": "day"}
    site = site_from(uncertain(links__pump__outages=[outage], sources__works__quota=quota))
    situations = [situation_of(site, f"2022-09-01T{hour:02}:00") for hour in (0, 1, 2, 20, 21, 0)]
    situations += [situation_of(site, late=900), situation_of(site, held={"pump": 0.03}), situation_of(site)]
    kept = DirectSolver(site, "pumping")

    for situation in situations:
        again, fresh = kept.solve(situation), DirectSolver(site, "pumping").solve(situation)
        assert again.status == fresh.status
        assert again.figures["cost"] == pytest.approx(fresh.figures["cost"])
