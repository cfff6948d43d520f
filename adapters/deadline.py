"""A deadline for work that may never return."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class Deadline:
    """One timer serves many short tasks in a row: to start a thread for each would cost a tenth of a small solve."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._task: tuple[float, Callable[[], None]] | None = None
        self._timer: threading.Timer | None = None
        self._rings_at = 0.0
        self.passed = False
        """Whether the last task was late."""

    @contextmanager
    def within(self, seconds: float, if_late: Callable[[], None]) -> Iterator[None]:
        """`if_late` is called from another thread, and never once the block has ended."""
        with self._lock:
            due = time.monotonic() + seconds
            if self._timer is None or due < self._rings_at:
                self._wind(due)
            self._task, self.passed = (due, if_late), False
        try:
            yield
        finally:
            with self._lock:
                self._task = None

    def close(self) -> None:
        with self._lock:
            self._stop()

    def _stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _wind(self, due: float) -> None:
        self._stop()
        timer = threading.Timer(due - time.monotonic(), self._ring)
        timer.daemon = True
        timer.start()
        self._timer, self._rings_at = timer, due

    def _ring(self) -> None:
        with self._lock:
            self._stop()
            if self._task:
                due, if_late = self._task
                with suppress(RuntimeError):  # if no thread can be had to wait for longer, its time is up
                    if time.monotonic() < due:
                        self._wind(due)
                        return
                self.passed = True
                if_late()
