"""Noticing that the site file has changed, and what a running daemon can take of a change."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from adapters.deployment import Deployment
from controller.errors import InputError, JournalError, PlantError, Problem, SolveError
from controller.site.site import Site
from controller.site.table import place_of

LOOK_EVERY, RETRY_AFTER = 1.0, 60.0
"""Real seconds. A file must be the same at two looks, so that one which is still being written is left alone."""


class Reloader:
    """`take` is given each changed site that is sound, and raises if it cannot run it. An empty alarm clears it."""

    def __init__(
        self, deployment: Deployment, take: Callable[[Deployment], None], alarm: Callable[[str], None]
    ) -> None:
        self._running, self._take, self._alarm = deployment, take, alarm
        self._seen = self._tried = deployment.stamps
        self._retry_at = math.inf

    def look(self) -> None:
        """A file that was refused is tried again now and then: what it lacked may have been a series file."""
        before, self._seen = self._seen, self._running.stamps_now()
        if self._seen == before and (self._seen != self._tried or time.monotonic() > self._retry_at):
            self._tried, refusal = self._seen, self._try()
            self._retry_at = time.monotonic() + RETRY_AFTER if refusal else math.inf
            self._alarm(refusal and f"the changed {self._running.path.name} is refused, and the last stays: {refusal}")

    def _try(self) -> str:
        old = self._running
        try:
            new = Deployment.load(old.path, old.settings, connect=False)
            if (new.document, new.stamps[1:]) != (old.document, old.stamps[1:]):
                if problems := list(_needing_restart(old.site, new.site)):
                    raise InputError(old.path.name, problems)
                self._take(new)
                self._running, self._seen, self._tried = new, new.stamps, new.stamps
        except InputError as error:
            return " ".join(map(str, error.problems))
        except (JournalError, PlantError, SolveError) as error:
            return str(error)
        except Exception as error:  # noqa: BLE001 - a thread that died would raise no alarm
            return f"{type(error).__name__}: {error}"
        return ""


def _needing_restart(old: Site, new: Site) -> Iterator[Problem]:
    """The connections, and any setpoint that would be left in force with nobody to hand it back."""
    before, after = _fixed(old), _fixed(new)
    changed = [place for place in before if before[place] != after[place]]
    changed += [place_of("setpoints", it) for it, point in old.setpoints.items() if new.setpoints.get(it) != point]
    return (Problem(place, "this cannot change while the daemon runs. Restart it, or undo that.") for place in changed)


def _fixed(site: Site) -> dict[str, object]:
    control = {f"control.{key}": getattr(site.control, key) for key in ("state", "listen", "heartbeat")}
    standby = site.standby and site.standby.table
    return {"name": site.name, "units": site.units, **control, "opcua": site.opcua, "web": site.web, "standby": standby}
