"""Work that a thread does now and again."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def repeating(name: str, work: Callable[[], None], seconds: float, patience: float | None = 2.0) -> Iterator[None]:
    """At once, and after each pause of so many real `seconds`. At the end, work in hand gets `patience` to finish."""
    stop = threading.Event()

    def run() -> None:
        work()
        while not stop.wait(seconds):
            work()

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(patience)
