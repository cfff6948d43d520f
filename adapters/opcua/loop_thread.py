"""An event loop on a thread of its own, for callers that are not asynchronous."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

GRACE = 1.0
"""Seconds that the loop is given to do what should take it no time."""


class LoopThread:
    def __init__(self, name: str) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def submit(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def wait(self, future: Future[T], seconds: float) -> T:
        """The result, or TimeoutError. Work does not go on behind a caller who timed out or was interrupted."""
        try:
            return future.result(seconds)
        finally:
            if not future.done():
                cancelled = threading.Event()
                with suppress(RuntimeError):  # The loop has closed, and its work with it.
                    future.cancel()
                    self._loop.call_soon_threadsafe(cancelled.set)
                    cancelled.wait(GRACE)

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(5 * GRACE)

    def _run(self) -> None:
        # On its way out, a runner cancels the tasks that remain and closes the loop.
        with asyncio.Runner(loop_factory=lambda: self._loop):
            self._loop.run_forever()
