from dataclasses import replace

import pytest

from adapters.sweep.processes import LocalPool
from tests.adapters.sweep.jobs import DONE, job_that


@pytest.fixture
def run():
    with LocalPool(1) as pool:
        yield lambda job: pool.outcome(pool.submit(job))


def test_a_run_whose_process_dies_once_is_done_again(run, tmp_path):
    mark = f"__import__('pathlib').Path({str(tmp_path / 'tried')!r})"

    outcome = run(job_that(f"{DONE} if {mark}.exists() else ({mark}.touch(), __import__('os')._exit(1))"))

    assert outcome["status"] == "done"
    assert (tmp_path / "tried").exists()


def test_a_run_that_kills_its_process_every_time_fails_and_the_next_is_done(run):
    fatal = run(job_that("__import__('signal').raise_signal(9)"))

    assert (fatal["status"], fatal["figures"]) == ("failed", {})
    assert "died 3 times, the last time by signal 9" in fatal["error"]
    assert run(job_that(DONE))["status"] == "done"


def test_one_process_serves_on_through_an_error_and_a_solver_that_prints(run):
    first, faulty = run(job_that(f"print('noise', flush=True) or {DONE}")), run(job_that("1 / 0"))

    assert faulty["error"] == "ZeroDivisionError: division by zero"
    assert run(job_that(DONE))["figures"] == first["figures"]


def test_a_run_that_hangs_fails_at_its_timeout(run):
    assert "not done in 0.2 s" in run(job_that("__import__('time').sleep(600)", timeout=0.2))["error"]


def test_a_worker_with_other_code_refuses_the_run(run):
    assert "Install the same on both" in run(replace(job_that(DONE), code="other"))["error"]
