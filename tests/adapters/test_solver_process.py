import threading
from dataclasses import replace

import psutil
import pytest

from adapters.site_file import site_from
from adapters.solver_process import SolverProcess
from controller.errors import SolveError
from controller.loop.planner import Planner
from controller.observe.ledger import Ledger
from tests.counting import CountingSolver, live_objects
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


def test_a_chore_that_fails_leaves_no_answer_behind_for_the_next_solve(solver):
    with pytest.raises(ZeroDivisionError):
        solver.solve_while(replace(SITUATION, volumes={"hill": 900}), lambda: 1 / 0)

    assert solver.solve(SITUATION).figures["cost"] == pytest.approx(COST)


def test_a_nan_is_refused_and_never_called_optimal(solver):
    with pytest.raises(SolveError):
        solver.solve(replace(SITUATION, volumes={"hill": float("nan")}))


def test_many_solves_leave_no_descriptor_thread_file_or_object_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    site = site_from(one_tank(models__pumping__horizon="6h", demands__town__uncertainty=0.1))
    planner = Planner(site, "pumping", Ledger(300), 0)

    def after(hours):
        for hour in hours:
            plan = solver.solve(planner.situation(hour * 3600, {"hill": 400 + hour}, {}, {}))
        both = psutil.Process(), psutil.Process(solver.pid)
        return [it.num_fds() for it in both], [it.num_threads() for it in both], plan.figures["objects"], live_objects()

    with SolverProcess(site, "pumping", CountingSolver) as solver:
        descriptors, threads, *objects = after(range(50))
        later_descriptors, later_threads, *later_objects = after(range(50, 250))

    assert later_descriptors[0] <= descriptors[0]  # another test's leavings may be collected meanwhile
    assert later_descriptors[1] == descriptors[1]
    assert later_threads[0] <= threads[0] + 2  # the last deadlines' timers may not have ended yet
    assert later_threads[1] == threads[1]
    assert all(later - first < 100 for first, later in zip(objects, later_objects, strict=True))  # under one a solve
    assert not list(tmp_path.iterdir())
