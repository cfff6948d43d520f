"""The rows of a site's series that come from a historian, and a daemon's copies of them."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.credentials import Credentials, beside
from adapters.history.means import NotStoredError, trimmed
from adapters.history.reader import Reader
from controller.errors import PlantError
from controller.site.calendar import DAY
from controller.site.fields import ReadHistory
from controller.site.history import Historians, Request
from controller.site.live import OpcUa
from controller.site.trace import Floats, Trace

REVISED = DAY
"""How much of what has been read is read again, since values may reach a historian late."""


class StoredRows:
    """Each request is fetched once, however often the site is parsed.

    Without `connect`, parsing reaches no server: it takes the copies that `refresh` has left in the state folder.
    """

    def __init__(self, *, connect: bool = True) -> None:
        self._connect = connect
        self._rows: dict[Request, Trace] = {}
        self._copies: dict[Request, Path] = {}
        self.version = 0
        """Grows when the site should be parsed again."""

    def __len__(self) -> int:
        return len(self._rows)

    @contextmanager
    def reading(self, subject: str, folder: Path) -> Iterator[ReadHistory]:
        """For one parsing of the site."""
        readers: list[Reader] = []

        def read(historians: Historians, request: Request) -> Trace | None:
            if request not in self._rows:
                edges, copy = request.edges(time.time()), beside(folder, historians.state) / "history" / _name(request)
                readers[:] = readers or [Reader(Credentials(subject, folder, historians.state))]
                try:
                    self._rows[request] = _fetched(readers[0], request, edges) if self._connect else _load(copy)
                except PlantError as error:
                    raise ValueError(str(error)) from None
                self._copies[request] = copy
            rows = trimmed(self._rows[request])
            return rows if len(rows.values) else None

        try:
            yield read
        finally:
            for reader in readers:
                reader.close()

    def forget(self) -> bool:
        """Returns whether there was anything to forget."""
        known = any(len(rows.values) for rows in self._rows.values())
        self._rows = dict.fromkeys(self._rows, Trace.empty())
        return known

    def refresh(self, reader: Reader, now: float) -> tuple[list[str], bool]:
        """Reads what is new. Returns the failures, and whether some series has just had its first value."""
        failures, first = [], False
        for request, old in list(self._rows.items()):
            cold = not np.isfinite(old.values).any()
            try:
                edges = request.edges(now)
                if cold:
                    rows = _fetched(reader, request, edges)
                else:
                    since = min(trimmed(old).edges[-1], now) - REVISED
                    news = reader.means(request.query, edges[max(int(edges.searchsorted(since)) - 1, 0) :])
                    rows = Trace(edges, old.overlaid(news).at(edges[:-1]))
                if not np.array_equal(trimmed(rows).values, trimmed(old).values, equal_nan=True):
                    self._rows[request], self.version, first = rows, self.version + 1, first or cold
                    _save(self._copies[request], rows)
            except (PlantError, ValueError) as error:
                failures.append(str(error))
            except OSError as error:
                failures.append(f"no copy can be kept in {self._copies[request].parent}: {error.strerror}.")
        return failures, first


def _fetched(reader: Reader, request: Request, edges: Floats) -> Trace:
    rows, show = reader.means(request.query, edges), request.slots.calendar.show
    if np.isnan(rows.values).all():
        remedy = 'Check its name, "from" and "to". If values are stored far apart, raise max_hold.'
        raise NotStoredError(f"{request.query} has no good value from {show(edges[0])} to {show(edges[-1])}. {remedy}")
    return rows


def _name(request: Request) -> str:
    """The same for as long as the site file asks the same thing."""
    server = request.query.server
    address = server.endpoint if isinstance(server, OpcUa) else (server.url, server.bucket)
    slots = replace(request.slots, calendar=replace(request.slots.calendar, holidays=()))
    asked = address, vars(request.query) | {"server": None}, vars(request) | {"query": None, "slots": slots}
    return hashlib.sha256(repr(asked).encode()).hexdigest()[:20] + ".npy"


def _load(path: Path) -> Trace:
    try:
        edges, values = np.load(path)
        return Trace(edges, values[:-1])
    except (OSError, ValueError, EOFError):  # it is only a copy
        return Trace.empty()


def _save(path: Path, rows: Trace) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".new").open("wb") as file:
        np.save(file, np.array([rows.edges, np.append(rows.values, np.nan)]))
    path.with_suffix(".new").replace(path)
