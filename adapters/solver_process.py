"""A model in a child process, which is killed at its deadline: HiGHS can overrun a time limit of its own."""

from __future__ import annotations

import multiprocessing
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Self

from adapters.children import settle
from adapters.deadline import Deadline
from controller.errors import SolveError
from controller.loop.planner import DirectSolver
from controller.plans import Plan, Situation
from controller.ports import Solver
from controller.site.site import Site

START_SECONDS = 60.0

MakeSolver = Callable[[Site, str], Solver]


def timed_solver(site: Site, model: str) -> Solver:
    return DirectSolver(site, model, time.perf_counter)


class SolverProcess:
    """One thread solves. Another may interrupt it."""

    def __init__(self, site: Site, model: str, make: MakeSolver = timed_solver) -> None:
        self._work, self._seconds = (make, site, model), site.models[model].deadline_seconds
        self._lock, self._closed = threading.Lock(), False
        self._deadline, self._ready = Deadline(), False
        self._start()

    @property
    def pid(self) -> int | None:
        return self._child.pid

    def use_series_of(self, site: Site) -> None:
        """For a model that reads the whole record, and not only its outlook."""
        self._work = (self._work[0], site, self._work[2])
        self._restart()

    def wait_until_ready(self) -> None:
        if not self._child.is_alive():
            self._restart()
        if not self._ready:
            self._ask(self._work, START_SECONDS, "its process did not start")
            self._ready = True

    def solve(self, situation: Situation) -> Plan:
        return self.solve_while(situation, lambda: None)

    def solve_while(self, situation: Situation, chore: Callable[[], None]) -> Plan:
        """Does a short chore in this thread while the child works."""
        self.wait_until_ready()
        answer = self._ask(situation, self._seconds, "it passed its deadline", chore)
        if not isinstance(answer, Plan):
            raise SolveError(answer)
        return answer

    def _ask(self, question: object, seconds: float, if_late: str, chore: Callable[[], None] = lambda: None) -> object:
        try:
            with self._deadline.within(seconds, self._child.kill):
                self._pipe.send(question)
                try:
                    chore()
                except BaseException:
                    self._child.kill()  # or its answer would be taken for that to the next question
                    self._child.join()
                    raise
                return self._pipe.recv()
        except (EOFError, OSError):
            why = f"{if_late} in {seconds:g} s" if self._deadline.passed else "its process died"
            self._restart()  # at once, so that the next cycle does not wait for it
            raise SolveError(why) from None

    def _start(self) -> None:
        # A fork would copy the locks of the daemon's threads.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        child = context.Process(target=_serve, args=[theirs], name="solver", daemon=True)
        with theirs:
            child.start()  # if it fails, as for want of memory, the dead child stays and the next solve tries again
        self._pipe, self._child, self._ready = ours, child, False

    def _restart(self) -> None:
        with self._lock:
            self._child.kill()
            self._child.join()
            self._pipe.close()
            if self._closed:
                raise SolveError("the daemon is stopping")
            self._start()

    def interrupt(self) -> None:
        """Ends the solve in hand, and refuses any more."""
        with self._lock:
            self._closed = True
            self._child.kill()
            self._child.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.interrupt()
        self._deadline.close()
        self._pipe.close()


@contextmanager
def solver_processes(site: Site, models: Iterable[str]) -> Iterator[dict[str, SolverProcess]]:
    """One for each, so that a slow model never delays a fast one."""
    with ExitStack() as stack:
        yield {name: stack.enter_context(SolverProcess(site, name)) for name in models}


def _serve(pipe: Connection) -> None:
    settle()
    with suppress(EOFError, OSError):
        make, site, model = pipe.recv()
        solver = make(site, model)
        pipe.send("ready")
        while True:
            situation = pipe.recv()
            try:
                answer = solver.solve(situation)
            except SolveError as error:
                answer = str(error)
            except Exception as error:  # noqa: BLE001 - the parent raises the alarm
                answer = f"{type(error).__name__}: {error}"
            pipe.send(answer)
