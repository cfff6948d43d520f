"""Handing out the runs of a sweep, and taking in their outcomes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from threading import Event
from typing import Protocol

from adapters.sweep.grid import Variant
from adapters.sweep.processes import Job, Outcome, refusal
from adapters.sweep.shelf import Shelf
from controller.errors import InputError

_LOOK_SECONDS = 0.2


class Pool(Protocol):
    def room(self) -> int:
        """How many runs it can have in hand."""

    def submit(self, job: Job) -> Future[Outcome]: ...

    def outcome(self, future: Future[Outcome]) -> Outcome:
        """Of a future that is done."""


class Dispatch:
    """A job is packed only when its turn is near, so memory does not grow with the grid."""

    def __init__(
        self,
        variants: Sequence[Variant],
        pack: Callable[[Variant], Job],
        shelf: Shelf,
        finished: Callable[[Variant, Outcome], None],
        warn: Callable[[str], None],
    ) -> None:
        self._variants, self._pack, self._shelf, self._finished, self._warn = variants, pack, shelf, finished, warn
        self.outcomes: dict[int, Outcome] = {}
        """By the variant's index."""

    def run(self, pool: Pool, stop: Event) -> None:
        """Until every run has an outcome, or `stop` is set."""
        jobs = self._jobs(stop)
        running: dict[Future[Outcome], tuple[int, str]] = {}
        ready = next(jobs, None)
        try:
            while (ready or running) and not stop.is_set():
                while ready and len(running) < pool.room():
                    index, job = ready
                    running[pool.submit(job)] = index, job.key
                    ready = next(jobs, None)
                if not pool.room():
                    self._warn("the cluster has no worker. The sweep waits for one.")
                    stop.wait(_LOOK_SECONDS)
                for future in wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done:
                    self._take(*running.pop(future), pool.outcome(future))
        finally:
            for future, (index, key) in running.items():
                if future.done() and not future.cancelled() and not future.exception():
                    self._take(index, key, future.result())

    def _jobs(self, stop: Event) -> Iterator[tuple[int, Job]]:
        """Those that need a worker. The others are settled on the way."""
        for index, variant in enumerate(self._variants):
            if stop.is_set():
                return
            try:
                job = self._pack(variant)
            except InputError as error:
                self._settle(index, refusal(error))
                continue
            if kept := self._shelf.find(job.key):
                self._settle(index, kept, reused=True)
            else:
                yield index, job

    def _take(self, index: int, key: str, outcome: Outcome) -> None:
        try:
            if "error" not in outcome:
                self._shelf.keep(key, outcome)
        except OSError as error:
            self._warn(f"runs cannot be kept in {self._shelf.folder}: {error.strerror}. The sweep goes on.")
        self._settle(index, outcome)

    def _settle(self, index: int, outcome: Outcome, *, reused: bool = False) -> None:
        self.outcomes[index] = outcome | {"reused": reused}
        self._finished(self._variants[index], self.outcomes[index])
