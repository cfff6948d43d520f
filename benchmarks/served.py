"""A plant's OPC UA server in a process of its own, on a clock that moves only when it is asked to."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from multiprocessing.connection import Connection

import psutil

_SPAWN = multiprocessing.get_context("spawn")


class SteppedClock:
    """Shows the time that the plant has reached, so that a slow machine misses no slot and trips no watchdog."""

    def __init__(self, start: float, speed: float = 1.0) -> None:
        self.speed = speed
        """Sets only how often a daemon looks at it."""
        self._asked, self._reached = _SPAWN.RawValue("d", start), _SPAWN.RawValue("d", start)
        self._scanned = start

    def now(self) -> float:
        return self._reached.value

    def step(self, seconds: float) -> None:
        self._asked.value += seconds

    def scan(self) -> tuple[float, float]:
        """For the plant: from when and until when to run. The next scan, when that is published, moves the clock."""
        self._reached.value, self._scanned = self._scanned, self._asked.value
        return self._reached.value, self._scanned

    def wait(self, patience: float = 120.0) -> None:
        """Until the plant has caught up."""
        deadline = time.monotonic() + patience
        while self._reached.value < self._asked.value:
            if time.monotonic() > deadline:
                raise TimeoutError("the plant's process has stopped scanning")
            time.sleep(0.01)


@contextmanager
def served(make: Callable[..., AbstractContextManager[object]], *arguments: object) -> Iterator[psutil.Process]:
    """`make` is called with the arguments in the other process, and returns the server."""
    ours, theirs = _SPAWN.Pipe()
    process = _SPAWN.Process(target=_serve, args=[theirs, make, arguments], daemon=True)
    with theirs:
        process.start()
    try:
        ours.recv()
        yield psutil.Process(process.pid)
    finally:
        process.kill()
        process.join()


def _serve(pipe: Connection, make: Callable[..., AbstractContextManager[object]], arguments: tuple) -> None:
    with make(*arguments):
        pipe.send("ready")
        pipe.poll(None)  # ends with the parent
