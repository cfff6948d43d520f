"""Finished runs, each in a file that is named by its job's key."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from pathlib import Path

from adapters.private_files import PUBLIC, replace_file
from adapters.sweep.processes import Outcome
from controller.site.calendar import DAY

ABANDONED = 30 * DAY


class Shelf:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._used: set[Path] = set()

    def find(self, key: str) -> Outcome | None:
        with suppress(OSError, ValueError):  # a damaged file is a run to do again
            outcome = json.loads(self._file(key).read_bytes())
            if isinstance(outcome, dict) and {"status", "figures", "units"} <= outcome.keys():
                return outcome
        return None

    def keep(self, key: str, outcome: Outcome) -> None:
        """Raises `OSError`."""
        replace_file(self._file(key), json.dumps(outcome).encode(), PUBLIC)

    def clear(self) -> None:
        """Removes this sweep's runs, and any that nobody has come back for."""
        for file in self.folder.glob("*.json"):
            with suppress(OSError):
                if file in self._used or time.time() - file.stat().st_mtime > ABANDONED:
                    file.unlink()

    def _file(self, key: str) -> Path:
        self._used.add(file := self.folder / f"{key}.json")
        return file
