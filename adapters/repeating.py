"""Work that a thread does now and again."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self


class Background(ABC):
    """Its thread runs within its `with` block. At the end, work in hand gets `patience` real seconds to finish."""

    def __init__(self, name: str, patience: float | None) -> None:
        self._patience, self._stop = patience, threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(self._patience)

    @abstractmethod
    def _run(self) -> None:
        """Returns soon after `_stop` is set."""


def repeating(name: str, work: Callable[[], None], seconds: float, patience: float | None = 2.0) -> Background:
    """At once, and after each pause of so many real `seconds`."""

    class Repeating(Background):
        def _run(self) -> None:
            work()
            while not self._stop.wait(seconds):
                work()

    return Repeating(name, patience)
