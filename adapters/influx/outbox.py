"""The outbox: the journal's events, sent on to InfluxDB by a thread that control never waits for."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from adapters.influx.points import points_of
from adapters.influx.writer import TIMEOUT, UnsentError, Writer
from adapters.journal import SqliteJournal
from adapters.repeating import Background
from controller.errors import JournalError
from controller.site.calendar import HOUR
from controller.site.live import InfluxDb

EVENTS_AT_ONCE, POINTS_AT_ONCE = 100, 20_000
PAUSE, LONGEST_PAUSE = 1.0, 30.0
OUTAGE = HOUR
"""For how long the server must have taken nothing before any event is given up."""
LOSS_SHOWN = HOUR
"""For how long the alarm stands after a point was refused or given up."""


class Outbox(Background):
    """A point's time and tags come from its event alone, so one that is sent twice is stored once."""

    def __init__(
        self, settings: InfluxDb, token: str, site: str, journal: SqliteJournal, alarm: Callable[[str], None]
    ) -> None:
        super().__init__("outbox", patience=TIMEOUT)
        self._settings, self._site, self._journal, self._alarm = settings, site, journal, alarm
        self._writer = Writer(settings, token or "")
        self._failure, self._not_before = "", -math.inf
        self._refused, self._abandoned, self._reason, self._lost_at = 0, 0, "", -math.inf
        self._sending, self._worked_at = threading.Lock(), time.monotonic()

    def __exit__(self, *_: object) -> None:
        """Gives the last events a moment to go. What is left goes after the next start."""
        super().__exit__()
        self._writer.close()

    def send(self) -> str:
        """Sends all that waits, unless the server has asked for a pause. Returns why it could not, if it could not."""
        with self._sending:
            if time.monotonic() >= self._not_before:
                self._failure = self._send_all()
            if self._failure and time.monotonic() - self._worked_at >= OUTAGE:
                with suppress(JournalError):  # the loop raises that alarm
                    self._abandon_old()
            return self._failure

    def losses(self) -> str:
        """What InfluxDB will never have, while that is news."""
        if time.monotonic() - self._lost_at > LOSS_SHOWN:
            self._refused = self._abandoned = 0
        refused = f'{self._refused} points were refused ({self._reason:.200}). See the journal\'s table "refused"'
        abandoned = f"{self._abandoned} events waited longer than influxdb.backlog, and will not be sent"
        return ". ".join(text for text, count in ((refused, self._refused), (abandoned, self._abandoned)) if count)

    def _run(self) -> None:
        pause = PAUSE
        while not self._stop.wait(pause):
            failure = self.send()
            if not self._stop.is_set():
                self._alarm(". ".join(filter(None, [failure, self.losses()])))
            pause = min(2 * pause, LONGEST_PAUSE) if failure else PAUSE
        self.send()

    def _send_all(self) -> str:
        try:
            while self._send_some():
                pass
        except UnsentError as error:
            self._not_before = time.monotonic() + error.pause
            return f"{error}. The points wait"
        except JournalError as error:
            return str(error)
        except Exception as error:  # noqa: BLE001 - a thread that died would raise no alarm
            return f"the outbox failed: {type(error).__name__}: {error}. The points wait"
        return ""

    def _send_some(self) -> bool:
        """Of two points that overwrite each other only the later is sent, so that no server has to choose."""
        points, refused, last = dict[str, str](), dict[str, str](), 0
        for last, event in self._journal.events(self._journal.outbox()[0], EVENTS_AT_ONCE).items():
            try:
                points |= points_of(last, event, self._site)
            except (KeyError, TypeError, ValueError, OverflowError) as error:  # it would hold up all behind it
                refused[f"event {last}"] = f"it gives no points: {error!r}"
            if len(points) >= POINTS_AT_ONCE:
                break
        if last:
            refused |= self._writer.write(list(points.values()))
            self._journal.mark_sent(last, refused)
        self._worked_at = time.monotonic()
        for reason in refused.values():
            self._refused, self._reason, self._lost_at = self._refused + 1, reason, time.monotonic()
        return bool(last)

    def _abandon_old(self) -> None:
        """Only while the server takes nothing: one that works gets the whole record, however old."""
        for newest in self._journal.latest("readings"):
            edge = self._journal.recorded_before(newest.time, self._settings.backlog.usual)
            while count := self._journal.abandon(edge, 1000):
                self._abandoned, self._lost_at = self._abandoned + count, time.monotonic()
                if self._stop.wait(0.01):  # a save that waits for the journal goes first
                    return
