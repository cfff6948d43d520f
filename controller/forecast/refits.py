"""When and where the learner is fitted. The models of a cascade share one of these, and so its fits."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from threading import Thread

from controller.forecast.learner import Learner

Fit = Callable[[], Learner | None]


@dataclass(frozen=True)
class Fitted:
    version: Hashable = None
    learner: Learner | None = None
    failure: str = ""


class Refits:
    """In the `background`, one fit runs at a time and nobody waits for it: the last one serves meanwhile."""

    def __init__(self, *, background: bool = False) -> None:
        self._background = background
        self._fitted: dict[Hashable, Fitted] = {}
        self._thread: Thread | None = None

    def latest(self, districts: Hashable, version: Hashable, prepare: Callable[[], Fit]) -> Fitted:
        """`prepare` copies what a fit needs, in the caller's thread. It is called only if one is due."""
        busy = self._thread is not None and self._thread.is_alive()
        last = self._fitted.get(districts, Fitted())
        if last.version == version or busy:
            return last
        if not self._background:
            self._fitted[districts] = Fitted(version, prepare()())
            return self._fitted[districts]
        self._thread = Thread(target=self._refit, args=(districts, version, prepare(), last), name="refit", daemon=True)
        self._thread.start()
        return last

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _refit(self, districts: Hashable, version: Hashable, fit: Fit, last: Fitted) -> None:
        try:
            self._fitted[districts] = Fitted(version, fit())
        except Exception as error:  # noqa: BLE001  # nobody else would hear of it, and the pumps need a forecast
            self._fitted[districts] = Fitted(version, last.learner, f"{type(error).__name__}: {error}")
