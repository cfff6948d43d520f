"""The exact method against hand sums, a global solver, and every other search."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from controller.errors import SolveError
from controller.models.hedging.check import check_course, check_triggers
from controller.models.hedging.climb import Rule, steps
from controller.models.hedging.exact import exact
from controller.models.hedging.iterative_mip import iterative_mip
from controller.models.hedging.months import Drought
from controller.models.hedging.polytope import polytope
from controller.models.hedging.sequent_peak import deepest_drawdown
from controller.models.hedging.store import LEAST_SLOPE, Store, simulate
from tests.controller.models.hedging.cases import months, random_store
from tests.controller.models.hedging.oracle import global_optimum

PROVEN = 1e-7
SLOW = (386, 394, 200)
"""Seeds whose plain climbs are the longest."""


def shortage_of(store, slopes):
    run = simulate(store, np.asarray(slopes).tolist())
    return np.inf if run.missed else run.shortage


def test_a_dry_year_is_shared_evenly_and_each_trigger_is_the_months_that_are_left():
    slopes = exact(store := Store(9.0, (Drought(months([0] * 12, 1), 9.0),)))
    assert shortage_of(store, slopes) == pytest.approx(0.25, abs=PROVEN)
    assert 1 / slopes == pytest.approx(range(12, 0, -1), rel=1e-3)


def test_a_store_that_never_fails_gets_the_lowest_triggers():
    assert exact(Store(5.0, (Drought(months([2, 0, 0] * 8, 0.6), 5.0),))).tolist() == [1] * 12


def test_a_final_volume_is_paid_for_by_every_month():
    store = Store(9.0, (Drought(months([0] * 12, 1), 9.0, final_volume=3.0),))
    assert shortage_of(store, exact(store)) == pytest.approx(0.5, abs=PROVEN)


@pytest.mark.parametrize(("seed", "length", "droughts"), [*((it, 15, 1) for it in (0, 3, 4, 5, 6, 7, 10)), (21, 7, 3)])
def test_a_global_solver_agrees(seed, length, droughts):
    store = random_store(seed, length, droughts)
    assert shortage_of(store, exact(store)) == pytest.approx(global_optimum(store), abs=5e-6)


@pytest.mark.parametrize("seed", [*range(20), *SLOW])
def test_no_rule_nearby_or_far_off_does_better_and_the_checker_agrees(seed):
    store, rng = random_store(seed), np.random.default_rng(seed)
    least = shortage_of(store, slopes := exact(store))
    check_triggers(store.capacity, store.droughts, (1 / slopes).tolist(), least)
    spreads = np.geomspace(1e-5, 1, 200)[:, None]
    for other in (slopes * np.exp(spreads * rng.normal(size=(200, 12)))).clip(0, 1):
        assert shortage_of(store, other) >= least - PROVEN


@pytest.mark.parametrize("seed", range(12))
def test_no_trigger_can_be_lowered_for_free(seed):
    store = random_store(seed)
    least = shortage_of(store, slopes := exact(store))
    for month in (slopes < 0.999).nonzero()[0]:
        assert shortage_of(store, slopes * (1 + 0.001 * (np.arange(12) == month))) > least


@pytest.mark.parametrize("seed", [*range(20), *SLOW])
def test_no_leap_passes_a_rule_that_meets_the_trial(seed):
    """The proof rests on this. The start is below that rule by a different amount in each month."""
    store, rng = random_store(seed), np.random.default_rng(seed)
    trial = shortage_of(store, known := exact(store))
    for start in (np.full(12, LEAST_SLOPE), known * rng.uniform(0, 1, 12) ** 0.1, known * rng.choice([0.5, 1], 12)):
        for slopes, _ in islice(steps(store, Rule(start, simulate(store, start.tolist())), trial + 1e-9), 40):
            assert (slopes <= known * (1 + 1e-9)).all()


def test_a_climb_that_takes_thousands_of_plain_steps_takes_few_leaps():
    store = random_store(394)
    trial, least = shortage_of(store, exact(store)) - 2e-7, np.full(12, LEAST_SLOPE)
    assert len([*islice(steps(store, Rule(least, simulate(store, least.tolist())), trial), 1000)]) < 150


@pytest.mark.parametrize("seed", range(4))
def test_the_polytope_search_comes_near_but_never_does_better(seed):
    store = random_store(seed, 24, 1)
    least = shortage_of(store, exact(store))
    assert least - PROVEN <= shortage_of(store, polytope(store, starts=2)) <= least + 0.15


@pytest.mark.parametrize("seed", [3, 5])
def test_the_iterated_program_comes_near_but_never_does_better(seed):
    store = random_store(seed, 8, 1)
    least = shortage_of(store, exact(store))
    assert least - PROVEN <= shortage_of(store, iterative_mip(store)) <= least + 0.02


def test_the_papers_methods_hand_back_a_sound_rule_when_time_is_up():
    store = Store(9.0, (Drought(months([0.2] * 12, 1), 9.0, final_volume=3.0),))
    assert shortage_of(store, polytope(store, 10**6, seconds_left=lambda: 0)) < 1
    assert shortage_of(store, iterative_mip(store, seconds_left=lambda: 0)) < 1


def test_the_sequent_peak_spans_a_wet_month_that_does_not_refill():
    drawdown = deepest_drawdown(months([5, 1, 5, 0, 1, 4, 0, 9, 9, 2], 3))
    assert drawdown == (7, 3, 7, 9, True)
    assert not deepest_drawdown(months([5, 0, 4], 3)).refills


def test_the_checker_refuses_what_is_wrong():
    drought, triggers = Drought(months([0] * 12, 1), 9.0), [*range(12, 0, -1)]
    check_triggers(9.0, [drought], triggers, 0.25)
    for fault, *wrong in [
        ("largest shortage", [drought], triggers, 0.24),
        ("final volume", [replace(drought, final_volume=0.1)], triggers, 0.25),
        ("not 1 or more", [drought], [np.nan] * 12, 0.25),
    ]:
        with pytest.raises(SolveError, match=fault):
            check_triggers(9.0, *wrong)
    january = drought.months[:1]
    check_course(9.0, january, 9.0, triggers, (), 0.0, [(0.75, 0.75, 8.25)])
    for fault, phases, month in [
        ("balance", (), (0.75, 0.75, 8.3)),
        ("does not follow", (), (0.8, 0.8, 8.2)),
        ("milder", (0.9, 0.8), (0.9, 0.9, 8.1)),
    ]:
        with pytest.raises(SolveError, match=fault):
            check_course(9.0, january, 9.0, triggers, phases, 0.0, [month])
