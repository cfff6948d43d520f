"""The daemon's care of its journal: before control begins, and then on a thread that control never waits for."""

from __future__ import annotations

import math
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from adapters.journal.recovery import DOUBT, recover
from adapters.journal.retention import prune
from adapters.journal.soundness import damage_in
from adapters.repeating import Background
from controller.errors import DamageError, JournalError
from controller.ports import Clock
from controller.site.calendar import DAY, HOUR

LOOK_EVERY, BETWEEN_BATCHES = 2.0, 0.05
"""Real seconds."""
LOW_SPACE = 500e6
"""Bytes."""
RESERVE = 4 * 2**20
"""Bytes that are held back, so that a daemon can start on a full disk and say so."""


@contextmanager
def opened_journal(deployment: Deployment, now: float) -> Iterator[SqliteJournal]:
    """For the holder of the folder's lock. A damaged journal is set aside, and what can be read of it is yielded."""
    with suppress(OSError):  # if the folder cannot be used, the journal says why
        _mind_reserve(deployment.state)
    recover(deployment.state, now)
    with SqliteJournal(deployment.state) as journal:
        yield journal


def _mind_reserve(folder: Path) -> None:
    reserve, free = folder / "reserve", shutil.disk_usage(folder).free
    if free < RESERVE:
        reserve.unlink(missing_ok=True)
    elif free > 4 * RESERVE and not reserve.exists():
        reserve.write_bytes(os.urandom(RESERVE))  # zeros would take no room where files are compressed


class Upkeep(Background):
    """Watches the disk and the file, and prunes. `alarm` takes a name and a message, which is empty to clear it."""

    def __init__(
        self, deployment: Deployment, journal: SqliteJournal, clock: Clock, alarm: Callable[[str, str], None]
    ) -> None:
        super().__init__("upkeep", patience=5.0)
        self._site, self._journal, self._clock, self._alarm = deployment.site, journal, clock, alarm
        self._doubt = journal.facts().get(DOUBT)
        self._file: os.stat_result | None = None
        self._file = self._stat()
        self._raised: dict[str, str] = {}
        self._check_at, self._prune_at = time.monotonic() + DAY, -math.inf

    def __enter__(self) -> Self:
        self.look()  # so that the first status has its alarms
        return super().__enter__()

    def look(self) -> None:
        """All that takes no time."""
        self._look_at_file()
        with suppress(JournalError):  # the loop's next save fails too, and raises the alarm
            self._settle_doubt()
        alarms = {"journal:damaged": "", "journal:restored": "", "disk": self._lack_of_space()}
        if self._doubt:
            alarms[self._doubt["alarm"]] = self._doubt["message"]
        if self._journal.damage:
            alarms["journal:damaged"] = str(self._journal.damage)
        for name, message in alarms.items():
            self._report(name, message)

    def check(self) -> None:
        """Reads the whole file: the loop touches too little of it to meet most damage."""
        self._journal.damage = self._journal.damage or damage_in(self._journal.path, self._stop.is_set)

    def prune(self) -> None:
        for _ in prune(self._journal, self._site, self._clock.now()):
            if self._stop.wait(BETWEEN_BATCHES):
                return
            self.look()

    def _run(self) -> None:
        while not self._stop.wait(LOOK_EVERY):
            try:
                self.look()
                self._do_what_is_due()
            except DamageError as error:
                self._journal.damage = error
            except Exception as error:  # noqa: BLE001 - a thread that died would raise no alarm
                self._report("disk:upkeep", f"the journal was not checked or pruned: {error}")

    def _do_what_is_due(self) -> None:
        if (now := time.monotonic()) >= min(self._check_at, self._prune_at) and not self._journal.damage:
            checks, self._prune_at = now >= self._check_at, now + HOUR
            if checks:
                self._check_at = now + DAY
                self.check()
            self.prune()
            self._report("disk:upkeep", "")

    def _report(self, name: str, message: str) -> None:
        """Even the first that is empty: the loop may hold an alarm from an upkeep before this one."""
        if message != self._raised.get(name) and not self._stop.is_set():
            self._raised[name] = message
            self._alarm(name, message)

    def _stat(self) -> os.stat_result | None:
        try:
            return self._journal.path.stat()
        except FileNotFoundError:
            return None
        except OSError:  # it says nothing of the file, and SQLite reports any write that fails
            return self._file

    def _look_at_file(self) -> None:
        """SQLite goes on writing to a file that has been deleted or cut short, and says nothing."""
        before, self._file = self._file, self._stat()
        if before is None:
            return
        if self._file is None or self._file.st_ino != before.st_ino:
            self._journal.damage = DamageError(self._journal.path, "it was deleted or replaced while in use")
        elif self._file.st_size < before.st_size:
            self._check_at = -math.inf

    def _settle_doubt(self) -> None:
        """An operator who orders a mode has answered for what the journal lacks."""
        orders = self._journal.orders(self._doubt["after"]) if self._doubt else []
        if any(it.verb == "mode" and self._journal.answer_to(it.number) == "" for it in orders):
            self._journal.save([], [], {DOUBT: None})
            self._doubt = None

    def _lack_of_space(self) -> str:
        folder = self._journal.path.parent
        try:
            free = shutil.disk_usage(folder).free
        except OSError as error:
            return f"the free space in {folder} is not known: {error.strerror}"
        if free >= LOW_SPACE * (1.1 if self._raised.get("disk") else 1.0):
            return ""
        remedy = "Make room, as no setpoint can change once it is full"
        return f"the disk of {folder} has less than {(free // 1e7 + 1) * 10:.0f} MB free. {remedy}"
