import threading
from dataclasses import replace

import psutil
import pytest

from adapters.site_file import site_from
from adapters.solver_process import SolverProcess
from controller.errors import SolveError
from controller.loop.planner import Planner
from controller.observe.ledger import Ledger
from tests.sites import one_tank

SITE = site_from(one_tank(models__pumping__deadline="2s"))
SITUATION = Planner(SITE, "pumping", Ledger(300), 0).situation(0, {"hill": 600}, {}, {})
COST = 2400 * 0.1


@pytest.fixture
def solver():
    with SolverProcess(SITE, "pumping") as started:
        started.wait_until_ready()
        yield started


def test_a_hung_solve_is_killed_at_its_deadline_and_the_next_one_works(solver):
    hung = psutil.Process(solver.pid)
    hung.suspend()

    with pytest.raises(SolveError, match="deadline"):
        solver.solve(SITUATION)

    assert not hung.is_running()
    assert solver.solve(SITUATION).figures["cost"] == pytest.approx(COST)


def test_a_process_that_dies_in_a_solve_fails_that_solve_alone(solver):
    child = psutil.Process(solver.pid)
    child.suspend()
    threading.Timer(0.2, child.kill).start()

    with pytest.raises(SolveError, match="died"):
        solver.solve(SITUATION)

    assert solver.solve(SITUATION).figures["cost"] == pytest.approx(COST)


def test_a_nan_is_refused_and_never_called_optimal(solver):
    with pytest.raises(SolveError):
        solver.solve(replace(SITUATION, volumes={"hill": float("nan")}))


def test_many_solves_leave_no_descriptor_or_thread_behind(solver):
    both = psutil.Process(), psutil.Process(solver.pid)
    solver.solve(SITUATION)
    descriptors, threads = [it.num_fds() for it in both], threading.active_count()

    for _ in range(200):
        solver.solve(SITUATION)

    assert [it.num_fds() for it in both] == descriptors
    assert threading.active_count() <= threads + 2
