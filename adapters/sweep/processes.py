"""Each run is done in a child process, on this machine and on a Dask worker alike.

So a crash in a solver takes nothing else with it, and runs never share a library's state. The children are plain
subprocesses, since `multiprocessing` allows none to a Dask worker.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from controller.errors import InputError

ATTEMPTS = 3

Outcome = dict[str, Any]
"""Plain JSON. It has a `status` and `figures`, and if it is "failed" or "refused", an `error`."""


@dataclass(frozen=True)
class Job:
    key: str
    """The same only for the same site, series, settings, period and release."""
    code: str
    work: bytes
    """The study and the site, pickled. They are unpacked only by the same `code`."""
    timeout: float | None


def failure(error: str, status: str = "failed") -> Outcome:
    return {"status": status, "figures": {}, "error": error}


def refusal(error: InputError) -> Outcome:
    problems = [{"place": it.place, "message": it.message} for it in error.problems]
    return failure(" ".join(map(str, error.problems)), "refused") | {"problems": problems}


class Children:
    """Any number of threads may call `run`. A child is started when none is idle, and serves run after run."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()

    def run(self, job: Job) -> Outcome:
        for _ in range(ATTEMPTS):
            child, late = self._take(), threading.Event()
            outcome = _ask(child, job, late)
            with self._lock:
                self._busy.discard(child)
                if outcome and not (late.is_set() or self._closed):
                    self._idle.append(child)
                    return outcome
            _end(child)
            if outcome or late.is_set():
                return outcome or failure(f"it was not done in {job.timeout:g} s. Raise --timeout.")
        how = f"by signal {-child.returncode}" if child.returncode < 0 else f"with status {child.returncode}"
        return failure(f"its process died {ATTEMPTS} times, the last time {how}. It may need more memory.")

    def _take(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("the sweep is stopping")
            child = self._idle.pop() if self._idle else _start()
            self._busy.add(child)
            return child

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                _end(self._idle.pop())


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "adapters.sweep.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the parent, which first keeps what is finished
    )


def _ask(child: subprocess.Popen[bytes], job: Job, late: threading.Event) -> Outcome | None:
    """None if the child dies, or is killed for being late."""
    assert child.stdin
    assert child.stdout

    def kill() -> None:
        late.set()
        child.kill()

    timer = threading.Timer(job.timeout or 0, kill)
    timer.daemon = True
    if job.timeout:
        timer.start()
    try:
        pickle.dump((job.code, job.work), child.stdin)
        child.stdin.flush()
        return dict(pickle.load(child.stdout))
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
    finally:
        timer.cancel()


def _end(child: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), child:
        child.kill()


class LocalPool:
    def __init__(self, workers: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._workers, self._children = workers or cores or 1, Children()
        self._threads = ThreadPoolExecutor(self._workers)

    def room(self) -> int:
        return self._workers

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(self._children.run, job)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except OSError as error:
            return failure(f"no process could be started for it: {error.strerror}. Lower --workers.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._children.close()
        self._threads.shutdown(cancel_futures=True)


_ON_WORKER = Children()


def run_on_worker(job: Job) -> Outcome:
    """The task that a Dask worker is sent. Its children end with it."""
    return _ON_WORKER.run(job)
