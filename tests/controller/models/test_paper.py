"""The experiments of Goryashko and Nemirovski (2014), in shape: Tables 1 to 3 and footnote 2."""

import numpy as np
import pytest

from benchmarks.paper_experiments import NEVER, cost_of_rule, ideal_cost, random_days, robust_plan


def test_reliability_costs_more_as_uncertainty_grows_and_about_what_the_paper_found():
    prices = []
    for uncertainty in (0.05, 0.1, 0.2, 0.3):
        plan, days = robust_plan(uncertainty), random_days(uncertainty, 20)
        ours, ideal = np.array([(cost_of_rule(plan, day), ideal_cost(day)) for day in days]).T
        assert (ideal < ours).all()
        assert ours.max() <= plan.figures["worst_case_cost"]
        prices.append(100 * (ours.sum() / ideal.sum() - 1))

    assert prices == sorted(prices)
    assert prices == pytest.approx([1.0, 2.3, 4.0, 7.0], rel=0.25)


def test_cost_rises_with_the_lag():
    costs = [robust_plan(0.2, lag).figures["cost"] for lag in (1, 2, 3, 4, 6)]

    assert (np.diff(costs) > 0).all()


@pytest.mark.parametrize(
    ("uncertainty", "lag", "feasible"),
    [(0.2, 6, True), (0.2, 7, False), (0.25, 6, False), (0.15, 8, True), (0.05, NEVER, True), (0.1, NEVER, False)],
)
def test_a_robust_rule_exists_where_the_paper_found_one(uncertainty, lag, feasible):
    assert (robust_plan(uncertainty, lag) is not None) == feasible
