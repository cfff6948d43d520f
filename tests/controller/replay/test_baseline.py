"""The PLC's own control runs while a solver in another process works."""

import pytest

from adapters.site_file import site_from
from adapters.solver_process import SolverProcess
from controller import SolveError, replay_between
from controller.loop.planner import DirectSolver
from controller.replay.plc import Plc
from tests.sites import one_tank

SITE = site_from(one_tank(demands__town__uncertainty=0.1))
DAY = "2022-09-01", "2022-09-02"


class Pretending(DirectSolver):
    def solve_while(self, situation, chore):
        chore()
        return self.solve(situation)


def test_a_replay_is_the_same_with_its_solver_in_another_process():
    with SolverProcess(SITE, "pumping") as solver:
        assert replay_between(SITE, *DAY, solver=solver, seed=1) == replay_between(SITE, *DAY, seed=1)


def test_a_baseline_that_fails_during_a_solve_fails_the_replay_and_not_just_a_cycle(monkeypatch):
    scan, failures = Plc.scan, [SolveError("the simulation broke")]

    def failing_once(plc, now):
        if failures and "s=read hill.volume" not in plc.nodes:
            raise failures.pop()
        scan(plc, now)

    monkeypatch.setattr(Plc, "scan", failing_once)
    with pytest.raises(SolveError, match="the simulation broke"):
        replay_between(SITE, *DAY, solver=Pretending(SITE, "pumping"))
