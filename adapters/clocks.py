"""The system's clock, and a fast one for the demo."""

import time


class SystemClock:
    speed = 1.0

    def now(self) -> float:
        return time.time()


class FastClock:
    """Stands at `start` until it is let go."""

    def __init__(self, start: float, speed: float) -> None:
        self._start, self.speed = start, speed
        self._let_go_at: float | None = None

    def let_go(self) -> None:
        self._let_go_at = time.monotonic()

    def now(self) -> float:
        return self._start + (0.0 if self._let_go_at is None else (time.monotonic() - self._let_go_at) * self.speed)


RunningClock = SystemClock | FastClock
