"""Each way in which HiGHS can end, or refuse, at each place that calls it."""

import subprocess
import sys

import highspy
import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, Var
from scipy.sparse import csc_array

from adapters.site_file import site_from
from controller import SolveError, plan_at
from controller.highs import Status, configure, new_highs, solve
from controller.models.drought.solver import Goal, Solver
from controller.models.hedging.iterative_mip import iterative_mip
from controller.models.robust_pumping.program import Bounds, Program
from tests.basins import one_lake
from tests.controller.models.hedging.cases import random_store
from tests.controller.models.salinity.cases import two_waters
from tests.needs import ROOT
from tests.sites import one_tank
from tests.small_network import network, piped_site

NOT_OPTIMAL = [it for it in Status.__members__.values() if it != Status.kOptimal]
SITES = {"robust_pumping": one_tank(), "drought": one_lake(), "salinity": two_waters()}


def end_with(monkeypatch, status):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda highs: status)


def at_least(total):
    return Bounds(np.zeros(2), np.full(2, np.inf), np.array([total]), np.array([np.inf]))


def two_variables(weight=1.0):
    model = ConcreteModel()
    model.x = Var(range(2), bounds=(0, 5))
    model.total = Constraint(expr=weight * model.x[0] + model.x[1] <= 3)
    return model


@pytest.mark.parametrize("kind", SITES)
def test_no_status_but_optimal_gives_a_plan(monkeypatch, kind):
    site = site_from(SITES[kind])
    assert plan_at(site, "2001-01-01")["status"] == "optimal"

    for status in NOT_OPTIMAL:
        end_with(monkeypatch, status)
        with pytest.raises(SolveError):
            plan_at(site, "2001-01-01")


@pytest.mark.parametrize("status", [Status.kInfeasible, Status.kSolveError, Status.kMemoryLimit], ids=str)
def test_a_pump_schedule_is_found_without_the_linear_programme_that_guides_it(monkeypatch, tmp_path, status):
    (tmp_path / "hill.inp").write_text(network(), encoding="utf-8")
    end_with(monkeypatch, status)

    assert plan_at(site_from(piped_site(), tmp_path), "2026-01-05")["series"]["lift.on"] == [0, 1, 1, 0, 0, 0]


def test_through_pyomo_a_run_that_finds_nothing_is_an_error_whatever_its_status(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: highspy.HighsStatus.kError)
    store = random_store(0, length=12, most_droughts=1)

    for status in NOT_OPTIMAL:
        end_with(monkeypatch, status)
        with pytest.raises(SolveError, match="found no triggers"):
            iterative_mip(store)


def test_a_refused_bound_is_not_answered_with_the_last_optimum():
    program, costs = Program(csc_array([[1.0, 1.0]])), [np.array([1.0, 2.0])]
    assert program.minimise(at_least(3.0), costs) == pytest.approx([3, 0])

    with pytest.raises(SolveError, match="usable size"):
        program.minimise(at_least(1e21), costs)


@pytest.mark.parametrize("bound", [np.nan, 1e21])
def test_nor_is_it_in_the_drought_model(bound):
    solver = Solver(two_variables())
    assert solver.maximise(Goal.of(0))

    solver.fix(1, bound)

    with pytest.raises(SolveError, match="usable size"):
        solver.maximise(Goal.of(0))


@pytest.mark.parametrize("weight", [np.nan, 1e16])
def test_a_row_that_highs_would_drop_or_misread_is_an_error(weight):
    with pytest.raises(SolveError, match="usable size"):
        Solver(two_variables()).add_ceilings([(Goal.of(0, weight), 1.0)])


def test_so_is_one_that_pyomo_passes_on():
    with pytest.raises(SolveError, match="usable size"):
        Solver(two_variables(1e16))


def test_a_nan_objective_is_not_optimal():
    with pytest.raises(SolveError):
        Solver(two_variables()).maximise(Goal.of(0, np.nan))


def test_a_run_that_fails_does_not_pass_for_the_one_before():
    highs = new_highs()
    highs.addVar(0, 1)
    assert solve(highs) == Status.kOptimal

    configure(highs, threads=97)  # a second count of threads is refused

    assert solve(highs) == Status.kSolveError


def test_an_option_that_highs_does_not_know_is_not_passed_over():
    with pytest.raises(SolveError, match="simplex_patience"):
        new_highs(simplex_patience=3)


def test_a_program_that_has_used_highs_with_other_threads_can_still_plan():
    script = """
import highspy
from adapters.site_file import site_from
from controller import plan_at
from tests.sites import one_tank
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 3)
highs.run()
print(plan_at(site_from(one_tank()), "2022-09-01")["figures"]["cost"])
"""
    printed = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert float(printed.stdout) == pytest.approx(2400 * 0.1)
